"""What the reports of Cox models of lifetimes share, as their results share tables."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from strand_r.report import labels, methods, subjects, terms
from strand_r.report.estimates import (
    ASPECTS,
    Row,
    as_estimates,
    fate,
    labelled,
    measure,
    reading,
    records,
)
from strand_r.report.figures.forest import plot_aspects, plot_forest, secondary_aspects
from strand_r.report.figures.points import plot_subjects
from strand_r.report.findings import Finding, Said, clearest_first, doubts, most_clearly
from strand_r.report.labels import dimension, everything_tested, listed
from strand_r.report.methods import Statement, Work
from strand_r.report.numbers import MISSING, format_estimate, p_equals
from strand_r.report.outline import Report
from strand_r.report.sections import Panel, Section, Table
from strand_r.report.tables import Columns, build

_SHAPES = {"monotone": "drifts one way", "non-monotone": "rises and falls"}
_REGIMES = {"proportional": "no clear change", "monotone": "drifts", "non-monotone": "turns"}
_PERIOD = "{start:.3g} to {stop:.3g}"
_INTERVALS = "hold the values that this test does not reject, and are not adjusted"
# A variable with more levels is too wide to split Table 1 by.
_MOST_COLUMNS = 6


class ModelReport(Report):
    """Of `compare`, `regress` and `locate`."""

    def terms(self) -> list[str]:
        """Those of interest."""
        return list(self.result.primary_tests["term"].unique())

    def tested(self) -> list[str]:
        """The design's columns that those terms are made of."""
        columns = self.design.term_columns()
        return [x for x in self.design.table if any(x in columns[term] for term in self.terms())]

    def subjects(self) -> Table:
        """Split by the first factor that is tested."""
        tested, levels = self.tested(), self.design.levels
        by = next((x for x in tested if x in levels), None)
        if by not in (None, "group") and len(levels[by]) > _MOST_COLUMNS:
            by = None
        estimated = subjects.bearing(self.design, tested)
        return subjects.table_one(self.design, self.further, estimated, by)

    variables = subjects

    def coefficients(self, caption: str, effects: pd.DataFrame) -> Table:
        rows = labelled(effects)
        footnote = (
            f"{reading(rows)} Each is for one unit, or against the reference level, given the "
            f"other terms. Adjusted p allows for {everything_tested(self.result)}."
        )
        return self.estimate_table(caption, rows, footnote)

    def effects(self) -> Table:
        return self.coefficients("Hazard ratios", self.result.effects)

    def tests(self) -> Table:
        rows = getattr(self.result, "primary_tests", self.result.tests)
        numbers = {"df": "df", "Adjusted p": "p_adjusted"}
        footnote = "Each term is tested as a whole, given the others."
        return build("Tests of terms", rows, {"Term": "term"}, numbers, footnote)

    def model_methods(self) -> Iterator[Statement]:
        settings, design = self.settings, self.design
        time = "lifetime, or persistence (death minus birth)"
        if settings["time"] == "death":
            time = "death, with entry into the risk set at its birth"
        yield f"A feature's survival time was its {time}."
        if settings["weighting"] == "diagram":
            yield "Features were weighted so that every diagram counted equally."
        names = listed(map(design.spelled, design.term_labels))
        if any(map(terms.is_curve, design.term_labels)):
            columns = map(str, [settings.get("group"), *settings.get("adjust", ())])
            names += f" (in R's notation, {settings.get('formula') or ' + '.join(columns)})"
        strata = f" and stratification by {listed(settings['strata'])}" if design.stratified else ""
        yield (
            f"In each dimension, hazard ratios (HR) came from a Cox model of {names}, with "
            f"{settings['ties'].capitalize()}'s method for ties{strata}."
        )
        yield Work.COX
        yield from methods.who_bore(self.result, subjects.bearing(design, self.tested()))

    def test_methods(self) -> Iterator[Statement]:
        yield None
        tests, cluster = self.result.tests, self.settings["cluster"]
        made = tests if tests["n_permutations"].any() else self.result.effects
        if not (count := methods.arrangements(made)):
            yield "No subject-level test was made, so these numbers support no conclusion."
            return
        unit = "" if cluster is None else f" (the variable '{cluster}')"
        yield f"The unit of inference was the subject{unit}, not the feature."
        score = "the studentised score, summed by subject"
        yield f"Two-sided permutation tests used {score} ({count})."
        if len(self.design.term_labels) > 1:
            yield "Other terms were regressed out by Freedman and Lane's method."
            yield Work.FREEDMAN_LANE
        for scheme, own in tests.groupby("exchange", sort=False)["term"]:
            yield f"For {listed(own.unique())}, {terms.exchanged(scheme, self.design)}."
        if self.settings["n_permutations"] == "auto" and (tests["p_value_se"] > 0).any():
            yield "Permutations were added while Monte Carlo error could change a decision."
        method = self.result.provenance.get("stored", {}).get("intervals", _INTERVALS)
        yield f"The {self.level} confidence intervals {method}."


class AspectReport(ModelReport):
    """Of `compare` and `regress`. Each adds its `remarks` on a primary estimate, its `own_methods`,
    and its tests of proportional `hazards`, with `p_subject`, `regime` and cox.zph's `p`.
    """

    remarks: Callable[[Row], Iterator[str]]
    own_methods: Callable[[], Iterator[str]]
    hazards: Callable[[], pd.DataFrame]

    @property
    def outcome(self) -> str:
        name = self.primary_outcome
        return "whole diagram" if name == "diagram" else ASPECTS[name].name

    def title(self) -> str:
        return f"Persistence diagrams by {listed(self.terms())}"

    def finding(self, row: Row) -> Finding:
        """Of one estimate. It says which level and which way, if the coefficient has a meaning."""
        design, aspect, term = self.design, row["aspect"], row["term"]
        name, is_more = ASPECTS[aspect].name, row["estimate"] > (row["scale"] == "ratio")
        unit, where = measure(aspect), (dimension(row["dim"], capital=False),)
        if "reference" in row:
            about = f"difference in {name} between {row['group']} and {row['reference']}"
            claim = f"{fate(aspect, is_more)} in {row['group']} than in {row['reference']}"
        else:
            codes = {design.spelled(x): x for x in terms.coefficients(design)}
            *firsts, last = codes[row["coefficient"]].split(":")
            parts, given = terms.parts_of(design, term), terms.conditions_of(design, term)
            model = [set(x.split(":")) for x in design.term_labels]
            about = f"effect of {row['coefficient']} on the {name}{given}"
            claim = f"the {name} depends on {row['coefficient']}{given}"
            is_plain = not (terms.has_curve(design, term) or terms.siblings(design, term))
            # Without its main effects, an interaction holds them too.
            if firsts and all(set(parts) - {part} in model for part in parts):
                about = f"interaction of {listed(map(design.spelled, parts))} in the {name}{given}"
                unit = f"{row['scale']} of {unit}s"
                if is_plain:
                    claim = (
                        f"the {name} {row['scale']} for {design.spelled(':'.join(firsts))} is "
                        f"{'higher' if is_more else 'lower'} {terms.change(design, last)}{given}"
                    )
            elif is_plain and not firsts:
                claim = f"{fate(aspect, is_more)} {terms.change(design, last)}{given}"
                unit += "" if parts[0] in design.levels else " for each unit"
        shown = f"{unit} {format_estimate(row, f'{self.level} CI ')}"
        numbers = "" if math.isnan(row["estimate"]) else shown
        return Finding(where, about, claim, row["p_adjusted"], numbers, (), self.why_untested)

    def findings(self) -> Iterator[Said]:
        rows = self.estimates()
        if self.primary_outcome == "diagram" and rows["p_adjusted"].notna().any():
            rows = rows.dropna(subset="p_adjusted")  # The notes say why an aspect was not tested.
        for row in records(rows):
            yield replace(self.finding(row), remarks=(*doubts(row, self.alpha), *self.remarks(row)))
        yield from terms.extrapolations(self.design, self.terms())

    def over_time(self, row: Row, regime: str, p: float) -> Iterator[str]:
        if row["aspect"] == "hazard" and regime in _SHAPES:
            yield (
                f"The hazard ratio {_SHAPES[regime]} over {labels.time_name(self.result)} "
                f"(secondary test, {p_equals(p)}), so it is only an average."
            )

    def secondary(self) -> Iterator[Said]:
        """The whole diagram has a finding for each term, which names the clearest aspect."""
        tests = clearest_first(self.result.aspect_tests)
        if self.primary_outcome == "diagram" or (tests["aspect"] == "hazard").all():
            return
        estimates = as_estimates(self.result.aspect_effects).dropna(subset="statistic")
        if "reference" in self.result.primary_effects:
            pairs = self.result.primary_effects[["coefficient", "group", "reference"]]
            estimates = estimates.merge(pairs.drop_duplicates("coefficient"))
        for term in self.terms():
            if (own := tests[tests["term"] == term]).empty:
                continue
            best, effects = records(own)[0], estimates.merge(own[:1][["dim", "term", "aspect"]])
            remarks = tuple(doubts(best, self.alpha))
            if best["p_adjusted"] <= self.alpha and len(effects):
                [row] = records(effects.nlargest(1, "statistic"))
                said = most_clearly(self.finding(row), own, self.alpha)
                remarks = (said, *self.aspect_remarks(row), *remarks)
            about = f"effect of {term}{terms.conditions_of(self.design, term)}"
            claim = f"there is an {about}"
            yield Finding(("the whole diagram",), about, claim, best["p_adjusted"], "", remarks)

    def aspect_remarks(self, row: Row) -> Iterator[str]:
        """A hazard ratio above 1 says that lifetimes are shorter, a ratio of lifetimes longer."""
        for hazard in records(self.result.effects, dim=row["dim"], coefficient=row["coefficient"]):
            is_opposed = (hazard["hr"] > 1) == (row["estimate"] > 1)
            is_lifetime = row["aspect"] in ("longest", "five_longest", "mean")
            if is_opposed and is_lifetime and hazard["p_adjusted"] <= self.alpha:
                yield "The hazard ratio points the other way, since most features are short-lived."

    def methods(self) -> Iterator[Statement]:
        yield from methods.diagrams(self.result)
        yield from self.model_methods()
        primary = f"the effect of {listed(self.terms())} on the {self.outcome}"
        yield f"The primary result was {primary}. All else is secondary."
        if is_whole := self.result.aspect_tests["p_adjusted"].notna().any():
            others = listed(ASPECTS[x].name for x in self.result.aspect_tests["aspect"].unique())
            yield f"The whole diagram was tested through these aspects, fixed in advance: {others}."
        if is_whole or self.primary_outcome not in ("hazard", "diagram"):
            logged = "lifetimes and spreads"
            if "stored" not in self.result.provenance:
                logged = "means and variances by a gamma model, total and longest lifetimes"
            yield (
                "Aspects other than the hazard were regressed in the same design: counts by "
                f"a quasi-Poisson model, {logged} as logarithms, and the rest directly."
            )
            if self.design.table["unit"].duplicated().any():
                yield "A subject's diagrams shared one correlation, as in a mixed model."
        yield from self.test_methods()
        yield from methods.corrections(self.result)
        if self.hazards()["p_subject"].notna().any():
            yield (
                "Proportional hazards were checked by subject-level score tests for a trend and a "
                "bend in the log HR over time."
            )
        yield from self.own_methods()
        yield from methods.software(self.result)

    def primary(self) -> Table:
        rows, effects = self.estimates(), self.result.primary_effects
        family = ["aspects"] if self.primary_outcome == "diagram" else []
        if (effects["n_pairs"] > 1).any():
            family.append("pairs of groups" if "reference" in rows else "coefficients of a term")
        footnote = (
            f"{reading(rows)} Intervals and p-values take the subject as the unit. Adjusted p "
            f"allows for {everything_tested(self.result, *family)}; the intervals do not."
        )
        return self.estimate_table(f"Primary result: the {self.outcome}", rows, footnote)

    def aspects(self) -> Table:
        rows, numbers = secondary_aspects(self.result), {"Whole-diagram p": "shown_p"}
        footnote = (
            f"{reading(rows)} Whole-diagram p allows for all of a coefficient's aspects and "
            "dimensions; the intervals do not. Aspects that do not vary are left out."
        )
        return self.estimate_table("Aspects of the whole diagram", rows, footnote, numbers=numbers)

    def aspect_tests(self) -> Table:
        """A term with one coefficient has its tests in the table of the aspects' effects."""
        rows = self.result.aspect_tests.query("df > 1")
        names = {"Term": "term", "Aspect": "aspect"}
        numbers = {"df": "df", "Whole-diagram p": "p_adjusted"}
        footnote = "Whole-diagram p allows for all of a term's aspects and dimensions."
        return build("Aspects: terms with several coefficients", rows, names, numbers, footnote)

    def of_aspects(self) -> list[Section]:
        """A spline's coefficients mean nothing one by one, and get no panels."""
        drawn = [x for x in self.terms() if not terms.has_curve(self.design, x)]
        rows = self.result.aspect_effects[self.result.aspect_effects["term"].isin(drawn)]
        heading = "Aspects of the whole diagram"
        figures = self.panels(heading, plot_aspects, rows, coefficient="coefficient")
        return [self.aspects(), self.aspect_tests(), figures]

    def standard_table(self, rows: pd.DataFrame, tests: Columns) -> Table:
        def log_ratio(row: Row) -> str:
            return f"{row['coef']:z.3g} ({row['se']:.2g})".replace("nan", MISSING)

        caption = "R's standard numbers, which count features as independent"
        numbers = {"Cox log HR (SE)": log_ratio, **tests}
        return build(caption, labelled(rows), {"Effect of": "label"}, numbers)

    def cox(self) -> Table:
        numbers = {"Log HR": "coef", "Model SE": "se", "Robust SE": "robust_se"}
        footnote = "The model SE counts features as independent; the robust SE clusters by subject."
        return build("Cox model", self.result.effects, {"Term": "coefficient"}, numbers, footnote)

    def diagnostics(self) -> Table:
        """The design effect is the robust variance over the model's."""
        rows = self.hazards()
        numbers: Columns = {
            "Subject-level p": "p_subject",
            "HR over time": lambda row: _REGIMES.get(row["regime"], MISSING),
            "Pooled p (cox.zph)": "p",
            **({"Design effect": "design_effect"} if "design_effect" in rows else {}),
        }
        footnote = (
            "A small p says that the HR changes over time. cox.zph counts features as independent."
        )
        return build("Proportional hazards", rows, {"Effect of": "label"}, numbers, footnote)

    def bands(self) -> Table:
        rows = self.result.bands.rename(columns={"hr_low": "conf_low", "hr_high": "conf_high"})
        time = labels.time_name(self.result)
        names: Columns = {"Effect of": "label", time.capitalize(): _PERIOD.format_map}
        footnote = "The model is refitted to each period. Intervals take the subject as the unit."
        caption = f"Hazard ratio by period of {time}"
        return self.estimate_table(caption, labelled(rows), footnote, names, {"Deaths": "n_event"})

    def forest(self) -> list[Panel]:
        draw = partial(plot_forest, self.result, all_pairs=True)
        is_drawn = self.estimates()["estimate"].notna().any()
        return [Panel("The primary estimates", draw)] if is_drawn else []

    def points(self) -> Sequence[Panel]:
        """A report is for sharing, so it names no subject."""
        values = self.result.primary_values.dropna(subset="value")
        return self.panels("Subjects", partial(plot_subjects, names=False), values).panels
