"""The options of `locate`, checked."""

from dataclasses import dataclass
from typing import Any, get_args

from strand_r._checks import check_choice
from strand_r._literals import Anchor, RegionAspect
from strand_r.errors import InputError
from strand_r.inference.options import FormulaOptions, check_shared


@dataclass(frozen=True)
class LocateOptions(FormulaOptions):
    """The options of `locate`, but for `regions` and `names`."""

    term: str | None
    relative: bool
    anchor: Anchor
    aspect: RegionAspect


def check_locate_options(**given: Any) -> LocateOptions:
    if not isinstance(given["term"], str | None):
        raise InputError(f'term takes one name, such as "group", not {given["term"]!r}.')
    check_choice("anchor", given["anchor"], get_args(Anchor))
    check_choice("aspect", given["aspect"], get_args(RegionAspect))
    given = check_shared(given)
    given["relative"] = bool(given["relative"])
    return LocateOptions(**given)
