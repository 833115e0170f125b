"""The conclusion in plain words. It rests on the subject-level numbers alone."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from strand_r.questions.compare.pairs import corrected_pairs, correction, group_labels, group_test
from strand_r.questions.compare.results import ComparisonResults
from strand_r.questions.compare.tables import OMNIBUS_PARTS, group_minus_reference
from strand_r.report import aspects, labels
from strand_r.report.labels import alpha_of, dimension, listed, time_name
from strand_r.report.numbers import format_amount, format_p, format_ratio, p_equals
from strand_r.report.tables import Row, hazard_ratio
from strand_r.report.verdict import COULD_REJECT, SHAPES, reservations


def verdict(result: ComparisonResults) -> tuple[str, ...]:
    """A paragraph for each dimension and pair, then the whole diagram and any omnibus test."""
    paragraphs = []
    every = corrected_pairs(result)
    for dim, pooled in zip(result.logrank["dim"], result.logrank["p_logrank"], strict=True):
        test = group_test(result, dim) | {"p_logrank": pooled}
        pairs = every[every["dim"] == dim].to_dict("records")
        if all(math.isnan(pair["hr"]) for pair in pairs):
            what = "are no lifetimes" if _other_aspects_differ(result) else "is nothing"
            paragraphs.append(f"{dimension(dim)}: There {what} to compare (see the notes).")
        elif len(pairs) == 1:
            sentences = [*_pair(result, pairs[0], test), *_between_strata(result, dim)]
            paragraphs.append(f"{dimension(dim)}: {' '.join(sentences)}")
        else:
            paragraphs += _several_groups(result, test, pairs)
    term = result.design.variables["group"]
    paragraphs += aspects.whole_diagram(result, term, lambda row: _in_group(result, row))
    if not result.omnibus.empty:
        paragraphs.append(_omnibus(result))
    return tuple(paragraphs)


def _other_aspects_differ(result: ComparisonResults) -> bool:
    """Then a hazard ratio near 1 must not be read as saying that the groups are alike."""
    return not aspects.differing(result, result.design.variables["group"]).empty


def _in_group(result: ComparisonResults, row: Row) -> str:
    first, *others = group_labels(result)
    names = [result.design.spelled(f"group{code}") for code in range(2, len(others) + 2)]
    return f"in {others[names.index(row['coefficient'])]}" + f" against {first}" * (len(others) > 1)


def _rows_of(table: pd.DataFrame, pair: Row) -> pd.DataFrame:
    keys = ("dim", "group", "reference")
    return table[np.logical_and.reduce([[x == pair[key] for x in table[key]] for key in keys])]


def _several_groups(result: ComparisonResults, test: Row, pairs: list[Row]) -> Iterator[str]:
    alpha, p = alpha_of(result), test["p_value"]
    groups = result.groups[result.groups["dim"] == test["dim"]]
    empty = groups["group"][groups["n_features"] == 0].tolist()
    sentences = [f"There are no features in {listed(empty)}."] if empty else []
    tested_groups = "other groups" if empty else "groups"
    if math.isnan(p):
        sentences.append("There is no subject-level test over all groups.")
    elif p <= alpha:
        sentences.append(f"The {tested_groups} differ (permutation {p_equals(p)}).")
    elif _other_aspects_differ(result):
        sentences.append(
            f"Hazards do not tell the {tested_groups} apart (permutation {p_equals(p)})."
        )
    else:
        sentences.append(
            f"No clear difference among the {tested_groups} (permutation {p_equals(p)})."
        )
    sentences += [*reservations(result, test), *_overstatement(test["p_logrank"], p, alpha)]
    tested = [pair for pair in pairs if not math.isnan(pair["p_value"])]
    differing = [pair for pair in tested if pair["p_value"] <= alpha]
    if tested:
        verb = "differs" if len(differing) == 1 else "differ"
        count = f"{len(differing) or 'None'} of {len(tested)} pairs"
        sentences += [f"{count} {verb} after {correction(result)}."] * (len(tested) > 1)
    if any(pair["p_value_floor"] > alpha for pair in tested):
        sentences.append(f"Not every pair's test {COULD_REJECT}")
    sentences += _between_strata(result, test["dim"])
    yield f"{dimension(test['dim'])}: {' '.join(sentences)}"
    for pair in pairs:
        tests = (pair["p_value"], pair["p_ph_subject_adjusted"])
        if any(p <= alpha for p in tests) or _is_negligible(result, pair):
            yield f"{dimension(test['dim'])}: {' '.join(_pair(result, pair))}"


def _is_negligible(result: ComparisonResults, pair: Row) -> bool:
    low, high = result.provenance["settings"]["margin"]
    return bool(low < pair["conf_low"] and pair["conf_high"] < high)


def _pair(result: ComparisonResults, pair: Row, only_test: Row | None = None) -> Iterator[str]:
    """With two groups, `only_test` is their row of `tests`. Else the pair's p-value is adjusted."""
    alpha, p = alpha_of(result), pair["p_value"]
    group, reference = pair["group"], pair["reference"]
    ratio = f"HR {hazard_ratio(pair)}"
    if math.isnan(p):
        bootstrapped = not math.isnan(pair["hr_low"])
        about = "the hazard ratio" if bootstrapped else "subjects"
        cause = "no permutation test" if bootstrapped else _why_untested(result, pair)
        yield (
            f"No conclusion about {about} ({cause}). In these diagrams, {group} against "
            f"{reference} gives {ratio}."
        )
        yield from _where_curves_differ(result, pair)
        return
    found = p <= alpha
    test = f"; {'adjusted ' * (only_test is None)}permutation {p_equals(p)}"
    varies = pair["regime"] in SHAPES
    if varies:
        yield from _varying_effect(result, pair)
        overall = "" if found else ", which shows no clear overall difference"
        overall *= not _other_aspects_differ(result)
        yield f"The average over time is {ratio}{test}{overall}."
    elif found:
        fate = "die sooner" if pair["hr"] > 1 else "last longer"
        yield f"Features {fate} in {group} than in {reference}: {ratio}{test}."
    elif _other_aspects_differ(result):
        yield f"The hazard ratio does not tell {group} from {reference}: {ratio}{test}."
    else:
        yield f"No clear difference between {group} and {reference}: {ratio}{test}."
    if only_test is not None:
        yield from reservations(result, only_test)
    if _is_negligible(result, pair) and _other_aspects_differ(result):
        yield "That ratio is close to 1, but the diagrams differ in other ways."
    elif _is_negligible(result, pair):
        low, high = result.provenance["settings"]["margin"]
        subject = "The average effect" if varies else "The effect" if found else "Any effect"
        yield (
            f"{subject} is {'detectable but ' * found}negligible: the whole interval lies between "
            f"{low:.3g} and {high:.3g}."
        )
    yield from _where_curves_differ(result, pair)
    if only_test is not None:
        yield from _overstatement(pair["p_logrank"], p, alpha)
    if pair["delta_median"] * pair["delta_median_adjusted"] < 0:
        yield "The pooled medians point the other way from those standardised over strata."


def _why_untested(result: ComparisonResults, pair: Row) -> str:
    settings = result.provenance["settings"]
    if math.isnan(pair["df_subject"]):
        return "a group has only one subject"
    if settings["n_bootstrap"] or settings["n_permutations"]:
        return "no interval and no permutation test"
    return "no resampling"


def _between_strata(result: ComparisonResults, dim: int) -> Iterator[str]:
    for p in result.heterogeneity["p_value"][result.heterogeneity["dim"] == dim]:
        if p <= alpha_of(result):
            yield (
                f"The ratio differs between the levels of {labels.strata_name(result)} "
                f"(subject-level {p_equals(p)}), so one ratio is only their average."
            )


def _varying_effect(result: ComparisonResults, pair: Row) -> Iterator[str]:
    """Leads with the median difference if the ratio drifts, and with the periods if it turns."""
    versus = f"{pair['group']} against {pair['reference']}"
    test = f"subject-level {p_equals(pair['p_ph_subject'])}"
    drifts = pair["regime"] == "monotone"
    shape = SHAPES[pair["regime"]]
    median = group_minus_reference(pair, "median")
    # Medians know nothing of covariates, and are blind where most lifetimes are tied.
    tells = not math.isnan(median[0]) and np.nan_to_num(median).any()
    if drifts and tells and not result.design.covariates:
        yield (
            f"Median {time_name(result)} in {pair['group']} minus that in {pair['reference']} is "
            f"{format_amount(*median)}. No one hazard ratio fits, since it {shape} ({test})."
        )
        return
    periods = "; ".join(
        f"{format_ratio(row['hr'], row['hr_low'], row['hr_high'])} up to {row['stop']:.3g}"
        for row in _rows_of(result.bands, pair).to_dict("records")
    )
    yield f"The hazard ratio of {versus} {shape} ({test}){': ' * bool(periods)}{periods}."


def _axis(result: ComparisonResults) -> str:
    return "lifetimes" if time_name(result) == "persistence" else "death times"


def _one_range(times: pd.Series, clear: pd.Series, axis: str) -> str:
    """From the first clear time to the last. "most" and "some" own up to gaps between them."""
    first, last = times[clear].agg(["min", "max"])
    if f"{first:.3g}" == f"{last:.3g}":
        return f"{axis} near {first:.3g}"
    share = clear[times.between(first, last)].mean()
    how_many = "" if share == 1 else "most " if share > 0.5 else "some "
    return f"{how_many}{axis} from {first:.3g} to {last:.3g}"


def _where_curves_differ(result: ComparisonResults, pair: Row) -> Iterator[str]:
    if result.design.covariates:  # The curves are not adjusted, so they support no conclusion.
        return
    curve = _rows_of(result.difference, pair)
    parts = []
    for side, clear in (("above", curve["lower"] > 0), ("below", curve["upper"] < 0)):
        if clear.any():
            where = _one_range(curve["time"], clear, _axis(result))
            parts.append(f"{side} that of {pair['reference']} for {where}")
    if parts:
        yield f"The curve of {pair['group']} lies clearly {', and '.join(parts)}."


def _overstatement(pooled: float, subject: float, alpha: float) -> Iterator[str]:
    # Near its floor the permutation p-value says only how many permutations were drawn.
    if pooled <= alpha and (subject > alpha or (subject > 0.005 and pooled < subject / 10)):
        shown = f"{pooled:.1g}".replace("e-0", "e-") if pooled < 0.001 else format_p(pooled)
        yield (
            f"The pooled test (p {'= ' + shown if pooled else '< 1e-300'}) overstates the "
            "evidence, because it counts features as independent."
        )


def _omnibus(result: ComparisonResults) -> str:
    p = result.p_omnibus
    if p > alpha_of(result):
        if _other_aspects_differ(result):
            return f"The omnibus test, which looks at fewer aspects, misses this ({p_equals(p)})."
        return f"Omnibus test: no clear difference in lifetimes, counts or births ({p_equals(p)})."
    driver = result.omnibus[result.omnibus["driver"]].iloc[0]
    return (
        f"Omnibus test: the groups differ ({p_equals(p)}), most clearly in "
        f"{OMNIBUS_PARTS[driver['part']]} among {dimension(driver['dim'], capital=False)}."
    )
