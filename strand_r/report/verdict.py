"""The conclusion in plain words. It rests on the subject-level figures alone."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from strand_r.inference.results import Results
from strand_r.report.labels import listed, time_name
from strand_r.report.numbers import format_amount, format_p, format_ratio, p_equals
from strand_r.report.tables import Row, hazard_ratio

_MOST_STRETCHES = 3
_COULD_REJECT = "could have been significant (see the notes)."
_PARTS = {
    "logrank": "lifetimes overall",
    "early": "short lifetimes",
    "late": "long lifetimes",
    "count": "the number of features",
    "birth": "the times of birth",
}


def verdict(result: Results) -> tuple[str, ...]:
    """A paragraph for each dimension and comparison, and one for the omnibus test."""
    paragraphs = []
    for test in result.logrank.to_dict("records"):
        pairs = result.pairwise[result.pairwise["dim"] == test["dim"]].to_dict("records")
        if all(math.isnan(pair["hr"]) for pair in pairs):
            paragraphs.append(f"H{test['dim']}: nothing to compare (see the notes).")
        elif len(pairs) == 1:
            paragraphs.append(f"H{test['dim']}: {' '.join(_pair(result, pairs[0], ''))}")
        else:
            paragraphs += _several_groups(result, test, pairs)
    if not result.omnibus.empty:
        paragraphs.append(_omnibus(result))
    return tuple(paragraphs)


def excluding_zero(difference: pd.DataFrame) -> list[tuple[float, float, int]]:
    """The stretches of one group's `difference` whose band excludes zero: start, stop and sign."""
    sign = (difference["lower"] > 0).to_numpy(int) - (difference["upper"] < 0).to_numpy(int)
    times = difference["time"].tolist()
    runs = np.split(np.arange(len(sign)), np.flatnonzero(np.diff(sign)) + 1)
    return [(times[r[0]], times[r[-1]], int(sign[r[0]])) for r in runs if len(r) and sign[r[0]]]


def _alpha(result: Results) -> float:
    return round(1 - result.provenance["settings"]["confidence_level"], 12)


def _rows_of(table: pd.DataFrame, pair: Row) -> pd.DataFrame:
    keys = ("dim", "group", "reference")
    return table[np.logical_and.reduce([[x == pair[key] for x in table[key]] for key in keys])]


def _several_groups(result: Results, test: Row, pairs: list[Row]) -> Iterator[str]:
    alpha, p = _alpha(result), test["p_permutation"]
    method = result.provenance["settings"]["p_adjust"].capitalize()
    if math.isnan(p):
        sentences = ["There is no subject-level test over all groups."]
    elif p <= alpha:
        sentences = [f"The groups differ (permutation {p_equals(p)})."]
    else:
        sentences = [f"No clear difference among the groups (permutation {p_equals(p)})."]
    sentences += _overstatement(test["p_logrank"], p, alpha)
    tested = [pair for pair in pairs if not math.isnan(pair["p_permutation"])]
    differing = [pair for pair in tested if pair["p_permutation_adjusted"] <= alpha]
    if tested:
        verb = "differs" if len(differing) == 1 else "differ"
        sentences.append(
            f"{len(differing) or 'None'} of {len(tested)} pairs {verb} after {method}'s correction."
        )
    if any(pair["p_floor_adjusted"] > alpha for pair in tested):
        sentences.append(f"Not every pair's test {_COULD_REJECT}")
    yield f"H{test['dim']}: {' '.join(sentences)}"
    for pair in pairs:
        tests = (pair["p_permutation_adjusted"], pair["p_ph_subject_adjusted"])
        if any(p <= alpha for p in tests) or pair["negligible"]:
            yield f"H{test['dim']}: {' '.join(_pair(result, pair, '_adjusted'))}"


def _pair(result: Results, pair: Row, adjusted: str) -> Iterator[str]:
    alpha, p = _alpha(result), pair[f"p_permutation{adjusted}"]
    group, reference = pair["group"], pair["reference"]
    ratio = f"HR {hazard_ratio(pair)}"
    has_interval = not math.isnan(pair["hr_low"])
    if math.isnan(p) and not has_interval:
        cause = _why_untested(result, pair)
        yield (
            f"No conclusion about subjects ({cause}). In these diagrams, {group} against "
            f"{reference} gives {ratio}."
        )
        return
    excludes_one = pair["hr_low"] > 1 or pair["hr_high"] < 1
    found = excludes_one if math.isnan(p) else p <= alpha
    test = "" if math.isnan(p) else f"; {'adjusted ' * bool(adjusted)}permutation {p_equals(p)}"
    varies = pair["regime"] in ("monotone", "non-monotone")
    if varies:
        yield from _varying_effect(result, pair)
        overall = "" if found else ", which shows no clear overall difference"
        yield f"The average over time is {ratio}{test}{overall}."
    elif found:
        fate = "die sooner" if pair["hr"] > 1 else "last longer"
        yield f"Features {fate} in {group} than in {reference}: {ratio}{test}."
    else:
        yield f"No clear difference between {group} and {reference}: {ratio}{test}."
    if pair["p_floor"] > alpha and not adjusted:
        yield f"No result of this permutation test {_COULD_REJECT}"
    elif has_interval and found != excludes_one and not adjusted:
        yield f"This is borderline: the interval {'excludes' if excludes_one else 'includes'} 1."
    if pair["negligible"]:
        low, high = result.provenance["settings"]["margin"]
        subject = "The average effect" if varies else "The effect" if found else "Any effect"
        yield (
            f"{subject} is {'detectable but ' * found}negligible: the whole interval lies between "
            f"{low:.3g} and {high:.3g}."
        )
    yield from _where_curves_differ(result, pair)
    if not adjusted:
        yield from _overstatement(pair["p_logrank"], p, alpha)
    if pair["delta_median"] * pair["delta_median_adjusted"] < 0:
        yield "The pooled medians point the other way from those standardised over strata."


def _why_untested(result: Results, pair: Row) -> str:
    settings = result.provenance["settings"]
    if math.isnan(pair["df_subject"]):
        return "a group has only one subject"
    if settings["n_bootstrap"] or settings["n_permutations"]:
        return "no interval and no permutation test"
    return "no resampling"


def _varying_effect(result: Results, pair: Row) -> Iterator[str]:
    """Leads with the median difference if the ratio drifts, and with the bands if it turns."""
    versus = f"{pair['group']} against {pair['reference']}"
    test = f"subject-level {p_equals(pair['p_ph_subject'])}"
    drifts = pair["regime"] == "monotone"
    shape = "drifts one way" if drifts else "rises and falls"
    median = [pair[f"delta_median_adjusted{end}"] for end in ("", "_low", "_high")]
    # Medians know nothing of covariates, so an adjusted analysis leads with its bands.
    if drifts and not result.design.covariates and not math.isnan(median[0]):
        yield (
            f"Median {time_name(result)} in {pair['reference']} minus that in {pair['group']} is "
            f"{format_amount(*median)}. No one hazard ratio fits, since it {shape} ({test})."
        )
        return
    bands = "; ".join(
        f"{format_ratio(band['hr'], band['hr_low'], band['hr_high'])} up to {band['stop']:.3g}"
        for band in _rows_of(result.bands, pair).to_dict("records")
    )
    yield f"The hazard ratio of {versus} {shape} ({test}){': ' * bool(bands)}{bands}."


def _axis(result: Results) -> str:
    return str(result.provenance["settings"]["time"]).replace("death", "death times")


def _where_curves_differ(result: Results, pair: Row) -> Iterator[str]:
    if result.design.covariates:  # The curves are not adjusted, so they support no conclusion.
        return
    stretches = excluding_zero(_rows_of(result.difference, pair))
    parts = []
    for sign, side in ((1, "above"), (-1, "below")):
        own = [(start, stop) for start, stop, own_sign in stretches if own_sign == sign]
        spans = [f"at {a:.3g}" if a == b else f"from {a:.3g} to {b:.3g}" for a, b in own]
        if len(own) > _MOST_STRETCHES:
            spans = [f"in {len(own)} stretches between {own[0][0]:.3g} and {own[-1][1]:.3g}"]
        if spans:
            parts.append(f"{side} that of {pair['reference']} for {_axis(result)} {listed(spans)}")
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


def _omnibus(result: Results) -> str:
    p = result.p_omnibus
    if p > _alpha(result):
        return f"Omnibus test: no clear difference in lifetimes, counts or births ({p_equals(p)})."
    driver = result.omnibus[result.omnibus["driver"]].iloc[0]
    return (
        f"Omnibus test: the groups differ ({p_equals(p)}), most clearly in "
        f"{_PARTS[driver['part']]} in H{driver['dim']}."
    )
