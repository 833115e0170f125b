"""The tables of a prognosis."""

import math
from collections.abc import Callable

import pandas as pd

from strand_r._wording import dimension
from strand_r.errors import InputError
from strand_r.questions.prognosis import names
from strand_r.questions.prognosis.results import CLINICAL, PrognosisResults
from strand_r.questions.prognosis.subjects import Subjects
from strand_r.report import labels, tables
from strand_r.report.labels import plain
from strand_r.report.numbers import MISSING, format_amount, format_p, format_ratio
from strand_r.report.sections import Table
from strand_r.report.subjects import Bearing, analysed_rows, table_one
from strand_r.report.tables import Columns, Row, build, cell, count, fixed

_WITH_LIMITS = ("estimate", "conf_low", "conf_high")
_OPEN = "not reached"


def shown_tests(result: PrognosisResults) -> pd.DataFrame:
    """With one dimension, its test is also that of all."""
    return result.tests if len(result.tests) > 2 else result.tests.head(1)


def tests(result: PrognosisResults) -> Table:
    rows = shown_tests(result)
    columns: Columns = {
        "Dimension": cell("dim", dimension),
        "df": cell("df", count),
        "Permutation p": cell("p_value", format_p),
    }
    footnote = (
        "Each test is given the clinical terms. Count alone tests the number of features, and "
        "curves beyond counts tests how long they last, given their numbers too."
    )
    if len(rows) > 1:
        columns["Adjusted p"] = lambda r: "" if r["dim"] == "all" else format_p(r["p_adjusted"])
        footnote += f" {tables.adjusted_for(result)}"
    columns["Count alone, p"] = cell("p_count", format_p)
    columns["Curves beyond counts, p"] = cell("p_curves", format_p)
    return build("Tests of topology", rows, columns, footnote, n_labels=1)


def gain(value: float) -> str:
    return MISSING if math.isnan(value) else f"{value:+z.3f}"


def performance(result: PrognosisResults) -> Table:
    measure = names.scale_of(result).measure
    spread = result.provenance["settings"]["n_repeats"] > 1

    def ranged(row: Row, keys: tuple[str, ...], show: Callable[[float], str]) -> str:
        value, low, high = (show(row[key]) for key in keys)
        return value + f" ({low} to {high})" * (spread and value != MISSING)

    columns: Columns = {
        "Model": cell("model", names.MODELS.__getitem__),
        measure[0].upper() + measure[1:]: lambda row: ranged(
            row, ("estimate", "lowest", "highest"), fixed(3)
        ),
        "Gain": lambda row: (
            ranged(row, ("gain", "gain_lowest", "gain_highest"), gain) * (row["model"] != CLINICAL)
        ),
    }
    chance = "0 is no better than the mean" if measure == "R squared" else "0.5 is chance"
    footnote = f"In subjects held out of the fit: {chance}, and 1 is perfect." + spread * (
        " In brackets is the range over repeats, which is no confidence interval: every repeat "
        "uses the same subjects."
    )
    return build("Cross-validated performance", result.performance, columns, footnote, n_labels=1)


def _estimate(result: PrognosisResults) -> Callable[[Row], str]:
    show = format_amount if result.outcome.family == "numeric" else format_ratio
    return lambda row: "unstable" if row["unstable"] else show(*(row[x] for x in _WITH_LIMITS))


def _wald_p(row: Row) -> str:
    return MISSING if row["unstable"] else format_p(row["p_value"])


def effects(result: PrognosisResults) -> Table:
    """Both models side by side, so that what topology does to the clinical terms can be seen."""
    scale, estimate, table = names.scale_of(result), _estimate(result), result.effects
    table = table[table["dim"].isna() & (table["term"] != "(Intercept)")]
    alone, beside = (table[table["model"] == x].to_dict("records") for x in names.MODELS)
    rows = tuple(
        (plain(first["coefficient"]), estimate(first), _wald_p(first), estimate(x), _wald_p(x))
        for first, x in zip(alone, beside, strict=True)
    )
    heading = f"{scale.effect} ({labels.level_of(result)} CI)"
    footnote = (
        "For one unit, or against the reference level: first in the clinical model, then with "
        f"topology added. Intervals and p-values are the {scale.model} model's own."
    )
    header = ("Clinical term", heading, "p", "With topology", "Its p")
    return Table("The clinical terms", header, rows, 1, footnote)


def topology(result: PrognosisResults) -> Table:
    estimate = _estimate(result)
    single, joint = result.single_effects, result.effects.dropna(subset="dim")
    rows = tuple(
        (names.column(result, first["coefficient"]), estimate(first), estimate(second))
        for first, second in zip(single.to_dict("records"), joint.to_dict("records"), strict=True)
    )
    heading = f"{names.scale_of(result).effect} ({labels.level_of(result)} CI)"
    footnote = (
        "For a doubling of a count (plus 1), and for one standard deviation of a curve score: "
        "first given the clinical terms, then given the rest of topology too. These terms often go "
        "together, so judge topology by its tests and not by single coefficients."
    )
    return Table("The terms of topology", ("Topology", heading, "All together"), rows, 1, footnote)


def risk_groups(result: PrognosisResults) -> Table:
    columns: Columns = {
        "Model": cell("model", names.MODELS.__getitem__),
        "Group": lambda row: names.risk_group(result, row["risk_group"], row["n_subjects"]),
        "Subjects": cell("n_subjects", count),
    }
    if result.outcome.family == "survival":
        columns["Events"] = cell("n_events", count)
        columns["Median time"] = cell("median", lambda x: format_amount(x).replace(MISSING, _OPEN))
    else:
        show = format_amount if result.outcome.family == "numeric" else "{:.0%}".format
        columns |= {"Predicted": cell("expected", show), "Observed": cell("observed", show)}
    footnote = (
        "Each subject was placed by models fitted without them. Those models saw the other "
        "subjects' outcomes, so an ordinary test between the groups would be invalid."
    )
    return build("Groups from held-out predictions", result.risk_groups, columns, footnote)


def diagnostics(result: PrognosisResults) -> Table:
    columns: Columns = {
        "Model": cell("model", names.MODELS.__getitem__),
        "Term": lambda row: names.column(result, row["term"]),
        "Chi-square": cell("chisq", fixed(2)),
        "df": cell("df", count),
        "p": cell("p", format_p),
    }
    footnote = "A small p says that the hazard ratio changes over follow-up."
    return build("Proportional hazards (cox.zph)", result.ph, columns, footnote)


def bearing(result: PrognosisResults) -> list[Bearing]:
    """With strata, the subjects of those in which some outcomes can be compared."""
    if not result.design.stratified:
        return []
    own, stratum = result.subjects, result.design.table["stratum"]
    if result.outcome.family == "survival":
        first_event = own["time"].where(own["event"] == 1).groupby(stratum).transform("min")
        n_compared = (own["time"] >= first_event).groupby(stratum).transform("sum")
    else:
        how = "nunique" if result.outcome.family == "binary" else "size"
        n_compared = own["y"].groupby(stratum).transform(how)
    return [Bearing(["topology"], ["the outcome"], n_compared > 1)]


def subjects(result: PrognosisResults) -> Table:
    outcome, own = result.outcome, result.subjects
    extra = {}
    if outcome.family == "survival":
        extra[f"Follow-up ({outcome.time})"] = own["time"]
    if outcome.family == "numeric":
        extra[outcome.text] = own["y"]
    else:
        had = own["event" if outcome.family == "survival" else "y"].astype(int)
        extra[f"Event ({outcome.event})"] = pd.Categorical.from_codes(had, ["no", "yes"])
    if own["n_diagrams"].max() > 1:
        extra["Diagrams for each subject"] = own["n_diagrams"]
    for dim, sizes in result.diagrams.groupby("dim"):
        mean = sizes.groupby("unit")["n_features"].mean().to_numpy()
        extra[f"{dimension(dim)} for each diagram"] = mean
    return table_one(result.design, estimated=bearing(result), extra=pd.DataFrame(extra))


def by_subject(result: PrognosisResults, describe: pd.DataFrame | None) -> pd.DataFrame | None:
    """Further columns for Table 1, given for each diagram, with a row for each subject instead."""
    unit = result.diagrams.drop_duplicates("diagram")["unit"].to_numpy()
    describe = analysed_rows(result, describe, len(unit))
    is_frame = isinstance(describe, pd.DataFrame) and describe.columns.is_unique
    if describe is None or not is_frame or len(describe) != len(unit):
        return describe
    own = Subjects(describe.drop(columns=["diagram", "file"], errors="ignore"), unit, None)
    rows = own.frame.iloc[own.first_rows].copy()
    for name in (name for name in rows if len(own.varying(name)) and name != "subject"):
        if rows[name].dtype.kind not in "iuf":
            raise InputError(
                f"the column {name!r} of describe varies within a subject. Leave it out."
            )
        rows[name] = own.frame[name].groupby(unit).mean().to_numpy()
    return rows


def features(result: PrognosisResults) -> Table:
    return tables.feature_counts(result, ["dim"])
