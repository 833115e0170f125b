"""The accuracy of predictions, in words and tables, for a fit and for a validation alike."""

import math
from collections.abc import Iterator

from strand_r._wording import counted
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.reporting import names
from strand_r.questions.prognosis.results import CLINICAL, GAIN, WITH_TOPOLOGY, OutcomeResults
from strand_r.report import labels
from strand_r.report.figures.selection import rows_of
from strand_r.report.labels import listed, plain
from strand_r.report.numbers import format_amount
from strand_r.report.sections import Table
from strand_r.report.tables import Columns, Row, build, cell, count

MEASURES = {
    "concordance": "Concordance",
    "auc": "AUC",
    "brier": "Brier score",
    "calibration_slope": "Calibration slope",
    "r_squared": "R squared",
    "observed_expected": "Observed / expected",
    "scaled_brier": "Scaled Brier score",
}
# How to read the measures that need it.
_READINGS = {
    "concordance": "A concordance of 0.5 is chance.",
    "auc": "An AUC of 0.5 is chance.",
    "r_squared": "An R squared of 0 is no better than the mean.",
    "brier": "A lower Brier score is better.",
    "scaled_brier": "A scaled one of 0 is no better than giving everyone the same risk.",
    "calibration_slope": "A slope under 1 means that predictions are too extreme.",
    "observed_expected": "Observed / expected is above 1 if risks are too low.",
}
# The report's table shows the decision curves at these thresholds.
_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75)
# A calibration that is clearly off is only worth saying if it is this far off.
_WORTH_SAYING = 1.1
_NEAR_ONE = ("calibration_slope", "observed_expected")


def shown(row: Row, ci: str = "") -> str:
    """A measure with its interval. Gains and Brier scores are small."""
    measure = row["measure"]
    is_small = measure == "brier" or (row["model"] == GAIN and measure not in _NEAR_ONE)
    limits = (row[name] for name in ("estimate", "conf_low", "conf_high"))
    return format_amount(*limits, size=0.1 if is_small else 1, ci=ci)


def at(time: float) -> str:
    return "" if math.isnan(time) else f" at {r_level(time)}"


def _by_measure(result: OutcomeResults) -> Iterator[tuple[Row, ...]]:
    """The rows of the clinical model, of the one with topology, and of the gain."""
    table = result.accuracy.sort_values("time", kind="stable", na_position="first")
    models = (CLINICAL, WITH_TOPOLOGY, GAIN)
    return zip(*(table[table["model"] == x].to_dict("records") for x in models), strict=True)


def table(result: OutcomeResults, caption: str, held_out: bool) -> Table:
    rows = tuple(
        (MEASURES[own[0]["measure"]] + at(own[0]["time"]), *map(shown, own))
        for own in _by_measure(result)
    )
    measures = set(result.accuracy["measure"])
    footnote = {
        "In subjects held out of the fit.": held_out,
        **{text: measure in measures for measure, text in _READINGS.items()},
        "The last column is the second model less the first.": True,
        f"The {labels.level_of(result)} intervals are for how these models would do in many new "
        "subjects like these.": result.accuracy["conf_low"].count(),
    }
    header = ("Measure", *names.MODELS.values(), "Gain")
    return Table(caption, header, rows, 1, labels.sentences(footnote))


def net_benefit(result: OutcomeResults) -> Table:
    curves = result.decision_curves
    rows = curves[curves["threshold"].isin(_THRESHOLDS)].groupby(
        ["time", "threshold"], dropna=False
    )
    columns: Columns = {"Threshold": lambda row: f"{row['threshold']:.0%} risk{at(row['time'])}"}
    for model, name in names.STRATEGIES.items():
        columns[name] = cell(model, lambda benefit: format_amount(100 * benefit, size=10))
    records = (
        dict(own[["model", "net_benefit"]].to_numpy()) | own.iloc[0].to_dict() for _, own in rows
    )
    footnote = (
        "For each 100 subjects: those treated who would have had the event, less those treated "
        "needlessly times the odds of the threshold. Treating nobody gives 0."
    )
    return build("Net benefit of treating from a threshold of risk", records, columns, footnote, 1)


def groups(result: OutcomeResults) -> Table:
    def observed(row: Row) -> str:
        if row["conf_low"] == row["conf_high"]:  # A curve without a step has no variance.
            return f"{100 * row['observed']:.0f} (no interval)"
        shares = (100 * row[name] for name in ("observed", "conf_low", "conf_high"))
        return format_amount(*shares, size=100)

    columns: Columns = {
        "Model": lambda row: names.MODELS[row["model"]] + at(row["time"]),
        "Group": cell("group", lambda number: f"{number}" if number else "All"),
        "Subjects": cell("n_subjects", count),
        "Predicted, %": cell("predicted", lambda share: f"{100 * share:.0f}"),
        f"Observed, % ({labels.level_of(result)} CI)": observed,
    }
    footnote = "The risk of the event, in groups of equal size from the lowest prediction up."
    return build("Calibration", result.calibration, columns, footnote)


def discrimination(result: OutcomeResults, where: str) -> Iterator[str]:
    """The verdict on the leading measure."""
    clinical, full, gain = next(_by_measure(result), ({"estimate": math.nan},) * 3)
    if math.isnan(gain["estimate"]):
        return
    change = shown(gain, f"{labels.level_of(result)} CI ")
    text = (
        f"{where} the {names.scale_of(result).measure} was {clinical['estimate']:z.3f} without "
        f"topology and {full['estimate']:z.3f} with it, a gain of {change}."
    )
    chance = 0 if result.outcome.family == "numeric" else 0.5
    if round(gain["estimate"], 3) <= 0:
        text += " So topology did not improve predictions in this study."
    elif result.design.covariates and round(clinical["estimate"], 3) < chance:
        text += " The clinical model did worse than chance, which inflates the gain."
    yield text + (
        " The gain may be luck." if gain["conf_low"] <= 0 < round(gain["estimate"], 3) else ""
    )


def miscalibration(result: OutcomeResults) -> Iterator[str]:
    """One paragraph, if the model with topology is clearly off in its level or its spread."""
    rows = rows_of(result.accuracy, model=WITH_TOPOLOGY)
    off = rows[(rows["conf_high"] < 1) | (rows["conf_low"] > 1)]
    said = [
        f"risks{at(row['time'])} are too {'low' if row['estimate'] > 1 else 'high'}, with "
        f"{shown(row)} times as many events as expected"
        for row in rows_of(off, measure="observed_expected").to_dict("records")
        if not 1 / _WORTH_SAYING <= row["estimate"] <= _WORTH_SAYING
    ]
    for row in rows_of(off, measure="calibration_slope").tail(1).to_dict("records"):
        how = "extreme" if row["estimate"] < 1 else "alike"
        said.append(f"predictions{at(row['time'])} are too {how}, with a slope of {shown(row)}")
    if said:
        yield f"With topology, {listed(said)}."


def outcome_sentences(result: OutcomeResults) -> Iterator[str]:
    """For a methods paragraph."""
    outcome = result.outcome
    events = f", with {counted(outcome.n_events, 'event')} ({plain(outcome.event)})"
    yield f"The outcome was {plain(outcome.text)}{events if outcome.family != 'numeric' else ''}."
    if outcome.counts:
        yield f"The values of {plain(outcome.status)} were {names.statuses(outcome)}."
    if outcome.entry:
        yield f"Subjects were at risk only after their entry ({plain(outcome.entry)})."
    for median in result.follow_up["median"].dropna():
        yield f"The median follow-up was {median:.4g}, by the reverse Kaplan-Meier method."


def method_sentences(result: OutcomeResults) -> Iterator[str]:
    """For a methods paragraph."""
    times = result.accuracy["time"].dropna().unique()
    if result.outcome.competing:
        yield "For Harrell's concordance, subjects with a competing event outlasted all others."
    if len(times):
        yield (
            f"The cumulative/dynamic AUC and the Brier score at {listed(map(r_level, times))} "
            "weighted subjects by the inverse of their Kaplan-Meier chance of being observed. The "
            "calibration slope was the linear predictor's coefficient up to each time."
        )
    if len(result.decision_curves):
        yield (
            "The Brier score was also scaled by that of a model with no predictors. The observed "
            "risk was divided by the mean predicted one, and net benefit was found by decision "
            "curve analysis."
        )
