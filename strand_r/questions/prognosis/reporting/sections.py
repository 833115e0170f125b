"""The report of a prognosis, whose verdict rests on the permutation tests."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import pandas as pd

from strand_r._wording import dimension
from strand_r.questions.prognosis.export import EXPORT
from strand_r.questions.prognosis.reporting import equation, methods, names, plots
from strand_r.questions.prognosis.reporting.outcome import OutcomeReport
from strand_r.questions.prognosis.results import USUAL_TOPOLOGY, PrognosisResults
from strand_r.report.estimates import Row, records
from strand_r.report.findings import BORDERLINE, Finding, Said, clearest_first, most_clearly
from strand_r.report.labels import everything_tested, plain
from strand_r.report.methods import Statement
from strand_r.report.numbers import MISSING, format_amount, format_estimate, format_p, p_equals
from strand_r.report.outline import one_figure
from strand_r.report.sections import Figures, Panel, Section, Table
from strand_r.report.tables import Columns, build, ranks

_NOT_TESTED = "The p-value tests the association, and not that gain."
_SIZE = "A count often just measures the size of the sample."


class PrognosisReport(OutcomeReport):
    result: PrognosisResults
    export = EXPORT
    table_names = (
        "modifier tests performance effects topology aspects risk_groups subjects diagnostics "
        "features accuracy calibration decision_curves equation baseline loadings"
    )
    output_lead = (
        "With few events these p-values are only approximate. The verdict rests on the "
        "permutation tests."
    )

    def title(self) -> str:
        return f"Topology as a predictor of {plain(self.result.outcome.text)}"

    def study(self) -> dict[str, str]:
        terms = self.formula if self.design.term_labels else "no terms"
        return super().study() | {
            "Clinical model": f"{self.scale.model}, with {terms}",
            "Topology": f"{names.chosen_topology(self.result)} for each dimension",
        }

    def methods(self) -> Iterator[Statement]:
        return methods.of_prognosis(self.result, self.bearing())

    def estimates(self) -> pd.DataFrame:
        return names.estimates(self.result)

    def findings(self) -> Iterator[Said]:
        if self.primary_outcome == "model":
            yield self._of_model()
        else:
            yield from map(self._of_aspect, records(self.estimates()))

    def secondary(self) -> Iterator[Said]:
        if self.settings["modifier"] is not None:
            yield self._modification()
        tests = clearest_first(self.result.aspect_effects)
        if len(tests) and self.primary_outcome != "diagram":
            best, about = self._of_aspect(records(tests)[0]), "association with the outcome"
            said = [most_clearly(best, tests, self.alpha)] if best.p <= self.alpha else []
            claim, remarks = f"there is an {about}", (*said, *best.remarks)
            yield Finding(("the whole diagram",), about, claim, best.p, remarks=remarks)
        if self.primary_outcome != "model":
            yield self._of_model()
        each = records(self.result.tests)[:-1]
        for row in each if len(each) > 1 else ():
            if row["p_adjusted"] <= self.alpha and not row["rests_on"]:
                p = p_equals(row["p_adjusted"])
                lead = f"{dimension(row['dim'])} add to the model (adjusted {p})."
                yield f"{lead} {self._source(row)}".strip()

    def _finding(self, test: Row, subject: str, *where: str, numbers: str = "") -> Finding:
        terms = names.clinical_terms(self.result)
        outcome = self.result.outcome.text + (f", given {terms}" if terms else "")
        about = f"association of {subject} with {outcome}"
        claim = f"{subject} is associated with {outcome}"
        remarks = () if test["settled"] else (BORDERLINE,)
        return Finding(where, about, claim, test["p_adjusted"], numbers, remarks, self.why_untested)

    def _of_aspect(self, row: Row) -> Finding:
        name, effect = names.ASPECTS[row["aspect"]].lower(), self.scale.effect
        shown = format_estimate(row, f"{self.level} CI ")
        numbers = f"{effect[0].lower()}{effect[1:]} {shown} for each standard deviation"
        return self._finding(row, f"the {name}", dimension(row["dim"], False), numbers=numbers)

    def _of_model(self) -> Finding:
        """Unless the user chose the columns, the word "topology" is kept for what the whole diagram
        bears out, so that this claim holds its level.
        """
        test = records(self.result.tests)[-1]
        is_clear = test["p_adjusted"] <= self.alpha and not test["rests_on"]
        whole, subject = self.result.aspect_tests["p_adjusted"].min(), "topology"
        if (whole <= 1 and is_clear != (whole <= self.alpha)) or self.settings["topology"]:
            subject = f"the model's topology ({names.chosen_topology(self.result)})"
        found = self._finding(test, subject)
        if test["rests_on"]:
            who = self.result.subjects["subject"].iloc[test["rests_on"] - 1]
            why = f"the sign of it rests on subject {who} alone"
            found = replace(found, p=math.nan, why_untested=why)
        remarks = [*found.remarks]
        for text in self.discrimination("In held-out subjects"):
            remarks += [text] if math.isnan(found.p) else [text, _NOT_TESTED]
        if is_clear:
            remarks += self.miscalibration()
            remarks += [f"Secondary: {source}"] if (source := self._source(test)) else []
        return replace(found, remarks=tuple(remarks))

    def _source(self, row: Row) -> str:
        """Whether a finding lies in the number of features, or in how long they last."""
        count, curves = p_equals(row["p_count"]), p_equals(row["p_curves"])
        by_count, by_curves = row["p_count"] <= self.alpha, row["p_curves"] <= self.alpha
        if self.result._topology != USUAL_TOPOLOGY:
            return _SIZE if by_count else ""
        if by_curves and self._are_flat(row["dim"]):
            return (
                f"The curve scores add something only in combination ({curves}), and each "
                "dimension's own curve is flat. That does not show that lifetimes matter."
            )
        if by_curves:
            also = f", and so does their number ({count})" if by_count else ""
            return f"How long features last matters beyond their number ({curves}){also}."
        if math.isnan(row["p_curves"]):
            return (
                "The curves could not be tested, so it is unknown whether lifetimes matter. "
                f"{_SIZE}"
            )
        if by_count:
            return (
                f"This finding may be the count's alone ({count}): how long features last adds "
                f"nothing clear to it ({curves}). {_SIZE}"
            )
        return (
            f"It is not clear that how long features last matters beyond their number ({curves})."
        )

    def _are_flat(self, dim: object) -> bool:
        """Whether no one dimension shows it. Where columns nearly repeat each other, a test can
        rest on their small differences, so there the dimension's own band must show it too.
        """
        tests = self.result.tests
        own = tests[:-1] if dim == "all" else tests[tests["dim"] == dim]
        clear = set(own["dim"][own["p_curves"] <= self.alpha])
        if "overlapping_columns" in set(self.result.checks["check"]):
            clear &= set(self.result.coefficient_curves.query("lower > 0 or upper < 0")["dim"])
        return not clear

    def _changes(self) -> Iterator[tuple[Row, ...]]:
        """The treatment's effect where a column of topology is low and high, and its change."""
        effects = self.result.modifier_effects
        return zip(*(records(effects, at=x) for x in ("low", "high", "change")), strict=True)

    def _modification(self) -> Finding:
        tests, modifier = (
            self.result.modifier_tests.dropna(subset="p_value"),
            self.settings["modifier"],
        )
        p = tests["p_adjusted"].iloc[-1] if len(tests) else math.nan
        remarks: tuple[str, ...] = () if tests["settled"][-1:].all() else (BORDERLINE,)
        changes = [rows for rows in self._changes() if pd.notna(rows[-1]["p_value"])]
        if p <= self.alpha and changes:
            low, high, _ = min(changes, key=lambda rows: rows[-1]["p_value"])
            clearest = (
                f"The clearest change is with {names.column(self.result, low['column'])}. One "
                f"standard deviation below its mean, {low['coefficient']} has the effect "
                f"{self._effect(low)}, and one above, {self._effect(high)}."
            )
            remarks = (clearest, *remarks)
        claim = f"topology changes the effect of {modifier}"
        return Finding((), f"interaction of topology with {modifier}", claim, p, "", remarks)

    def _effect(self, row: Row) -> str:
        scale = "difference" if self.result.outcome.family == "numeric" else "ratio"
        return "unstable" if row.get("unstable") else format_estimate(row | {"scale": scale})

    def _of_the_model(self) -> list[Figures]:
        heading, curves = "Which lifetimes go with the outcome", self.result.coefficient_curves
        return [self.risk_figures(), self.panels(heading, plots.plot_coefficients, curves)]

    def figure(self) -> Figures:
        heading, rows = "Topology and the outcome", self.result._primary_rows()
        if self.primary_outcome == "model":
            return one_figure(heading, [], [x for own in self._of_the_model() for x in own.panels])
        forest = Panel("The primary estimates", partial(plots.plot_estimates, self.result, rows))
        return one_figure(heading, [forest] if len(rows) else [])

    def results(self) -> list[Section]:
        fit, each = self.result, {"dims": "dim", "scores": "score"}
        return [
            *(self.modifier(), self.tests(), self.performance(), self.effects(), self.topology()),
            *(self.aspects(), self.risk_groups()),
            self.panels("Aspects of the whole diagram", plots.plot_aspects, fit.aspect_effects),
            *([] if self.primary_outcome == "model" else self._of_the_model()),
            *self.at_each_time(),
            self.calibration(),
            self.decision_curves(),
            *equation.tables(fit).values(),
            self.panels("What each curve score measures", plots.plot_scores, fit.loadings, **each),
        ]

    def checks(self) -> list[Section]:
        return [self.features(), self.diagnostics()]

    def _built(self, name: str) -> Table:
        if name in equation.NAMES:
            return equation.tables(self.result)[name]
        return super()._built(name)

    def primary(self) -> Table:
        rows = self.result._primary_rows()
        if self.primary_outcome != "model":
            return self._of_aspects("Primary result", rows, "Adjusted p")
        [row] = records(rows)
        gain = format_amount(row["estimate"], row["conf_low"], row["conf_high"], size=0.1)
        df = format_amount(row["df"], size=100)
        lines = (
            (f"Test of the terms of topology ({df} df)", "", format_p(row["p_adjusted"])),
            (f"Held-out gain in {self.scale.measure}", gain, ""),
        )
        header = ("Result", f"Estimate ({self.level} CI)", "Adjusted p")
        footnote = (
            "The permutation test asks whether topology is associated with the outcome, given the "
            "clinical terms. It does not test the gain, which is judged by its interval."
        )
        return Table("Primary result: the model", header, lines, 1, footnote, ranks=ranks(rows) * 2)

    def aspects(self) -> Table:
        rows = self.result.aspect_effects
        rows = rows[rows["aspect"] != self.primary_outcome]
        return self._of_aspects("Aspects of the whole diagram", rows, "Whole-diagram p")

    def _of_aspects(self, caption: str, rows: pd.DataFrame, p: str) -> Table:
        footnote = (
            "Each aspect is added alone to the clinical model. Its effect is for one standard "
            "deviation, on the log scale for counts, lifetimes and spreads. Intervals are not "
            "adjusted."
        )
        rows = rows.assign(measure=self.scale.effect, name=rows["aspect"].map(names.ASPECTS))
        return self.estimate_table(caption, rows, footnote, {"Aspect": "name"}, {p: "p_adjusted"})

    def tests(self) -> Table:
        """With one dimension, its test is also that of all."""
        rows = self.result.tests if len(self.result.tests) > 2 else self.result.tests.head(1)
        numbers, family = {"df": "df", "Adjusted p": "p_adjusted"}, everything_tested(self.result)
        footnote = f"Each test is given the clinical terms. Adjusted p allows for {family}."
        if self.result._topology == USUAL_TOPOLOGY:
            numbers |= {"Count alone, p": "p_count", "Curves beyond counts, p": "p_curves"}
            footnote += (
                " Count alone tests the number of features, and curves beyond counts tests how "
                "long they last, given their numbers too."
            )
        return build("Tests of topology, by dimension", rows, {}, numbers, footnote)

    def performance(self) -> Table:
        return self.accuracy_table(
            "Cross-validated performance", "In subjects held out of the fit."
        )

    accuracy = performance

    def modifier(self) -> Table:
        rows = tuple(
            (
                *(names.column(self.result, low["column"]), plain(low["coefficient"])),
                *(self._effect(low), self._effect(high), format_p(change["p_value"])),
            )
            for low, high, change in self._changes()
        )
        footnote = (
            f"The treatment's effect ({self.scale.effect}, {self.level} CI) one standard deviation "
            "below and above the mean of each column of topology, taken alone. These are the "
            "model's own numbers, with no correction. The verdict rests on one permutation test of "
            "all."
        )
        header = ("Topology", "Treatment", "Where low", "Where high", "p of the change")
        return Table("The treatment's effect by topology", header, rows, 2, footnote)

    def effects(self) -> Table:
        """Both models side by side, so that what topology does to the clinical terms is seen."""

        def cells(row: Row) -> tuple[str, str]:
            return self._effect(row), MISSING if row["unstable"] else format_p(row["p_value"])

        table = self.result.effects
        table = table[table["dim"].isna() & (table["term"] != "(Intercept)")]
        pairs = zip(*(records(table, model=x) for x in names.MODELS), strict=True)
        rows = tuple((plain(x["coefficient"]), *cells(x), *cells(beside)) for x, beside in pairs)
        heading = f"{self.scale.effect} ({self.level} CI)"
        footnote = (
            "For one unit, or against the reference level: first in the clinical model, then with "
            f"topology added. Intervals and p-values are the {self.scale.model} model's own."
        )
        header = ("Clinical term", heading, "p", "With topology", "Its p")
        return Table("The clinical terms", header, rows, 1, footnote)

    def topology(self) -> Table:
        single, joint = self.result.single_effects, self.result.effects.dropna(subset="dim")
        rows = tuple(
            (names.column(self.result, x["coefficient"]), self._effect(x), self._effect(beside))
            for x, beside in zip(records(single), records(joint), strict=True)
        )
        header = ("Topology", f"{self.scale.effect} ({self.level} CI)", "All together")
        footnote = (
            "For a doubling of a count (plus 1), and for one standard deviation of anything else: "
            "first given the clinical terms, then given the rest of topology too. These terms "
            "often go together, so judge topology by its tests and not by single coefficients."
        )
        if self.result.provenance.get("theta"):
            footnote += " The last column is shrunk by the ridge penalty."
        return Table("The terms of topology", header, rows, 1, footnote)

    def diagnostics(self) -> Table:
        terms: Columns = {
            "Model": lambda row: names.MODELS[row["model"]],
            "Term": lambda row: names.column(self.result, row["term"]),
        }
        numbers = {"Chi-square": "chisq", "df": "df", "p": "p"}
        footnote = "A small p says that the hazard ratio changes over follow-up."
        return build("Proportional hazards (cox.zph)", self.result.ph, terms, numbers, footnote)
