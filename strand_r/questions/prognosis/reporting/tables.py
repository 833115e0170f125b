"""The tables of a prognosis."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r._wording import dimension
from strand_r.errors import InputError
from strand_r.questions.prognosis.fitting import hashable
from strand_r.questions.prognosis.reporting import accuracy, names
from strand_r.questions.prognosis.results import USUAL_TOPOLOGY, OutcomeResults, PrognosisResults
from strand_r.report import labels, tables
from strand_r.report.estimates import primary_of
from strand_r.report.labels import plain
from strand_r.report.numbers import MISSING, format_amount, format_estimate, format_p, format_ratio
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
        "Adjusted p": cell("p_adjusted", format_p),
    }
    family = labels.everything_tested(result)
    footnote = f"Each test is given the clinical terms. Adjusted p allows for {family}."
    if result.provenance["settings"]["topology"] in (None, USUAL_TOPOLOGY):
        columns["Count alone, p"] = cell("p_count", format_p)
        columns["Curves beyond counts, p"] = cell("p_curves", format_p)
        footnote += (
            " Count alone tests the number of features, and curves beyond counts tests how long "
            "they last, given their numbers too."
        )
    return build("Tests of topology, by dimension", rows, columns, footnote, n_labels=1)


def performance(result: PrognosisResults) -> Table:
    return accuracy.table(result, "Cross-validated performance", held_out=True)


def primary(result: PrognosisResults) -> Table:
    rows = result._primary_rows()
    if primary_of(result) != "model":
        return _of_aspects(
            result, "Primary result", rows, {"Adjusted p": cell("p_adjusted", format_p)}
        )
    [row], measure = rows.to_dict("records"), names.scale_of(result).measure
    gain = format_amount(*(row[x] for x in _WITH_LIMITS), size=0.1)
    lines = (
        (f"Test of the terms of topology ({count(row['df'])} df)", "", format_p(row["p_adjusted"])),
        (f"Held-out gain in {measure}", gain, ""),
    )
    header = ("Result", f"Estimate ({labels.level_of(result)} CI)", "Adjusted p")
    footnote = (
        "The permutation test asks whether topology is associated with the outcome, given the "
        "clinical terms. It does not test the gain, which is judged by its interval."
    )
    ranks = tables.ranks(rows) * len(lines)
    return Table("Primary result: the model", header, lines, 1, footnote, ranks=ranks)


def aspects(result: PrognosisResults) -> Table:
    rows = result.aspect_effects
    rows = rows[rows["aspect"] != primary_of(result)]
    more = {"Whole-diagram p": cell("p_adjusted", format_p)}
    return _of_aspects(result, "Aspects of the whole diagram", rows, more)


def _of_aspects(result: PrognosisResults, caption: str, rows: pd.DataFrame, more: Columns) -> Table:
    footnote = (
        "Each aspect is added alone to the clinical model. Its effect is for one standard "
        "deviation, on the log scale for counts, lifetimes and spreads. Intervals are not adjusted."
    )
    naming, ratio = (
        {"Aspect": cell("aspect", names.ASPECTS.__getitem__)},
        names.scale_of(result).effect,
    )
    return tables.of_estimates(result, caption, rows, footnote, more, names=naming, ratio=ratio)


def modifier(result: PrognosisResults) -> Table:
    scale = {"scale": "difference" if result.outcome.family == "numeric" else "ratio"}
    effects = iter(result.modifier_effects.to_dict("records"))
    rows = tuple(
        (
            names.column(result, low["column"]),
            plain(low["coefficient"]),
            *(format_estimate(row | scale) for row in (low, high)),
            format_p(change["p_value"]),
        )
        for low, high, change in zip(effects, effects, effects, strict=True)
    )
    footnote = (
        f"The treatment's effect ({names.scale_of(result).effect}, {labels.level_of(result)} CI) "
        "one standard deviation below and above the mean of each column of topology, taken alone. "
        "These are the model's own numbers, with no correction. The verdict rests on one "
        "permutation test of all."
    )
    header = ("Topology", "Treatment", "Where low", "Where high", "p of the change")
    return Table("The treatment's effect by topology", header, rows, 2, footnote)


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
        "For a doubling of a count (plus 1), and for one standard deviation of anything else: "
        "first given the clinical terms, then given the rest of topology too. These terms often go "
        "together, so judge topology by its tests and not by single coefficients."
    )
    if result.provenance.get("theta"):
        footnote += " The last column is shrunk by the ridge penalty."
    return Table("The terms of topology", ("Topology", heading, "All together"), rows, 1, footnote)


def risk_groups(result: OutcomeResults) -> Table:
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
    return build("Risk groups", result.risk_groups, columns, names.how_grouped(result))


def diagnostics(result: PrognosisResults) -> Table:
    columns: Columns = {
        "Model": cell("model", names.MODELS.__getitem__),
        "Term": lambda row: names.column(result, row["term"]),
        "Chi-square": cell("chisq", fixed),
        "df": cell("df", count),
        "p": cell("p", format_p),
    }
    footnote = "A small p says that the hazard ratio changes over follow-up."
    return build("Proportional hazards (cox.zph)", result.ph, columns, footnote)


def bearing(result: OutcomeResults) -> list[Bearing]:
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


def subjects(result: OutcomeResults) -> Table:
    outcome, own = result.outcome, result.subjects
    values = own.rename(columns={"y": "event"} if outcome.family == "binary" else {})
    if "event" in values:
        fates = pd.Categorical.from_codes(values["event"].astype(int), ["no", "yes", "competing"])
        values = values.assign(event=fates)
    titles = names.outcome_variables(outcome)
    extra: dict[str, Any] = {title: values[x] for x, title in titles.items() if x in values}
    if own["n_diagrams"].max() > 1:
        extra["Diagrams for each subject"] = own["n_diagrams"]
    for dim, sizes in result.diagrams.groupby("dim"):
        mean = sizes.groupby("unit")["n_features"].mean().to_numpy()
        extra[f"{dimension(dim)} for each diagram"] = mean
    table = table_one(result.design, estimated=bearing(result), extra=pd.DataFrame(extra))
    if result.follow_up.empty:
        return table
    ends = result.follow_up.iloc[0]
    shown = format_amount(*ends) if ends.notna().all() else format_amount(ends["median"])
    row = (f"Follow-up ({plain(outcome.time)}), median (Q1 to Q3)", shown.replace(MISSING, _OPEN))
    footnote = f"{table.footnote} Follow-up is by the reverse Kaplan-Meier method."
    return replace(table, rows=(*table.rows, row), footnote=footnote)


def by_subject(result: OutcomeResults, describe: pd.DataFrame | None) -> pd.DataFrame | None:
    """Further columns for Table 1, given for each diagram, with a row for each subject instead."""
    unit = result.diagrams.drop_duplicates("diagram")["unit"].to_numpy()
    describe = analysed_rows(result, describe, len(unit))
    is_frame = isinstance(describe, pd.DataFrame) and describe.columns.is_unique
    if describe is None or not is_frame or len(describe) != len(unit):
        return describe
    frame = describe.drop(columns=["diagram", "file"], errors="ignore")
    rows = frame[~pd.Index(unit).duplicated()].copy()
    varies = hashable(frame).groupby(unit).nunique(dropna=False).max() > 1
    for name in varies.index[varies].drop("subject", errors="ignore"):
        if rows[name].dtype.kind not in "iuf":
            raise InputError(
                f"the column {name!r} of describe varies within a subject. Leave it out."
            )
        rows[name] = frame[name].groupby(unit).mean().to_numpy()
    return rows
