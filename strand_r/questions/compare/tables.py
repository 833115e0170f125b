"""The tables that only a comparison of groups has."""

from collections.abc import Callable

import pandas as pd

from strand_r.questions.compare.pairs import (
    corrected_pairs,
    correction,
    group_labels,
    group_test,
    pooled_test,
    versus,
)
from strand_r.questions.compare.results import ComparisonResults
from strand_r.report import aspects as whole
from strand_r.report import labels, tables
from strand_r.report.labels import plain
from strand_r.report.numbers import format_amount, format_p, format_ratio, p_equals
from strand_r.report.sections import Table
from strand_r.report.subjects import bearing, table_one
from strand_r.report.tables import Row, build, cell, count, dim, fixed, hazard_ratio

_CORRECTED = "The intervals and p-values of pairs have {} over all pairs."
OMNIBUS_PARTS = {
    "logrank": "lifetimes overall",
    "early": "short lifetimes",
    "late": "long lifetimes",
    "count": "the number of features",
    "birth": "the times of birth",
}


def _comparisons(result: ComparisonResults, caption: str, pairs: pd.DataFrame) -> Table:
    several = len(group_labels(result)) > 2
    rows: list[Row] = []
    for pooled in result.logrank.to_dict("records"):
        own = pairs[pairs["dim"] == pooled["dim"]]
        if several:
            rows.append(group_test(result, pooled["dim"]) | {"p_logrank": pooled["p_logrank"]})
            own = own.drop(columns="p_adjusted")
        rows += own.to_dict("records")
    columns = {
        "Dimension": dim,
        "Comparison": lambda row: versus(row) if "group" in row else "All groups",
        labels.with_level(result, "HR", pairs["conf_low"]): lambda r: (
            hazard_ratio(r) if "hr" in r else ""
        ),
        **tables.p_columns(result, pairs),
        f"Pooled {pooled_test(result)} p": cell("p_logrank", format_p),
    }
    footnote = [
        "HR, hazard ratio: above 1, features of the first group die sooner.",
        "Intervals and the permutation test take the subject as the unit; the pooled test counts "
        "features as independent.",
    ]
    if several:
        said = result.provenance.get("stored", {}).get("pairs", _CORRECTED)
        footnote.append(said.format(correction(result)))
    footnote += [tables.adjusted_for(result)] * ("Adjusted p" in columns)
    return build(caption, rows, columns, " ".join(footnote))


def summary(result: ComparisonResults) -> Table:
    pairs = corrected_pairs(result)
    first = pairs[pairs["reference"].isin(group_labels(result)[:1])]
    return _comparisons(result, "Comparison of groups", first)


def pairwise(result: ComparisonResults) -> Table:
    return _comparisons(result, "Every pair of groups", corrected_pairs(result))


def covariates(result: ComparisonResults) -> Table:
    rows = result.effects[result.effects["term"] != result.design.variables["group"]]
    return tables.coefficients(result, "Covariates", rows)


def aspects(result: ComparisonResults) -> Table:
    return whole.aspects(result, [result.design.variables["group"]])


def _restriction(result: ComparisonResults) -> str:
    horizon = result.provenance["settings"]["horizon"]
    if isinstance(horizon, dict):
        ends = (f"{end:g} {labels.for_dimension(dim)}" for dim, end in horizon.items())
        return f"to {labels.listed(ends)}"
    if horizon is not None:
        return f"to {horizon:g}"
    return "to the last time observed" * bool(result.groups["n_censored"].any())


def group_minus_reference(pair: Row, centre: str) -> tuple[float, float, float]:
    """The standardised difference in "median" or "mean", with its limits, the way round that the
    hazard ratio has. The columns of a result have the paper's sign, which is the other.
    """
    value, low, high = (pair[f"delta_{centre}_adjusted{end}"] for end in ("", "_low", "_high"))
    return -value, -high, -low


def differences(result: ComparisonResults) -> Table:
    def difference(centre: str) -> Callable[[Row], str]:
        return lambda pair: format_amount(*group_minus_reference(pair, centre))

    pairs = result.summary
    columns: tables.Columns = {"Dimension": dim, "Comparison": versus}
    for name in ("median", "mean"):
        limits = pairs[f"delta_{name}_adjusted_low"]
        heading = labels.with_level(result, f"{name.capitalize()} difference", limits)
        columns[heading] = difference(name)
    standardised = f", standardised over {labels.strata_name(result)}"
    footnote = (
        f"{labels.time_name(result).capitalize()} in the first group minus the second"
        f"{standardised * labels.is_stratified(result)}"
        f"{', not adjusted for covariates' * bool(result.design.covariates)}: below 0, "
        "features of the first group die sooner."
    )
    if restriction := _restriction(result):
        footnote += f" Means are restricted {restriction}."
    if pairs["delta_mean_adjusted_low"].notna().any():
        footnote += " Intervals are from the bootstrap of subjects, one pair at a time."
    return build("Differences in median and mean", pairs, columns, footnote)


def strata(result: ComparisonResults) -> Table:
    rows = result.stratum_effects
    columns = {
        "Dimension": dim,
        "Stratum": cell("stratum", plain),
        "Comparison": versus,
        "Subjects": cell("n_subjects", count),
        labels.with_level(result, "HR", rows["conf_low"]): hazard_ratio,
    }
    tests = [
        f"{p_equals(test['p_value'])} {labels.for_dimension(test['dim'])}"
        for test in result.heterogeneity.to_dict("records")
    ]
    footnote = "The model is fitted to each stratum alone, with subject-level t intervals. " + (
        f"Subject-level test that the ratios differ: {labels.listed(tests)}."
        if tests
        else "There is no test that the ratios differ."
    )
    return build(f"Hazard ratio by {labels.strata_name(result)}", rows, columns, footnote, 3)


def paper(result: ComparisonResults) -> Table:
    """The numbers that the method's authors report."""
    pairs = result.summary
    columns = {
        "Dimension": dim,
        "Comparison": versus,
        labels.with_level(result, "HR", pairs["hr_low"]).replace("CI", "bootstrap CI"): lambda r: (
            hazard_ratio(r | {"conf_low": r["hr_low"], "conf_high": r["hr_high"]})
        ),
        "O/E ratio": cell("hr_oe", format_ratio),
        "Permutation p of O - E": cell("p_permutation_paper", format_p),
    }
    footnote = (
        "For comparison with work that follows Murris, Stolz and Borgwardt. The bootstrap interval "
        "can disagree with the test, and the verdict does not rest on it."
    )
    return build("Statistics as the method's paper defines them", pairs, columns, footnote)


def groups(result: ComparisonResults) -> Table:
    columns = {
        "Dimension": dim,
        "Group": cell("group", plain),
        "Features": cell("n_features", count),
        "Observed deaths": cell("observed", count),
        "Expected deaths": cell("expected", fixed(1)),
        "Median": cell("median", format_amount),
        "Mean": cell("mean", format_amount),
        "SD": cell("sd", format_amount),
    }
    footnote = "Expected deaths are those under no difference between groups."
    if labels.is_stratified(result):
        footnote += f" Medians and means are pooled over {labels.strata_name(result)}."
    if restriction := _restriction(result):
        footnote += f" Means and SDs are restricted {restriction}."
    if result.provenance["settings"]["weighting"] == "diagram":
        footnote += " Deaths are weighted."
    return build(
        f"{labels.time_name(result).capitalize()} by group", result.groups, columns, footnote
    )


def subjects(result: ComparisonResults) -> Table:
    return table_one(result.design, by="group", estimated=bearing(result.design, ["group"]))


def features(result: ComparisonResults) -> Table:
    return tables.feature_counts(result, ["dim", "group"])


def cox(result: ComparisonResults) -> Table:
    return tables.cox_model(result, result.cox["term"])


def diagnostics(result: ComparisonResults) -> Table:
    columns = {
        "Dimension": dim,
        "Comparison": versus,
        "Subject-level PH p": cell("p_ph_subject", format_p),
        "HR over time": cell("regime", tables.regime),
        "Pooled PH p (cox.zph)": cell("p_ph", format_p),
        "Design effect": cell("design_effect", fixed(2)),
    }
    footnote = (
        "PH, proportional hazards: a small p says that the HR changes over time. The design effect "
        "is the robust variance over the model's; above 1, counting features as independent "
        "overstates the evidence."
    )
    return build("Proportional hazards and clustering", result.summary, columns, footnote)


def bands(result: ComparisonResults) -> Table:
    return tables.periods(result, result.bands, "Comparison", versus)


def omnibus(result: ComparisonResults) -> Table:
    columns = {
        "Dimension": dim,
        "Kind of difference": cell(
            "part", lambda part: OMNIBUS_PARTS[part].removeprefix("the ").capitalize()
        ),
        "Permutation p": cell("p", format_p),
        "Adjusted p": cell("p_adjusted", format_p),
    }
    footnote = "The omnibus p-value is the smallest adjusted p."
    return build("Omnibus test", result.omnibus, columns, footnote)
