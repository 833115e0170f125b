"""Flags that are handed on as keyword arguments, to a function that holds their defaults."""

import argparse
from typing import Any


def texts(text: str) -> list[str]:
    return [item.strip() for item in text.split(",")] if text else []


# What a flag's value is, from the word that stands for it in --help. Any other is text.
_TYPES = {"N": int, "LIST": texts} | dict.fromkeys(("X", "P", "HR", "TIME", "GB", "MB"), float)


class Keywords:
    """A group of flags. `prefix` keeps them apart from the command's other arguments."""

    def __init__(self, parser: argparse.ArgumentParser, title: str, prefix: str) -> None:
        self.group, self._prefix = parser.add_argument_group(title), prefix

    def add(self, flag: str, metavar: str, text: str, keyword: str = "", **more: Any) -> None:
        """A flag that takes a value. Its keyword is its own name, unless one is given."""
        self._add(flag, text, keyword, metavar=metavar, **{"type": _TYPES.get(metavar)} | more)

    def add_switch(self, flag: str, text: str, keyword: str = "", value: object = True) -> None:
        self._add(flag, text, keyword, action="store_const", const=value)

    def _add(self, flag: str, text: str, keyword: str, **how: Any) -> None:
        name = self._prefix + (keyword or flag[2:].replace("-", "_"))
        self.group.add_argument(flag, dest=name, help=text, **how)


def add_command(
    commands: Any, name: str, run: Any, summary: str, usage: str = "MANIFEST", more: str = ""
) -> argparse.ArgumentParser:
    """`summary` is its line among the commands. Its own help adds `more`."""
    description = f"{summary[0].upper()}{summary[1:]}. {more}"
    parser = commands.add_parser(
        name, help=summary, description=description, usage=f"%(prog)s {usage} [options]"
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
