"""The options of `regress`, checked."""

from dataclasses import dataclass
from typing import Any

from strand_r._checks import check_choice
from strand_r.inference.options import FormulaOptions, check_shared


@dataclass(frozen=True)
class RegressOptions(FormulaOptions):
    aspects: bool


def check_options(**given: Any) -> RegressOptions:
    check_choice("aspects", given["aspects"], (False, True))
    given["aspects"] = bool(given["aspects"])
    return RegressOptions(**check_shared(given))
