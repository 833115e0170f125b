"""Numbers as a journal prints them."""

import math
import re
from collections.abc import Mapping
from typing import Any

MISSING = "NA"
# An interval spans this many steps of its last digit, unless it is a mere point beside its size.
_FEWEST_STEPS, _A_POINT = 5, 1e-6


def with_minus_signs(text: str) -> str:
    """True minus signs in place of hyphens, except in an exponent."""
    return re.sub(r"(?<!e)-", "\N{MINUS SIGN}", text)


def format_p(p: float) -> str:
    """Three decimals, or "<0.001". A fourth tells on which side of 0.05 it lies."""
    if math.isnan(p):
        return MISSING
    if f"{p:.3f}" == "0.050" and f"{p:.4f}" != "0.0500":
        return f"{p:.4f}"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def p_equals(p: float) -> str:
    """ "p = 0.044" or "p < 0.001"."""
    return "p < 0.001" if p < 0.001 else f"p = {format_p(p)}"


def format_amount(
    value: float, low: float = math.nan, high: float = math.nan, *, size: float = 0, ci: str = ""
) -> str:
    """ "1.10 (1.00 to 1.22)". The one rule for decimals: three significant digits of `size`, by
    default the largest number, and more only where the interval would otherwise be hidden.
    """
    if math.isnan(value):
        return MISSING
    size = size or max((abs(x) for x in (value, low, high) if math.isfinite(x)), default=0)
    decimals = max(2 - math.floor(math.log10(size or 1)), 0)
    if _A_POINT * size < high - low < math.inf:
        decimals = max(decimals, math.ceil(math.log10(_FEWEST_STEPS / (high - low))))

    def show(x: float) -> str:
        if math.isinf(x):
            return "infinity" if x > 0 else "-infinity"
        return f"{x:z.{decimals}f}" if 1e-5 <= size < 1e7 and abs(x) < 1e7 else f"{x:z.3g}"

    return show(value) if math.isnan(low) else f"{show(value)} ({ci}{show(low)} to {show(high)})"


def format_ratio(
    ratio: float, low: float = math.nan, high: float = math.nan, *, ci: str = ""
) -> str:
    """A ratio is measured against 1, unless it would then round to nothing."""
    if ratio == math.inf:
        return f"infinite (at least {format_ratio(low)})" if 0 < low < math.inf else "infinite"
    if ratio == 0:
        return f"0 (at most {format_ratio(high)})" if 0 < high < math.inf else "0"
    return format_amount(ratio, low, high, size=min(10 * ratio, 1), ci=ci)


def format_estimate(row: Mapping[Any, Any], ci: str = "") -> str:
    """A row with `estimate`, `conf_low`, `conf_high` and `scale`. `ci` introduces the interval."""
    show = format_ratio if row["scale"] == "ratio" else format_amount
    return show(row["estimate"], row["conf_low"], row["conf_high"], ci=ci)
