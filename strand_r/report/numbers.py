"""Numbers as a journal prints them."""

import math
import re

MISSING = "NA"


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


def format_ratio(hr: float, low: float = math.nan, high: float = math.nan) -> str:
    """ "1.10 (1.01 to 1.21)", with more decimals where two would hide the interval, or on which
    side of 1 it ends.
    """
    decimals, width = 2, high - low
    if 0 < width < 1e-4 * abs(hr - 1):  # A mere point, as when each group has one count.
        width = abs(hr - 1)
    while decimals < 9 and 0 < width < 5 * 10.0**-decimals:
        decimals += 1
    for _ in range(2):
        decimals += any(round(end, decimals) == 1 != end for end in (low, high))

    def show(value: float) -> str:
        if value == math.inf:
            return "infinity"
        return f"{value:.{decimals}f}" if 0.01 <= value < 1000 else f"{value:.2g}"

    if math.isnan(hr):
        return MISSING
    return show(hr) if math.isnan(low) else f"{show(hr)} ({show(low)} to {show(high)})"


def format_amount(value: float, low: float = math.nan, high: float = math.nan) -> str:
    """A time or a difference of times, to three significant digits of the largest number."""
    if math.isnan(value):
        return MISSING
    largest = max(abs(x) for x in (value, low, high) if not math.isnan(x))

    def show(x: float) -> str:
        if not 1e-5 <= largest < 1e7:
            return f"{x + 0.0:.3g}"
        return f"{x:z.{max(2 - math.floor(math.log10(largest)), 0)}f}"

    return show(value) if math.isnan(low) else f"{show(value)} ({show(low)} to {show(high)})"
