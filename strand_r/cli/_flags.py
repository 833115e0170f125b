"""Flags that are handed on as keyword arguments, to a function that holds their defaults."""

import argparse
from typing import Any


class Keywords:
    """Adds flags to a group. `prefix` keeps them apart from the command's other arguments."""

    def __init__(self, group: Any, prefix: str) -> None:
        self._group, self._prefix = group, prefix

    def add(self, flag: str, metavar: str, text: str, keyword: str = "", **more: Any) -> None:
        """A flag that takes a value. Its keyword is its own name, unless one is given."""
        name = self._destination(flag, keyword)
        self._group.add_argument(flag, dest=name, metavar=metavar, help=text, **more)

    def add_switch(self, flag: str, text: str, keyword: str = "", value: object = True) -> None:
        name = self._destination(flag, keyword)
        self._group.add_argument(flag, dest=name, action="store_const", const=value, help=text)

    def _destination(self, flag: str, keyword: str = "") -> str:
        return self._prefix + (keyword or flag[2:].replace("-", "_"))


def keywords_given(arguments: argparse.Namespace, prefix: str) -> dict[str, Any]:
    """The keywords of those flags that are on the command line."""
    return {
        name.removeprefix(prefix): value
        for name, value in vars(arguments).items()
        if name.startswith(prefix) and value is not None
    }
