"""What `compare` and `regress` share: their findings, and the sections that show them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from strand_r.inference.results import AspectResults
from strand_r.report import labels, tables, terms
from strand_r.report.estimates import (
    ASPECTS,
    Row,
    as_estimates,
    fate,
    measure,
    primary_of,
    primary_rows,
    reading,
)
from strand_r.report.figures.forest import plot_aspects, plot_forest, secondary_aspects
from strand_r.report.figures.points import plot_subjects
from strand_r.report.figures.selection import rows_of
from strand_r.report.findings import Finding, Said, doubts, most_clearly
from strand_r.report.labels import alpha_of, dimension, listed
from strand_r.report.numbers import format_estimate, format_p, p_equals
from strand_r.report.outline import panels
from strand_r.report.sections import Panel, Section, Table
from strand_r.report.tables import cell

_SHAPES = {"monotone": "drifts one way", "non-monotone": "rises and falls"}


def outcome(result: AspectResults) -> str:
    name = primary_of(result)
    return "whole diagram" if name == "diagram" else ASPECTS[name].name


def family(result: AspectResults) -> str:
    """What the primary result's adjusted p-values allow for."""
    rows = result.primary_effects
    pairs = "pairs of groups" if "reference" in rows else "coefficients of a term"
    several = {"aspects": primary_of(result) == "diagram", pairs: (rows["n_pairs"] > 1).any()}
    return labels.everything_tested(result, *(name for name, holds in several.items() if holds))


def finding(result: AspectResults, row: Row) -> Finding:
    """Of one estimate. It says which level and which way, wherever a coefficient has a meaning."""
    design, aspect, term = result.design, row["aspect"], row["term"]
    name, is_more = ASPECTS[aspect].name, row["estimate"] > (row["scale"] == "ratio")
    unit, where = measure(aspect), (dimension(row["dim"], capital=False),)
    if "reference" in row:
        about = f"difference in {name} between {row['group']} and {row['reference']}"
        claim = f"{fate(aspect, is_more)} in {row['group']} than in {row['reference']}"
    else:
        codes = {design.spelled(x): x for x in terms.coefficients(design)}
        *firsts, last = codes[row["coefficient"]].split(":")
        parts, given = terms.parts_of(design, term), terms.conditions_of(design, term)
        model = [set(x.split(":")) for x in design.term_labels]
        # Without its main effects, an interaction holds them too.
        is_interaction = firsts and all(set(parts) - {part} in model for part in parts)
        about = f"effect of {row['coefficient']} on the {name}{given}"
        claim = f"the {name} depends on {row['coefficient']}{given}"
        is_plain = not (any(map(terms.is_curve, parts)) or terms.siblings(design, term))
        if is_interaction:
            about = f"interaction of {listed(map(design.spelled, parts))} in the {name}{given}"
            unit = f"{row['scale']} of {unit}s"
            if is_plain:
                claim = (
                    f"the {name} {row['scale']} for {design.spelled(':'.join(firsts))} is "
                    f"{'higher' if is_more else 'lower'} {terms.change(design, last)}{given}"
                )
        elif is_plain and not firsts:
            claim = f"{fate(aspect, is_more)} {terms.change(design, last)}{given}"
            unit += "" if parts[0] in design.levels else " for each unit"
    shown = f"{unit} {format_estimate(row, f'{labels.level_of(result)} CI ')}"
    numbers = "" if math.isnan(row["estimate"]) else shown
    found = Finding(where, about, claim, row["p_adjusted"], numbers)
    is_off = result.provenance["settings"]["n_permutations"] == 0
    return replace(found, why_untested="no permutation test") if is_off else found


def findings(result: AspectResults, remarks: Any) -> list[Said]:
    """The primary ones. `remarks` gives a question's own sentences on a row."""
    rows = primary_rows(result)
    if primary_of(result) == "diagram" and rows["p_adjusted"].notna().any():
        rows = rows.dropna(subset="p_adjusted")  # The notes say why an aspect was not tested.
    return [
        replace(
            finding(result, row), remarks=(*doubts(row, alpha_of(result)), *remarks(result, row))
        )
        for row in rows.to_dict("records")
    ]


def over_time(result: AspectResults, row: Row, regime: Any, p: float) -> Iterator[str]:
    if row["aspect"] == "hazard" and regime in _SHAPES:
        yield (
            f"The hazard ratio {_SHAPES[regime]} over {labels.time_name(result)} (secondary test, "
            f"{p_equals(p)}), so it is only an average."
        )


def whole_diagram(result: AspectResults, qualify: Any = lambda *_: ()) -> Iterator[Finding]:
    """A secondary finding for each term. It names the clearest aspect, and `qualify` gives a
    question's own sentences on that.
    """
    tests, alpha = result.aspect_tests.dropna(subset="p_adjusted"), alpha_of(result)
    if primary_of(result) == "diagram" or (tests["aspect"] == "hazard").all():
        return
    estimates = as_estimates(result.aspect_effects)
    if "reference" in result.primary_effects:
        pairs = result.primary_effects[["coefficient", "group", "reference"]]
        estimates = estimates.merge(pairs.drop_duplicates("coefficient"))
    for term in result.primary_tests["term"].unique():
        own = tests[tests["term"] == term].sort_values(
            ["p_adjusted", "statistic"], ascending=[True, False]
        )
        if own.empty:
            continue
        best, clear = own.to_dict("records")[0], own[own["p_adjusted"] <= alpha]
        about = f"effect of {term}{terms.conditions_of(result.design, term)}"
        effects = estimates.merge(own[:1][["dim", "term", "aspect"]]).dropna(subset="statistic")
        remarks = list(doubts(best, alpha))
        if len(clear) and len(effects):
            row = effects.loc[effects["statistic"].idxmax()].to_dict()
            said = most_clearly(finding(result, row), len(clear), len(own))
            remarks = [said, *qualify(result, row), *_against_the_hazard(result, row), *remarks]
        claim = f"there is an {about}"
        yield Finding(("the whole diagram",), about, claim, best["p_adjusted"], "", tuple(remarks))


def _against_the_hazard(result: AspectResults, row: Row) -> Iterator[str]:
    """A hazard ratio above 1 says that lifetimes are shorter, and a ratio of lifetimes longer."""
    hazard = rows_of(result.effects, dim=row["dim"], coefficient=row["coefficient"])
    opposed = (hazard["hr"] > 1) == (row["estimate"] > 1)
    is_clear = (opposed & (hazard["p_adjusted"] <= alpha_of(result))).any()
    if is_clear and row["aspect"] in ("longest", "five_longest", "mean"):
        yield "The hazard ratio points the other way, since most features are short-lived."


def primary(result: AspectResults) -> Table:
    rows = primary_rows(result)
    footnote = (
        f"{reading(rows)} Intervals and p-values take the subject as the unit. Adjusted p allows "
        f"for {family(result)}; the intervals do not."
    )
    return tables.of_estimates(result, f"Primary result: the {outcome(result)}", rows, footnote)


def aspects(result: AspectResults) -> Table:
    rows = secondary_aspects(result)
    footnote = (
        f"{reading(rows)} Whole-diagram p allows for all of a coefficient's aspects and "
        "dimensions; the intervals do not. Aspects that do not vary are left out."
    )
    more = {"Whole-diagram p": cell("shown_p", str)}
    return tables.of_estimates(result, "Aspects of the whole diagram", rows, footnote, more)


def aspect_tests(result: AspectResults) -> Table:
    """A term with one coefficient has its tests in the table of the aspects' effects."""
    columns = tables.usual("dim", "term", "aspect", "df")
    columns["Whole-diagram p"] = cell("p_adjusted", format_p)
    rows = result.aspect_tests[result.aspect_tests["df"] > 1]
    footnote = "Whole-diagram p allows for all of a term's aspects and dimensions."
    return tables.build("Aspects: terms with several coefficients", rows, columns, footnote, 3)


def of_aspects(result: AspectResults) -> list[Section]:
    """A spline's coefficients mean nothing one by one, and get no panels."""
    rows = secondary_aspects(result)
    plain = [not any(map(terms.is_curve, terms.parts_of(result.design, x))) for x in rows["term"]]
    drawn = rows.loc[np.array(plain, dtype=bool)]
    figures = panels(
        "Aspects of the whole diagram", plot_aspects, result, drawn, coefficient="coefficient"
    )
    return [aspects(result), aspect_tests(result), figures]


def forest(result: AspectResults) -> list[Panel]:
    is_drawn = primary_rows(result)["estimate"].notna().any()
    draw = partial(plot_forest, result, all_pairs=True)
    return [Panel("The primary estimates", draw)] if is_drawn else []


def points(result: AspectResults) -> Sequence[Panel]:
    """A report is for sharing, so it names no subject."""
    values = result.primary_values.dropna(subset="value")
    return panels("Subjects", partial(plot_subjects, names=False), result, values).panels
