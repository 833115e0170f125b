"""The report of a comparison of groups."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.questions.compare.plots import contrasts, hazard, survival
from strand_r.questions.compare.results import ComparisonResults, heterogeneity, pooled_test
from strand_r.questions.model_export import COMPARE
from strand_r.report import labels
from strand_r.report.estimates import ASPECTS, Row, as_estimates, labelled, reading, records, versus
from strand_r.report.figures.selection import rows_of
from strand_r.report.findings import Said
from strand_r.report.labels import capital, for_dimension, sentences, strata_name, time_name
from strand_r.report.models import AspectReport
from strand_r.report.numbers import format_amount, format_ratio, p_equals
from strand_r.report.outline import one_figure
from strand_r.report.sections import Figures, Section, Table
from strand_r.report.tables import Columns, build

_PAIR = {"groups": "group", "dims": "dim"}
_CORRECTED = "The intervals and p-values of pairs have {} over all pairs."
_OMNIBUS_PARTS = {
    "logrank": "Lifetimes overall",
    "early": "Short lifetimes",
    "late": "Long lifetimes",
    "count": "Number of features",
    "birth": "Times of birth",
}


def _of_pair(table: pd.DataFrame, pair: Row) -> pd.DataFrame:
    return rows_of(table, **{key: pair[key] for key in ("dim", "group", "reference")})


class ComparisonReport(AspectReport):
    result: ComparisonResults
    export = COMPARE
    table_names = (
        "summary subjects covariates pairwise differences groups strata paper diagnostics omnibus "
        "aspects features cox bands effects tests"
    )
    summary = AspectReport.primary

    def tested(self) -> list[str]:
        return ["group"]

    def study(self) -> dict[str, str]:
        parts: list[str] = []
        for row in records(self.result.groups, dim=self.result.groups["dim"].iloc[0]):
            facts = [counted(row["n_subjects"], "subject")]
            if row["n_diagrams"] != row["n_subjects"]:
                facts.append(counted(row["n_diagrams"], "diagram"))
            if not parts:
                facts.append("reference")
            parts.append(f"{row['group']} ({', '.join(facts)})")
        return {"Groups": labels.plain("; ".join(parts))}

    def findings(self) -> Iterator[Said]:
        yield from super().findings()
        for test in records(self.result.heterogeneity):
            if test["p_adjusted"] <= self.alpha:
                yield capital(
                    f"{for_dimension(test['dim'])}, the effect on the "
                    f"{ASPECTS[test['aspect']].name} differs between the levels of "
                    f"{strata_name(self.result)} (secondary test, adjusted "
                    f"{p_equals(test['p_adjusted'])}), so one estimate is only their average."
                )

    def remarks(self, row: Row) -> Iterator[str]:
        low, high = self.settings["margin"]
        if row["aspect"] == "hazard" and low < row["conf_low"] and row["conf_high"] < high:
            margin = f"between {low:.3g} and {high:.3g}"
            yield f"The ratio is negligible: its whole interval lies {margin}."
        for pair in records(_of_pair(self.result.pairwise, row)):
            if pair["p_ph_subject_adjusted"] <= self.alpha:
                yield from self.over_time(row, pair["regime"], pair["p_ph_subject"])

    def secondary(self) -> Iterator[Said]:
        yield from super().secondary()
        for pair in records(self.result.summary):
            lead = capital(for_dimension(pair["dim"]))
            if sides := list(self._where_curves_differ(pair)):
                yield f"{lead}, the curve of {pair['group']} lies clearly {', and '.join(sides)}."
            if pair["delta_median"] * pair["delta_median_adjusted"] < 0:
                yield f"{lead}, the pooled medians point the other way from the standardised ones."

    def _where_curves_differ(self, pair: Row) -> Iterator[str]:
        """From the first clear time to the last. "most" and "some" own up to gaps between them."""
        if self.design.covariates:  # The curves are not adjusted, so they support no conclusion.
            return
        curve = _of_pair(self.result.difference, pair)
        axis = "lifetimes" if time_name(self.result) == "persistence" else "death times"
        for side, clear in (("above", curve["lower"] > 0), ("below", curve["upper"] < 0)):
            if clear.any():
                first, last = curve["time"][clear].agg(["min", "max"])
                share = clear[curve["time"].between(first, last)].mean()
                how_many = "" if share == 1 else "most " if share > 0.5 else "some "
                where = f"{how_many}{axis} from {first:.3g} to {last:.3g}"
                if f"{first:.3g}" == f"{last:.3g}":
                    where = f"{axis} near {first:.3g}"
                yield f"{side} that of {pair['reference']} for {where}"

    def own_methods(self) -> Iterator[str]:
        if not self.result.heterogeneity.empty:
            yield "Heterogeneity was tested as the interaction of group and stratum."
        yield "Survival curves were estimated by the Kaplan-Meier method."
        if self.design.stratified and not self.result.difference.empty:
            yield "They were standardised over strata with all groups (Mantel-Haenszel weights)."
        if self.result.pairwise["delta_mean_adjusted_low"].notna().any():
            samples = counted(self.settings["n_bootstrap"], "bootstrap sample")
            is_paired = (self.design.table.groupby("unit")["group"].nunique() > 1).any()
            yield (
                f"Differences in curves, medians and means have intervals from {samples} of "
                f"subjects{'' if is_paired else ' within groups'}, widened for small samples."
            )

    def figure(self) -> Figures:
        """The curves show a hazard ratio. Any other estimate needs a forest plot."""
        heading = f"The {self.outcome} by {self.design.variables['group']}"
        if self.primary_outcome == "hazard":
            return one_figure(heading, [], [*self._curves().panels, *self.points()])
        return one_figure(heading, self.forest(), self.points())

    def _curves(self) -> Figures:
        """Those that agree with the ratio: with strata, the standardised ones if there are any."""

        def plot(result: ComparisonResults, dims: int, ax: Any = None) -> Any:
            standardised = self.design.stratified and dims in set(result.standardised["dim"])
            return survival.plot_curves(result, dims, standardised=standardised, ax=ax)

        return self.panels("Survival curves", plot, self.result.curves)

    def _mean_diagrams(self) -> Figures:
        """Where all births are equal, they show no more than the curves."""
        births = self.result.features.groupby("dim")["birth"].nunique()
        dims = births.index[births > 1].tolist() if len(self.result.aspect_effects) else []
        plot, pairs = partial(hazard.plot_mean_diagrams, dims=dims), self.result.summary
        return self.panels("Mean diagrams", plot, pairs if dims else pairs[:0], group="group")

    def results(self) -> list[Section]:
        strata, differ = self.strata(), "Where the curves differ"
        return [
            *([self.tests()] if len(self.design.levels["group"]) > 2 else []),
            *([] if self.primary_outcome == "hazard" else [self._curves()]),
            self.covariates(),
            strata,
            self.panels(strata.caption, contrasts.plot_stratum_forest, self.result.stratum_effects),
            *self.of_aspects(),
            self._mean_diagrams(),
            self.panels(differ, contrasts.plot_difference, self.result.difference, **_PAIR),
            self.differences(),
            self.omnibus(),
        ]

    def checks(self) -> list[Section]:
        finite = as_estimates(self.result.summary).query("0 < estimate < inf")
        drift = self.panels(
            "The hazard ratio over time", contrasts.plot_schoenfeld, finite, **_PAIR
        )
        return [self.features(), self.groups(), self.cox(), self.diagnostics(), drift, self.bands()]

    def hazards(self) -> pd.DataFrame:
        rows = self.result.summary
        return labelled(rows.assign(p_subject=rows["p_ph_subject"], p=rows["p_ph"]))

    def standard(self) -> list[Table]:
        tests = {f"{capital(pooled_test(self.result))} p": "p_logrank", "Schoenfeld p": "p_ph"}
        return [self.standard_table(self.result.summary, tests)]

    def pairwise(self) -> Table:
        rows = labelled(self.result.pairwise)
        rows = rows.assign(conf_low=rows["conf_low_adjusted"], conf_high=rows["conf_high_adjusted"])
        said = self.result.provenance.get("stored", {}).get("pairs", _CORRECTED)
        footnote = said.format(f"{self.settings['p_adjust'].capitalize()}'s correction")
        numbers = {"p within the dimension": "p_value_adjusted"}
        return self.estimate_table("Every pair of groups", rows, footnote, numbers=numbers)

    def covariates(self) -> Table:
        is_group = self.result.effects["term"] == self.design.variables["group"]
        return self.coefficients("Covariates", self.result.effects[~is_group])

    def _restriction(self) -> str:
        horizon = self.settings["horizon"]
        if isinstance(horizon, dict):
            return labels.listed(f"{end:g} {for_dimension(dim)}" for dim, end in horizon.items())
        if horizon is not None:
            return f"{horizon:g}"
        return "the last time observed" if self.result.groups["n_censored"].any() else ""

    def differences(self) -> Table:
        """Group minus reference, like the hazard ratio. The columns have the paper's sign."""

        def negated(name: str, pair: Row) -> str:
            return format_amount(-pair[name], -pair[f"{name}_high"], -pair[f"{name}_low"])

        rows, numbers, end = self.result.summary, {}, self._restriction()
        for centre in ("median", "mean"):
            name = f"delta_{centre}_adjusted"
            level = f" ({self.level} CI)" if rows[f"{name}_high"].count() else ""
            numbers[f"{centre.capitalize()} difference{level}"] = partial(negated, name)
        said = {
            f"{time_name(self.result).capitalize()} in the first group minus the second.": True,
            "Below 0, features of the first die sooner.": True,
            f"It is standardised over {strata_name(self.result)}.": self.design.stratified,
            "It is not adjusted for covariates.": self.design.covariates,
            f"Means are restricted to {end}.": end,
            "Intervals are from the bootstrap of subjects, one pair at a time.": level,
        }
        caption = "Differences in median and mean"
        return build(caption, rows, {"Comparison": versus}, numbers, sentences(said))

    def strata(self) -> Table:
        rows = labelled(self.result.stratum_effects)
        caption = f"Estimates by {strata_name(self.result)}"
        names = {"Stratum": "stratum", "Comparison": "label"}
        said = f"{reading(rows)} Each stratum is fitted alone, with subject-level t intervals."
        footnote = f"{said} {heterogeneity(self.result)}"
        return self.estimate_table(caption, rows, footnote, names, {"Subjects": "n_subjects"})

    def paper(self) -> Table:
        rows = labelled(self.result.summary)
        rows = rows.assign(conf_low=rows["hr_low"], conf_high=rows["hr_high"])
        numbers: Columns = {
            "O/E ratio": lambda row: format_ratio(row["hr_oe"]),
            "Permutation p of O - E": "p_permutation_paper",
        }
        footnote = (
            "For comparison with work that follows Murris, Stolz and Borgwardt. The interval is "
            "the bootstrap's. It can disagree with the test, and the verdict does not rest on it."
        )
        caption = "Statistics as the method's paper defines them"
        return self.estimate_table(caption, rows, footnote, numbers=numbers)

    def groups(self) -> Table:
        numbers = {"Features": "n_features", "Observed deaths": "observed"}
        numbers |= {"Expected deaths": "expected", "Median": "median", "Mean": "mean", "SD": "sd"}
        end, strata = self._restriction(), strata_name(self.result)
        said = {
            "Expected deaths are those under no difference between groups.": True,
            f"Medians and means are pooled over {strata}.": self.design.stratified,
            f"Means and SDs are restricted to {end}.": end,
            "Deaths are weighted.": self.settings["weighting"] == "diagram",
        }
        caption = f"{time_name(self.result).capitalize()} by group"
        return build(caption, self.result.groups, {"Group": "group"}, numbers, sentences(said))

    def omnibus(self) -> Table:
        rows = self.result.omnibus.replace({"part": _OMNIBUS_PARTS})
        numbers = {"Permutation p": "p", "Adjusted p": "p_adjusted"}
        footnote = "The omnibus p-value is the smallest adjusted p."
        return build("Omnibus test", rows, {"Kind of difference": "part"}, numbers, footnote)
