"""What the reports of a prognosis and of a validation share: the subjects, and the accuracy."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import dimension
from strand_r.questions.prognosis.reporting import names, plots
from strand_r.questions.prognosis.reporting.names import MODELS, at
from strand_r.questions.prognosis.results import GAIN, WITH_TOPOLOGY, OutcomeResults
from strand_r.report.estimates import Row, records
from strand_r.report.labels import listed, plain, sentences
from strand_r.report.numbers import MISSING, format_amount
from strand_r.report.outline import Report
from strand_r.report.sections import Figures, Panel, Table
from strand_r.report.subjects import Bearing, table_one
from strand_r.report.tables import Columns, build

# Each measure's name, and how to read it.
_MEASURES = {
    "concordance": ("Concordance", "A concordance of 0.5 is chance."),
    "auc": ("AUC", "An AUC of 0.5 is chance."),
    "r_squared": ("R squared", "An R squared of 0 is no better than the mean."),
    "brier": ("Brier score", "A lower Brier score is better."),
    "scaled_brier": (
        "Scaled Brier score",
        "A scaled one of 0 is no better than giving everyone the same risk.",
    ),
    "calibration_slope": (
        "Calibration slope",
        "A slope under 1 means that predictions are too extreme.",
    ),
    "observed_expected": (
        "Observed / expected",
        "Observed / expected is above 1 if risks are too low.",
    ),
}
# The report's table shows the decision curves at these thresholds.
_THRESHOLDS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.75)
# A calibration that is clearly off is only worth saying if it is this far off.
_WORTH_SAYING = 1.1
_NEAR_ONE = ("calibration_slope", "observed_expected")


def _shown(row: Row, ci: str = "") -> str:
    """A measure with its interval. Gains and Brier scores are small."""
    measure = row["measure"]
    is_small = measure == "brier" or (row["model"] == GAIN and measure not in _NEAR_ONE)
    limits = (row[name] for name in ("estimate", "conf_low", "conf_high"))
    return format_amount(*limits, size=0.1 if is_small else 1, ci=ci)


def _time(*quartiles: float) -> str:
    return format_amount(*quartiles).replace(MISSING, "not reached")


class OutcomeReport(Report):
    result: OutcomeResults

    @property
    def scale(self) -> names.Scale:
        return names.scale_of(self.result)

    def study(self) -> dict[str, str]:
        outcome, lines = self.result.outcome, super().study()
        if outcome.family != "numeric":
            lines["Events"] = f"{outcome.n_events:,}, counted where {outcome.event}"
        if outcome.counts:
            lines["Values"] = f"{outcome.status} is {names.statuses(outcome)}"
        return lines

    def bearing(self) -> list[Bearing]:
        """With strata, the subjects of those in which some outcomes can be compared."""
        if not self.design.stratified:
            return []
        own, stratum = self.result.subjects, self.design.table["stratum"]
        if self.result.outcome.family == "survival":
            first_event = own["time"].where(own["event"] == 1).groupby(stratum).transform("min")
            n_compared = (own["time"] >= first_event).groupby(stratum).transform("sum")
        else:
            how = "nunique" if self.result.outcome.family == "binary" else "size"
            n_compared = own["y"].groupby(stratum).transform(how)
        return [Bearing(["topology"], ["the outcome"], n_compared > 1)]

    def subjects(self) -> Table:
        outcome, own = self.result.outcome, self.result.subjects
        own = own.rename(columns={"y": "event"} if outcome.family == "binary" else {})
        if "event" in own:
            fates = pd.Categorical.from_codes(own["event"].astype(int), ["no", "yes", "competing"])
            own = own.assign(event=fates)
        titles = names.outcome_variables(outcome)
        extra = own.filter(titles).rename(columns=titles)
        if own["n_diagrams"].max() > 1:
            extra["Diagrams for each subject"] = own["n_diagrams"]
        for dim, sizes in self.result.diagrams.groupby("dim"):
            mean = sizes.groupby("unit")["n_features"].mean()
            extra[f"{dimension(dim)} for each diagram"] = mean.to_numpy()
        table = table_one(self.design, pd.concat([extra, self.further], axis=1), self.bearing())
        if self.result.follow_up.empty:
            return table
        ends = self.result.follow_up.iloc[0]
        shown = _time(*ends) if ends.notna().all() else _time(ends["median"])
        row = (f"Follow-up ({plain(outcome.time)}), median (Q1 to Q3)", shown)
        footnote = f"{table.footnote} Follow-up is by the reverse Kaplan-Meier method."
        return replace(table, rows=(*table.rows, row), footnote=footnote)

    def _by_measure(self) -> Iterator[tuple[Row, ...]]:
        """The rows of the clinical model, of the one with topology, and of the gain."""
        table = self.result.accuracy.sort_values("time", kind="stable", na_position="first")
        return zip(*(records(table, model=x) for x in (*MODELS, GAIN)), strict=True)

    def accuracy_table(self, caption: str, lead: str = "") -> Table:
        rows = tuple(
            (_MEASURES[own[0]["measure"]][0] + at(own[0]["time"]), *map(_shown, own))
            for own in self._by_measure()
        )
        measures = set(self.result.accuracy["measure"])
        footnote = {
            lead: lead,
            **{reading: measure in measures for measure, (_, reading) in _MEASURES.items()},
            "The last column is the second model less the first.": True,
            f"The {self.level} intervals are for how these models would do in many new subjects "
            "like these.": self.result.accuracy["conf_low"].count(),
        }
        return Table(caption, ("Measure", *MODELS.values(), "Gain"), rows, 1, sentences(footnote))

    def decision_curves(self) -> Table:
        rows = self.result.decision_curves.query("threshold in @_THRESHOLDS")
        shown = (100 * rows["net_benefit"]).map(partial(format_amount, size=10))
        rows = rows.assign(shown=shown).pivot(
            index=["time", "threshold"], columns="model", values="shown"
        )
        threshold = {"Threshold": lambda row: f"{row['threshold']:.0%} risk{at(row['time'])}"}
        numbers = {name: model for model, name in names.STRATEGIES.items()}
        footnote = (
            "For each 100 subjects: those treated who would have had the event, less those treated "
            "needlessly times the odds of the threshold. Treating nobody gives 0."
        )
        caption = "Net benefit of treating from a threshold of risk"
        return build(caption, rows.reset_index(), threshold, numbers, footnote)

    def calibration(self) -> Table:
        def observed(row: Row) -> str:
            if row["conf_low"] == row["conf_high"]:  # A curve without a step has no variance.
                return f"{100 * row['observed']:.0f} (no interval)"
            shares = (100 * row[name] for name in ("observed", "conf_low", "conf_high"))
            return format_amount(*shares, size=100)

        groups: Columns = {
            "Model": lambda row: MODELS[row["model"]] + at(row["time"]),
            "Group": lambda row: row["group"] or "All",
        }
        numbers: Columns = {
            "Subjects": "n_subjects",
            "Predicted, %": lambda row: f"{100 * row['predicted']:.0f}",
            f"Observed, % ({self.level} CI)": observed,
        }
        footnote = "The risk of the event, in groups of equal size from the lowest prediction up."
        return build("Calibration", self.result.calibration, groups, numbers, footnote)

    def risk_groups(self) -> Table:
        rows, family = self.result.risk_groups, self.result.outcome.family
        groups: Columns = {
            "Model": lambda row: MODELS[row["model"]],
            "Group": lambda row: names.risk_group(
                self.result, row["risk_group"], row["n_subjects"]
            ),
        }
        numbers: dict[str, Any] = {"Subjects": "n_subjects"}
        if family == "survival":
            numbers |= {"Events": "n_events", "Median time": lambda row: _time(row["median"])}
        else:
            show: Any = format_amount if family == "numeric" else "{:.0%}".format
            numbers["Predicted"] = lambda row: show(row["expected"])
            numbers["Observed"] = lambda row: show(row["observed"])
        return build("Risk groups", rows, groups, numbers, names.how_grouped(self.result))

    def risk_figures(self) -> Figures:
        return self.panels("Risk groups", plots.plot_risk_groups, self.result.risks, model="model")

    def at_each_time(self) -> Iterator[Figures]:
        for name, plot, table in (
            ("Calibration", plots.plot_calibration, self.result.calibration),
            ("Decision curves", plots.plot_decision_curve, self.result.decision_curves),
        ):
            times = {name + at(x): x if x > 0 else None for x in table["time"].unique()}
            yield Figures(name, [Panel(x, partial(plot, self.result, times[x])) for x in times])

    def discrimination(self, where: str) -> Iterator[str]:
        """The verdict on the leading measure."""
        clinical, full, gain = next(self._by_measure(), ({"estimate": math.nan},) * 3)
        if math.isnan(gain["estimate"]):
            return
        text = (
            f"{where} the {self.scale.measure} was {clinical['estimate']:z.3f} without topology "
            f"and {full['estimate']:z.3f} with it, a gain of {_shown(gain, f'{self.level} CI ')}."
        )
        chance = 0 if self.result.outcome.family == "numeric" else 0.5
        if round(gain["estimate"], 3) <= 0:
            text += " So topology did not improve predictions in this study."
        else:
            if self.design.covariates and round(clinical["estimate"], 3) < chance:
                text += " The clinical model did worse than chance, which inflates the gain."
            if gain["conf_low"] <= 0:
                text += " The gain may be luck."
        yield text

    def miscalibration(self) -> Iterator[str]:
        """One paragraph, if the model with topology is clearly off in its level or its spread."""
        off = self.result.accuracy.query("conf_high < 1 or conf_low > 1")
        said = [
            f"risks{at(row['time'])} are too {'low' if row['estimate'] > 1 else 'high'}, with "
            f"{_shown(row)} times as many events as expected"
            for row in records(off, model=WITH_TOPOLOGY, measure="observed_expected")
            if not 1 / _WORTH_SAYING <= row["estimate"] <= _WORTH_SAYING
        ]
        for row in records(off, model=WITH_TOPOLOGY, measure="calibration_slope")[-1:]:
            how = "extreme" if row["estimate"] < 1 else "alike"
            said.append(
                f"predictions{at(row['time'])} are too {how}, with a slope of {_shown(row)}"
            )
        if said:
            yield f"With topology, {listed(said)}."
