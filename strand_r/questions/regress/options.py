"""The options of `regress`, checked."""

from typing import Any

from strand_r.inference.options import FormulaOptions, check_shared


def check_options(**given: Any) -> FormulaOptions:
    return FormulaOptions(**check_shared(given))
