"""The tables of a localisation, as text."""

import pandas as pd

from strand_r.questions.locate import words
from strand_r.questions.locate.results import RegionResults
from strand_r.report import aspects, labels, subjects, tables
from strand_r.report.labels import plain
from strand_r.report.numbers import format_p
from strand_r.report.sections import Table
from strand_r.report.tables import build, cell, count, dim, fixed

# The main table has at least, and at most, this many regions of each dimension.
_FEWEST, _MOST = 5, 25
_EVERY = "Every region"


def _regions(result: RegionResults, caption: str, rows: pd.DataFrame, more: str = "") -> Table:
    columns = {"Dimension": dim, "Region": cell("region", plain)}
    is_hazard, effect = words.aspect_of(result) == "hazard", ""
    if rows["estimate"].notna().any():
        scale = {"scale": "ratio" if is_hazard else "difference"}
        heading = labels.with_level(result, "HR" if is_hazard else "Difference", rows["conf_low"])
        columns[heading] = lambda row: aspects.effect(row | scale)
        effect = " HR, a one-step estimate of its hazard ratio."
        if not is_hazard:
            effect = f" Difference, in its {words.measured(result)}."
    columns |= {
        "Statistic": cell("statistic", fixed(2)),
        "Family-wise p": cell("p_adjusted", format_p),
        "q": cell("q_value", format_p),
    }
    if caption == _EVERY:
        columns |= {"Raw p": cell("p_value", format_p), "Features": cell("n_features", count)}
    footnote = (
        f"{more}{words.meaning(result)}{effect} Only the family-wise p and q (false discovery "
        f"rate) allow for every region and {labels.everything_tested(result)}. All take the "
        "subject as the unit."
    )
    return build(caption, rows, columns, footnote)


def leading(result: RegionResults) -> Table:
    parts, cut = [], False
    for _, own in result.regions.groupby("dim"):
        n_flagged = len(words.flagged(result, own))
        cut |= n_flagged > _MOST
        n = len(own) if len(own) <= 2 * _FEWEST else min(max(n_flagged, _FEWEST), _MOST)
        parts.append(words.ranked(own).head(n))
    rows = pd.concat(parts)
    shown = f"At most {_MOST} of the flagged regions are shown. " * cut
    whole = len(rows) == len(result.regions)
    return _regions(result, "Regions" if whole else "Leading regions", rows, shown)


def regions(result: RegionResults) -> Table:
    return _regions(result, _EVERY, result.regions)


def effects(result: RegionResults) -> Table:
    return tables.coefficients(result, "Hazard ratios over all regions together", result.effects)


def variables(result: RegionResults) -> Table:
    first, *others = tested = words.columns_tested(result)
    by = first if not others and 1 < len(result.design.levels.get(first, ())) < 6 else None
    return subjects.table_one(
        result.design, by=by, estimated=subjects.bearing(result.design, tested)
    )


def features(result: RegionResults) -> Table:
    return tables.feature_counts(result, ["dim"])
