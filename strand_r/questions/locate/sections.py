"""The report of a localisation, whose verdict rests on the family-wise p-values."""

from collections.abc import Iterator
from functools import cached_property, partial

import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.questions.locate.export import EXPORT
from strand_r.questions.locate.plots.brain import plot_brain
from strand_r.questions.locate.plots.regions import plot_regions
from strand_r.questions.locate.results import RegionResults, Tested, flagged, is_moderated, meaning
from strand_r.report import labels, methods, terms
from strand_r.report.estimates import records
from strand_r.report.findings import POWERLESS, Finding, Said
from strand_r.report.models import ModelReport
from strand_r.report.outline import one_figure
from strand_r.report.sections import Figures, Section, Table

_MOST_NAMED, _MOST_LEADING = 8, 25
_CAVEAT = (
    "A sign is about the features that sit at a region. It does not say that the region is better "
    "or worse connected, nor that the cause lies there."
)
_OPPOSITE = (
    " A subject's regions are measured against each other here, so a change in some pushes the "
    "rest the opposite way. A region with the opposite sign may itself be unchanged."
)
_SHARED_OUT = {
    "hazard": "each feature's martingale residual in the model without it",
    "total": "each feature's lifetime",
    "count": "each feature",
}


def _names(regions: pd.Series) -> str:
    """Regions that are known by numbers are called regions."""
    names = listing(regions, _MOST_NAMED) if len(regions) > _MOST_NAMED else labels.listed(regions)
    if all(str(name).isdigit() for name in regions):
        return f"regions {names}" if len(regions) > 1 else f"region {names}"
    return names


class LocalisationReport(ModelReport):
    result: RegionResults
    export = EXPORT
    table_names = "leading regions effects tests variables features"

    @cached_property
    def test(self) -> Tested:
        return Tested(self.result)

    def terms(self) -> list[str]:
        return [self.test.term]

    def title(self) -> str:
        return f"Regions that carry the effect of {self.test.name}"

    def study(self) -> dict[str, str]:
        regions = f"{len(self.design.levels['region']):,}"
        if self.settings["regions"]:
            regions += f", summed from {len(self.result.members):,}"
        if self.test.is_relative:
            regions += "; relative to each subject's overall shift"
        if self.settings["anchor"] == "cycle":
            regions += "; loops shared along their shortest cycles"
        if not self.test.is_hazard:
            regions += f"; each tested for its {self.test.amount}"
        return super().study() | {"Model": self.formula, "Regions": regions}

    def findings(self) -> Iterator[Said]:
        """One for each dimension, which rests on its smallest family-wise p-value."""
        effect = f"effect of {self.test.name}{self.test.conditions}"
        if not self.test.is_hazard:
            effect += f" on the {self.test.amount}"
        elif self.test.is_relative:
            effect += " beyond each subject's overall shift"
        for dim, regions in self.result.regions.groupby("dim"):
            found, n_tested = flagged(self.result, regions), regions["p_adjusted"].count()
            yield Finding(
                where=(dimension(dim, capital=False),),
                about=f"{effect} in any region",
                claim=f"there is an {effect} in {len(found):,} of {counted(n_tested, 'region')}",
                p=regions["p_adjusted"].min(),
                remarks=tuple(self._remarks(regions, found)) if n_tested else (),
                why_untested=self.why_untested,
                is_smallest=True,
            )
        yield from terms.extrapolations(self.design, self.terms())
        if len(flagged(self.result, self.result.regions)):
            yield _CAVEAT + (_OPPOSITE if self.test.is_relative else "")

    def _remarks(self, regions: pd.DataFrame, found: pd.DataFrame) -> Iterator[str]:
        [family] = records(self.result.family, dim=regions["dim"].iloc[0])
        if family["p_floor"] > self.alpha:
            yield POWERLESS
        if self.test.is_signed:
            for is_positive, own in found.groupby(found["statistic"] > 0, sort=False)["region"]:
                yield f"At {_names(own)}, {self.test.direction('features', bool(is_positive))}."
        elif len(found):
            advice = "For a direction, name one of its coefficients as term=."
            yield f"It shows at {_names(found['region'])}. {advice}"
        untested = regions["region"][regions["p_adjusted"].isna() & (regions["n_features"] > 0)]
        if len(untested):
            yield f"Features at {_names(untested)} could not be tested (see the notes)."
        if len(near := regions["region"][~regions["settled"]]):
            yield f"Another seed could change the decision for {_names(near)}."
        if len(found) and family["widespread"]:
            yield (
                "The effect is widespread, as it shows even in the half of the regions where it is "
                "weakest. relative=True asks which regions go beyond it."
            )

    def secondary(self) -> Iterator[Said]:
        """The hazard over all regions together."""
        effect = f"overall effect of {self.test.name}{self.test.conditions} on the hazard"
        for row in records(self.test.whole.dropna(subset="p_adjusted")):
            where = (dimension(row["dim"], capital=False),)
            yield Finding(where, effect, f"there is an {effect}", row["p_adjusted"])

    def methods(self) -> Iterator[methods.Statement]:
        yield from methods.diagrams(self.result)
        yield from self.model_methods()
        yield from self.test_methods()
        yield from self._regional_methods()
        yield from methods.corrections(self.result)
        if self.result.regions["q_value"].count():
            yield "Secondary q-values control the false discovery rate."
            yield methods.Work.BENJAMINI_HOCHBERG
        yield from methods.software(self.result)

    def _regional_methods(self) -> Iterator[str]:
        n_members, n_regions = len(self.result.members), len(self.design.levels["region"])
        summed = f" ({n_members:,} summed into {n_regions:,})" if self.settings["regions"] else ""
        is_cycle = self.settings["anchor"] == "cycle"
        loops = "; for loops, those of the shortest cycle" if is_cycle else ""
        yield (
            f"The primary result was the effect of {self.test.name} in each region. For it, "
            f"{_SHARED_OUT[self.settings['aspect']]} was shared equally among the regions at which "
            "the feature was born (for components of a Rips or alpha filtration, at which it died"
            f"{loops}), and summed by subject and region{summed}."
        )
        if not self.test.is_hazard:
            yield f"Each region's {self.test.amount} was regressed on the model's terms."
        elif self.test.is_relative:
            yield (
                "These residuals came from a model with each diagram as its own stratum, which "
                "removes its overall shift."
            )
        if not (count := methods.arrangements(self.result.family)):
            return
        exchanged = terms.exchanged(self.result.family["exchange"].iloc[0], self.design)
        yield (
            "Each region's studentised score, among the subjects who had that region, was referred "
            f"to {count}, in which {exchanged}."
        )
        if is_moderated(self.result):
            yield "Its variance was shrunk towards that of all regions, and its skewness corrected."
            if self.test.is_hazard:
                yield (
                    "Each region was allowed its own death rate, and its hazard ratio came from a "
                    "Cox model of its features, with a robust interval."
                )

    def estimates(self) -> pd.DataFrame:
        scale, aspect = "ratio" if self.test.is_hazard else "difference", self.settings["aspect"]
        return self.result.regions.assign(aspect=aspect, scale=scale, label=self.test.name)

    def _regions(self, caption: str, more: dict[str, str]) -> Table:
        effect = f"Difference, in its {self.test.amount}."
        if self.test.is_hazard:
            over = ", over that of all regions" if self.test.is_relative else ""
            effect = f"HR, the hazard ratio of its features{over}."
        footnote = (
            f"{meaning(self.result)} {effect} Adjusted p is family-wise over "
            f"{labels.everything_tested(self.result, 'regions')}; the intervals are not adjusted."
        )
        numbers = {"Statistic": "statistic", "Adjusted p": "p_adjusted"} | more
        rows = self.estimates()
        return self.estimate_table(caption, rows, footnote, {"Region": "region"}, numbers)

    def primary(self) -> Table:
        return self._regions("Primary result: the regions", {})

    def leading(self) -> Table:
        return self.primary().leading(_MOST_LEADING, 'table="regions"')

    def regions(self) -> Table:
        more = {"q": "q_value", "Raw p": "p_value", "Features": "n_features"}
        return self._regions("Every region, with q-values (false discovery rate)", more)

    def effects(self) -> Table:
        return self.coefficients("Hazard ratios over all regions together", self.result.effects)

    def figure(self) -> Figures:
        tested = self.result.regions.dropna(subset="statistic")
        figures = self.panels("Each region's statistic", plot_regions, tested)
        return one_figure("The regions", figures.panels)

    def results(self) -> list[Section]:
        options = self.result.provenance.get("brain", {})
        tested = self.result.regions.dropna(subset="statistic").head(None if options else 0)
        brain = self.panels("The regions on a glass brain", partial(plot_brain, **options), tested)
        joint = [self.tests()] if (self.result.tests["df"] > 1).any() else []
        return [brain, self.effects(), *joint]

    def checks(self) -> list[Section]:
        return [self.features(), self.regions()]
