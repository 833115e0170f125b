"""The accuracy of predictions, in words and tables, for a fit and for a validation alike."""

import math
from collections.abc import Iterator

import pandas as pd

from strand_r._wording import counted
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.reporting import names
from strand_r.questions.prognosis.results import CLINICAL, GAIN, WITH_TOPOLOGY, OutcomeResults
from strand_r.report import labels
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
}
# A calibration that is clearly off is only worth saying if it is this far off.
_WORTH_SAYING = 1.1


def shown(row: Row, ci: str = "") -> str:
    """A measure with its interval. Gains and Brier scores are small."""
    is_small = (row["model"] == GAIN or row["measure"] == "brier") and "slope" not in row["measure"]
    limits = (row[name] for name in ("estimate", "conf_low", "conf_high"))
    return format_amount(*limits, size=0.1 if is_small else 1, ci=ci)


def at(time: float) -> str:
    return "" if math.isnan(time) else f" at {r_level(time)}"


def _by_measure(result: OutcomeResults) -> Iterator[tuple[Row, ...]]:
    """The rows of the clinical model, of the one with topology, and of the gain."""
    table = result.accuracy
    models = (CLINICAL, WITH_TOPOLOGY, GAIN)
    return zip(*(table[table["model"] == x].to_dict("records") for x in models), strict=True)


def table(result: OutcomeResults, caption: str, held_out: bool) -> Table:
    rows = tuple(
        (MEASURES[own[0]["measure"]] + at(own[0]["time"]), *map(shown, own))
        for own in _by_measure(result)
    )
    reading = "An R squared of 0 is no better than the mean."
    if result.outcome.family != "numeric":
        also = "concordance and " if result.outcome.family == "survival" else ""
        reading = f"For {also}AUC, 0.5 is chance."
    if "brier" in set(result.accuracy["measure"]):
        reading += " A lower Brier score is better."
    footnote = "In subjects held out of the fit. " if held_out else ""
    footnote += (
        f"{reading} A slope under 1 means that predictions are too extreme. The gain is the second "
        "model less the first."
    )
    if result.accuracy["conf_low"].notna().any():
        footnote += (
            f" The {labels.level_of(result)} intervals are for how these models would do in many "
            "new subjects like these."
        )
    return Table(caption, ("Measure", *names.MODELS.values(), "Gain"), rows, 1, footnote)


def groups(result: OutcomeResults) -> Table:
    def observed(row: Row) -> str:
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
    said = []
    overall = _of_the_full_model(result.calibration)
    for row in overall[overall["group"] == 0].to_dict("records"):
        ratio = row["predicted"] / row["observed"] if row["observed"] else math.inf
        is_clear = row["predicted"] < row["conf_low"] or row["predicted"] > row["conf_high"]
        if is_clear and max(ratio, 1 / ratio) > _WORTH_SAYING:
            said.append(
                f"risks{at(row['time'])} are too {'high' if ratio > 1 else 'low'} "
                f"({row['predicted']:.0%} predicted, {row['observed']:.0%} observed)"
            )
    slopes = _of_the_full_model(result.accuracy)
    slopes = slopes[slopes["measure"] == "calibration_slope"]
    off = (slopes["conf_high"] < 1) | (slopes["conf_low"] > 1)
    for row in slopes[off].tail(1).to_dict("records"):
        how = "extreme" if row["estimate"] < 1 else "alike"
        said.append(f"predictions{at(row['time'])} are too {how}, with a slope of {shown(row)}")
    if said:
        yield f"With topology, {listed(said)}."


def _of_the_full_model(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["model"] == WITH_TOPOLOGY]


def outcome_sentences(result: OutcomeResults) -> Iterator[str]:
    """For a methods paragraph."""
    outcome = result.outcome
    events = f", with {counted(outcome.n_events, 'event')} ({plain(outcome.event)})"
    yield f"The outcome was {plain(outcome.text)}{events * (outcome.family != 'numeric')}."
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
