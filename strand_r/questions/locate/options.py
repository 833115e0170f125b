"""The options of `locate`, checked."""

from dataclasses import dataclass
from typing import Any

from strand_r.errors import InputError
from strand_r.inference.options import FormulaOptions, check_shared


@dataclass(frozen=True)
class LocateOptions(FormulaOptions):
    """The options of `locate`, but for `regions`."""

    term: str | None
    relative: bool


def check_locate_options(**given: Any) -> LocateOptions:
    if not isinstance(given["term"], str | None):
        raise InputError(f'term takes one name, such as "group", not {given["term"]!r}.')
    given = check_shared(given)
    given["relative"] = bool(given["relative"])
    return LocateOptions(**given)
