"""The tables that only a comparison of groups has."""

from functools import partial

from strand_r.questions.compare.results import (
    ComparisonResults,
    pooled_test,
)
from strand_r.report import labels, tables
from strand_r.report.estimates import as_estimates, labelled, reading, versus
from strand_r.report.labels import plain
from strand_r.report.numbers import format_amount, format_p, format_ratio, p_equals
from strand_r.report.sections import Table
from strand_r.report.tables import build, cell, count, dim, formatted, of_estimates, usual

_CORRECTED = "The intervals and p-values of pairs have {} over all pairs."
_OMNIBUS_PARTS = {
    "logrank": "Lifetimes overall",
    "early": "Short lifetimes",
    "late": "Long lifetimes",
    "count": "Number of features",
    "birth": "Times of birth",
}


def pairwise(result: ComparisonResults) -> Table:
    pairs = result.pairwise
    rows = pairs.assign(conf_low=pairs["conf_low_adjusted"], conf_high=pairs["conf_high_adjusted"])
    correction = f"{result.provenance['settings']['p_adjust'].capitalize()}'s correction"
    footnote = result.provenance.get("stored", {}).get("pairs", _CORRECTED).format(correction)
    more = {"p within the dimension": cell("p_value_adjusted", format_p)}
    return of_estimates(result, "Every pair of groups", labelled(rows), footnote, more)


def covariates(result: ComparisonResults) -> Table:
    rows = result.effects[result.effects["term"] != result.design.variables["group"]]
    return tables.coefficients(result, "Covariates", rows)


def standard(result: ComparisonResults) -> Table:
    tests = {"p_logrank": f"{labels.capital(pooled_test(result))} p", "p_ph": "Schoenfeld p"}
    return tables.standard(labelled(result.summary), tests)


def _restriction(result: ComparisonResults) -> str:
    horizon = result.provenance["settings"]["horizon"]
    if isinstance(horizon, dict):
        ends = (f"{end:g} {labels.for_dimension(dim)}" for dim, end in horizon.items())
        return f"to {labels.listed(ends)}"
    if horizon is not None:
        return f"to {horizon:g}"
    return "to the last time observed" if result.groups["n_censored"].any() else ""


def differences(result: ComparisonResults) -> Table:
    """Group minus reference, as the hazard ratio has them. The columns have the paper's sign."""
    columns: tables.Columns = {"Dimension": dim, "Comparison": versus}
    for centre in ("median", "mean"):
        names = [f"delta_{centre}_adjusted{end}" for end in ("", "_high", "_low")]
        level = f" ({labels.level_of(result)} CI)" if result.summary[names[1]].count() else ""
        columns[f"{centre.capitalize()} difference{level}"] = partial(_negated, names)
    said = {
        f"{labels.time_name(result).capitalize()} in the first group minus the second.": True,
        "Below 0, features of the first die sooner.": True,
        f"It is standardised over {labels.strata_name(result)}.": labels.is_stratified(result),
        "It is not adjusted for covariates.": result.design.covariates,
        f"Means are restricted {_restriction(result)}.": _restriction(result),
        "Intervals are from the bootstrap of subjects, one pair at a time.": level,
    }
    return build("Differences in median and mean", result.summary, columns, labels.sentences(said))


def _negated(names: list[str], pair: tables.Row) -> str:
    return format_amount(*(-pair[name] for name in names))


def heterogeneity(result: ComparisonResults) -> str:
    tests = [
        f"adjusted {p_equals(test['p_adjusted'])} {labels.for_dimension(test['dim'])}"
        for test in result.heterogeneity.to_dict("records")
    ]
    return (
        f"Heterogeneity: {labels.listed(tests)}." if tests else "There is no test that they differ."
    )


def strata(result: ComparisonResults) -> Table:
    rows = as_estimates(result.stratum_effects)
    names = {"Stratum": cell("stratum", plain), "Comparison": versus}
    said = f"Each stratum is fitted alone, with subject-level t intervals. {heterogeneity(result)}"
    caption = f"Estimates by {labels.strata_name(result)}"
    more = {"Subjects": cell("n_subjects", count)}
    return of_estimates(result, caption, rows, f"{reading(rows)} {said}", more, names=names)


def paper(result: ComparisonResults) -> Table:
    """The numbers that the method's authors report."""
    pairs = result.summary
    rows = labelled(pairs.assign(conf_low=pairs["hr_low"], conf_high=pairs["hr_high"]))
    more = {
        "O/E ratio": cell("hr_oe", format_ratio),
        "Permutation p of O - E": cell("p_permutation_paper", format_p),
    }
    footnote = (
        "For comparison with work that follows Murris, Stolz and Borgwardt. The interval is the "
        "bootstrap's. It can disagree with the test, and the verdict does not rest on it."
    )
    return of_estimates(
        result, "Statistics as the method's paper defines them", rows, footnote, more
    )


def groups(result: ComparisonResults) -> Table:
    counts = {
        "n_features": "Features",
        "observed": "Observed deaths",
        "expected": "Expected deaths",
    }
    columns = usual("dim", "group") | formatted(count, counts)
    columns |= formatted(format_amount, {"median": "Median", "mean": "Mean", "sd": "SD"})
    strata = labels.strata_name(result)
    said = {
        "Expected deaths are those under no difference between groups.": True,
        f"Medians and means are pooled over {strata}.": result.design.stratified,
        f"Means and SDs are restricted {_restriction(result)}.": _restriction(result),
        "Deaths are weighted.": result.provenance["settings"]["weighting"] == "diagram",
    }
    caption = f"{labels.time_name(result).capitalize()} by group"
    return build(caption, result.groups, columns, labels.sentences(said))


def diagnostics(result: ComparisonResults) -> Table:
    """The design effect is the robust variance over the model's."""
    rows = labelled(result.summary.rename(columns={"p_ph_subject": "p_subject", "p_ph": "p"}))
    return tables.proportional_hazards(rows, {"Design effect": cell("design_effect", tables.fixed)})


def omnibus(result: ComparisonResults) -> Table:
    columns = usual("dim") | {"Kind of difference": cell("part", _OMNIBUS_PARTS.__getitem__)}
    columns |= formatted(format_p, {"p": "Permutation p", "p_adjusted": "Adjusted p"})
    footnote = "The omnibus p-value is the smallest adjusted p."
    return build("Omnibus test", result.omnibus, columns, footnote)
