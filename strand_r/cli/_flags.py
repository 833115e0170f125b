"""Flags that are handed on as keyword arguments, to a function that holds their defaults."""

import argparse
from typing import Any


def texts(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")] if text else []


def number_or_word(text: str, kind: type = int) -> Any:
    """A word such as auto is left to the function, which says what it takes."""
    try:
        return kind(text)
    except ValueError:
        return text


# What a flag's value is, from the word that stands for it in --help. Any other is text.
_TYPES = {"N": int, "LIST": texts} | dict.fromkeys(("X", "P", "HR", "TIME", "GB", "MB"), float)


class Keywords:
    """A group of flags. `prefix` keeps them apart from the command's other arguments."""

    def __init__(self, parser: argparse.ArgumentParser, title: str, prefix: str = "") -> None:
        self.group, self._prefix = parser.add_argument_group(title), prefix

    def add(self, flag: str, metavar: str | None, text: str, keyword: str = "", **how: Any) -> None:
        """A flag that takes a value. Its keyword is its own name, unless one is given."""
        if metavar in _TYPES:
            how.setdefault("type", _TYPES[metavar])
        name = self._prefix + (keyword or flag[2:].replace("-", "_"))
        self.group.add_argument(flag, dest=name, metavar=metavar, help=text, **how)

    def add_switch(self, flag: str, text: str, keyword: str = "", value: object = True) -> None:
        self.add(flag, None, text, keyword, action="store_const", const=value)


def add_command(
    commands: Any, run: Any, summary: str, usage: str, more: str = ""
) -> argparse.ArgumentParser:
    """The command is named after `run`. `summary` is its line, and its own help adds `more`."""
    description = f"{summary[0].upper()}{summary[1:]}. {more}"
    parser = commands.add_parser(
        run.__name__, help=summary, description=description, usage=f"%(prog)s {usage} [options]"
    )
    parser.set_defaults(run=run)
    return parser


def keywords_given(arguments: argparse.Namespace, prefix: str) -> dict[str, Any]:
    """The keywords of those flags that are on the command line."""
    return {
        name.removeprefix(prefix): value
        for name, value in vars(arguments).items()
        if name.startswith(prefix) and value is not None
    }
