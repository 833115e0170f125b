"""The sections of a localisation."""

from strand_r._wording import counted
from strand_r.questions.locate import words
from strand_r.questions.locate.export import EXPORT
from strand_r.questions.locate.plots.brain import plot_brain
from strand_r.questions.locate.plots.regions import plot_regions
from strand_r.questions.locate.results import RegionResults
from strand_r.questions.locate.tables import effects, features, leading, regions, variables
from strand_r.report import labels, settings, tables
from strand_r.report.outline import Question, by_dim
from strand_r.report.sections import Figures, Section


def _title(result: RegionResults) -> str:
    return f"Regions that carry the effect of {words.term_of(result)}"


def _settings(result: RegionResults) -> dict[str, str]:
    regions = f"{len(result.design.levels['region']):,}"
    if result.provenance["settings"]["regions"]:
        regions += f", summed from {len(result.members):,}"
    if words.is_relative(result):
        regions += "; relative to each subject's overall shift"
    if result.provenance["settings"]["anchor"] == "cycle":
        regions += "; loops shared along their shortest cycles"
    if words.aspect_of(result) != "hazard":
        regions += f"; each tested for its {words.measured(result)}"
    lines = settings.size(result) | {"Model": labels.formula_of(result), "Regions": regions}
    lines |= settings.references(result) | settings.describe(result)
    test = result.family.to_dict("records")[0]
    if test["n_permutations"] and not test["exact"]:
        drawn = counted(test["n_permutations"], "permutation")
        if drawn != settings.permutation_count(result):
            lines["Resampling"] += f" (for the regions, {drawn})"
    return lines


def _chart(result: RegionResults) -> Figures:
    tested = result.regions.dropna(subset="statistic")
    return by_dim("Statistics of the regions", plot_regions, result, tested)


def _brain(result: RegionResults) -> Figures:
    options = result.provenance.get("brain", {})
    tested = result.regions.dropna(subset="statistic").head(None if options else 0)
    return by_dim("The regions on a glass brain", plot_brain, result, tested, **options)


def _results(result: RegionResults) -> list[Section]:
    joint = result.effects.duplicated(["dim", "term"]).any()
    return [_chart(result), _brain(result), effects(result), *[tables.tests(result)] * bool(joint)]


def _diagnostics(result: RegionResults) -> list[Section]:
    return [features(result), regions(result)]


LOCALISATION = Question(
    title=_title,
    settings=_settings,
    verdict=words.verdict,
    methods=words.paragraph,
    tables={x.__name__: x for x in (leading, regions, effects, tables.tests, variables, features)},
    main=lambda result: [leading(result)],
    glance=lambda result: [Figures("", [*_chart(result).panels, *_brain(result).panels])],
    subjects=lambda result: [variables(result)],
    results=_results,
    diagnostics=_diagnostics,
    export=EXPORT,
)
