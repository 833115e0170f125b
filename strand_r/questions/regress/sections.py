"""The report of a regression."""

from collections.abc import Iterator

import pandas as pd

from strand_r.inference.results import stacked
from strand_r.questions.model_export import REGRESS
from strand_r.questions.regress import plots
from strand_r.questions.regress.contrasts import named_contrasts
from strand_r.questions.regress.results import RegressionResults
from strand_r.report import terms
from strand_r.report.estimates import Row, as_estimates, measure, reading, records
from strand_r.report.findings import Said
from strand_r.report.labels import capital, for_dimension, listed
from strand_r.report.models import AspectReport
from strand_r.report.numbers import format_estimate, p_equals
from strand_r.report.outline import one_figure
from strand_r.report.sections import Figures, Section, Table
from strand_r.report.tables import Columns

# The level at which R warns of it: `within_between_level`.
_CLEARLY = 0.02
_PARTS = {
    "within": "Within subjects",
    "between": "Between subjects",
    "difference": "Their contrast",
}


class RegressionReport(AspectReport):
    result: RegressionResults
    export = REGRESS
    table_names = (
        "effects tests variables features cox diagnostics bands contrasts within_between aspects "
        "aspect_tests"
    )

    def study(self) -> dict[str, str]:
        return super().study() | {"Model": self.formula}

    def remarks(self, row: Row) -> Iterator[str]:
        partners = [*map(self.design.spelled, terms.partners_of(self.design, row["term"]))]
        if row["p_adjusted"] <= self.alpha and partners and not self._is_modified(row):
            yield f"No interaction shows that this effect depends on {listed(partners)}."
        yield from self._blend(row)
        for test in records(self.result.ph, dim=row["dim"], term=row["term"]):
            yield from self.over_time(row, test["regime"], test["p_subject"])

    def aspect_remarks(self, row: Row) -> Iterator[str]:
        yield from self._blend(row)
        yield from super().aspect_remarks(row)

    def _is_modified(self, row: Row) -> bool:
        """Whether an interaction that holds the row's term is clear."""
        own = set(terms.parts_of(self.design, row["term"]))
        return any(
            x["p_adjusted"] <= self.alpha and own < set(terms.parts_of(self.design, x["term"]))
            for x in records(self.estimates(), dim=row["dim"], aspect=row["aspect"])
        )

    def _differing_parts(self) -> pd.DataFrame:
        """The effects within and between subjects, in any outcome where they differ."""
        parts = stacked([self.result.within_between, self.result.aspect_within_between])
        return as_estimates(parts).dropna(subset="conf_low")

    def _blend(self, row: Row) -> Iterator[str]:
        keys = {key: row[key] for key in ("dim", "coefficient", "aspect")}
        if len(parts := records(self._differing_parts(), **keys)) == 3:
            within, between, difference = parts
            if (differ := difference["p_adjusted"] <= _CLEARLY) or row["p_adjusted"] <= self.alpha:
                yield (
                    f"This {'mixes' if differ else 'may mix'} two effects that differ (secondary "
                    f"test, {p_equals(difference['p_value'])}): {measure(row['aspect'])} "
                    f"{format_estimate(within)} within subjects, and "
                    f"{format_estimate(between)} between them."
                )

    def secondary(self) -> Iterator[Said]:
        """Contrasts that were asked for or find something are given as numbers, since a difference
        between subgroups is claimed only from the test of their interaction.
        """
        table = named_contrasts(self.result).dropna(subset="p_adjusted")
        for _, rows in table.groupby(["dim", "family", "contrast"], sort=False):
            first, *others = records(rows)
            if first["asked"] or rows["p_adjusted"].min() <= self.alpha:
                numbers = "; ".join(
                    f"{format_estimate(row)}{f' at {at}' if (at := row['at']) else ''}, "
                    f"adjusted {p_equals(row['p_adjusted'])}"
                    for row in (first, *others)
                )
                caveat = " Only the test of the interaction says whether these differ."
                yield capital(
                    f"{for_dimension(first['dim'])}, the {measure(first['aspect'])} of "
                    f"{first['variable']} ({first['contrast']}) is {numbers}."
                    f"{caveat if others else ''}"
                )
        yield from super().secondary()

    def own_methods(self) -> Iterator[str]:
        if len(self.terms()) > 1:
            yield "Each term was a family of its own, with no adjustment over the terms."
        if self.result.contrasts["p_value"].notna().any():
            yield "Each contrast was tested as a coefficient of the model rewritten to show it."
        if self.result.within_between["p_value"].notna().any():
            yield (
                "Where a variable varied both within and between subjects, its subject means were "
                "added to the model to test whether the two effects differed (Mundlak's test)."
            )

    def figure(self) -> Figures:
        return one_figure(f"Effects on the {self.outcome}", self.forest(), self.points())

    def results(self) -> list[Section]:
        fit = self.result
        is_joint = (fit.primary_tests["df"] > 1).any() and self.primary_outcome != "diagram"
        each = {"variable": "variable", "dims": "dim"}
        return [
            *([self.tests()] if is_joint else []),
            self.contrasts(),
            self.panels("Contrasts", plots.plot_contrasts, fit.contrasts.dropna(subset="estimate")),
            self.within_between(),
            self.panels("Fitted effects", plots.plot_effect, fit.fitted, **each),
            self.panels("Fitted curves", plots.plot_curves, fit.curves, at="variable", dims="dim"),
            *self.of_aspects(),
        ]

    def checks(self) -> list[Section]:
        each = {"coefficient": "coefficient", "dims": "dim"}
        bands = self.panels("Hazard ratios over time", plots.plot_bands, self.result.bands, **each)
        return [self.features(), self.cox(), self.diagnostics(), bands]

    def hazards(self) -> pd.DataFrame:
        rows = self.result.ph[self.result.ph["term"].isin(self.result.tests["term"])]
        return rows.assign(label=rows["term"])

    def standard(self) -> list[Table]:
        rows = self.result.effects.merge(self.result.ph[["dim", "term", "p"]], how="left")
        return [self.standard_table(rows, {"Schoenfeld p": "p"})]

    def contrasts(self) -> Table:
        rows = named_contrasts(self.result)
        names: Columns = {
            "Contrast": lambda row: f"{row['variable']}: {row['contrast']}",
            "At": lambda row: row["at"] or "average",
        }
        footnote = (
            f"{reading(rows)} A slope is for one unit. Variables that are not named are averaged "
            "over the study. Adjusted p allows for all the rows of one set of contrasts, in every "
            "dimension."
        )
        return self.estimate_table("Contrasts", rows, footnote, names)

    def within_between(self) -> Table:
        rows = self._differing_parts().replace({"part": _PARTS})
        names = {"Effect of": "coefficient", "Part": "part"}
        names |= {"Aspect": "aspect"} if set(rows["aspect"]) != {self.primary_outcome} else {}
        footnote = "From the model with each subject's mean of the variable added as a term."
        caption = "Effects within and between subjects"
        return self.estimate_table(caption, rows, footnote, names, {"Permutation p": "p_value"})
