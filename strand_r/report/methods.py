"""The methods of any question, from the record of what ran, with their references."""

from collections.abc import Iterable, Iterator
from enum import Enum
from typing import Any

import pandas as pd

from strand_r._wording import counted
from strand_r.inference.results import BaseResults
from strand_r.report import labels
from strand_r.report.estimates import ASPECTS
from strand_r.report.labels import listed, plain
from strand_r.report.subjects import Bearing


class Work(Enum):
    STRAND = (
        "Murris J, Stolz B, Borgwardt K (2026). From persistence to survival: hypothesis testing, "
        "effect sizes and vectorisation for topological features. arXiv:2606.11911."
    )
    COX = "Cox DR (1972). Regression models and life-tables. J R Stat Soc B 34, 187-220."
    FREEDMAN_LANE = (
        "Freedman D, Lane D (1983). A nonstochastic interpretation of reported significance "
        "levels. J Bus Econ Stat 1, 292-298."
    )
    WESTFALL_YOUNG = "Westfall PH, Young SS (1993). Resampling-Based Multiple Testing. Wiley."
    HOLM = (
        "Holm S (1979). A simple sequentially rejective multiple test procedure. "
        "Scand J Stat 6, 65-70."
    )
    BENJAMINI_HOCHBERG = (
        "Benjamini Y, Hochberg Y (1995). Controlling the false discovery rate: a practical and "
        "powerful approach to multiple testing. J R Stat Soc B 57, 289-300."
    )
    SURVIVAL = "Therneau TM, Grambsch PM (2000). Modeling Survival Data. Springer."


# A sentence, a work that the sentence before it cites, or None for a new paragraph.
Statement = str | Work | None


def written(statements: Iterable[Statement]) -> tuple[list[str], list[str]]:
    """The paragraphs, and their numbered references."""
    numbers: dict[Work, int] = {}
    paragraphs = [""]
    for x in statements:
        if x is None:
            paragraphs.append("")
        elif isinstance(x, Work):
            number = numbers.setdefault(x, len(numbers) + 1)
            paragraphs[-1] = f"{paragraphs[-1].removesuffix('.')} [{number}]."
        else:
            paragraphs[-1] += f" {plain(x)}"
    return [x.strip() for x in paragraphs if x], [f"[{n}] {x.value}" for x, n in numbers.items()]


_FILTRATIONS = {
    "rips": "Vietoris-Rips",
    "dowker": "Dowker",
    "sublevel": "cubical sublevel-set",
    "superlevel": "cubical superlevel-set",
    "hks": "heat kernel signature",
}
_SAMPLES = {
    "correlation": "the correlations r between regions",
    "distance": "distance matrices",
    "points": "point clouds",
    "pair": "two kinds of point",
    "signal": "delay embeddings of signals",
}
_DISTANCES = {"correlation": ("correlation_distance", "1-r"), "points": ("metric", "Euclidean")}
_SIZES = {
    f"n_{x.replace(' ', '')}": x for x in ("regions", "time points", "points", "nodes", "pixels")
} | {"n_first": "points of the first kind", "n_second": "of the second"}
_ESSENTIAL = {
    "drop": "were excluded",
    "censor": "were right-censored where the filtration stopped",
    "cap": "were taken to die where the filtration stopped or, if that was not recorded, at the "
    "diagram's largest finite value",
}
_FAMILIES = {
    "primary": "The primary p-values",
    "hazard": "Secondary p-values of the hazard",
    "model": "Secondary p-values of the model",
    "diagram": "The whole-diagram p-values",
    "contrasts": "P-values of contrasts",
}
_CORRECTIONS = {
    "min-p": ("Westfall and Young's single-step minimum p-value", Work.WESTFALL_YOUNG),
    "max-T": ("Westfall and Young's single-step max-T", Work.WESTFALL_YOUNG),
    "holm": ("Holm's method", Work.HOLM),
    "bonferroni": ("Bonferroni's rule", None),
}


def diagrams(result: BaseResults) -> Iterator[Statement]:
    """What a feature is and, if strand_r computed the diagrams, how."""
    design, made, rows = result.design, list(result.cohorts["diagram"]), result.diagrams
    n = rows["subject"].nunique() if "by" in rows else design.subjects.max()
    units = f" ({counted(design.table['unit'].max(), 'independent unit')})" if design.people else ""
    yield (
        f"We analysed {counted(rows['dim'].value_counts().max(), 'persistence diagram')} from "
        f"{counted(n, 'subject')}{units}, by survival analysis of their features."
    )
    yield Work.STRAND
    dims = listed(labels.dimension(x, capital=False) for x in result.provenance["settings"]["dims"])
    yield (
        "A feature is a piece of shape that appears (is born) and later disappears (dies) as a "
        f"threshold rises. The features were {dims}."
    )
    for recipe in dict.fromkeys(x.recipe for x in made if x.recipe):
        yield _recipe(recipe)
    sizes = pd.DataFrame([x.sizes for x in made])
    if had := [f"{_span(sizes[x])} {noun}" for x, noun in _SIZES.items() if x in sizes]:
        yield f"The samples had {listed(had)}."
    if n := int((sizes.get("n_regions_lost", pd.Series()) > 0).sum()):
        most = counted(int(sizes["n_regions_lost"].max()), "region")
        yield f"Up to {most} without a usable signal had been dropped from {counted(n, 'sample')}."
    if (result.checks["check"] == "reading").any():
        yield "The notes list what was changed or left out when the samples were read."
    if n := len(result.provenance.get("incomplete_rows", ())):
        yield f"Diagrams with a missing value (n = {n:,}) were excluded."
    if rows["max_filtration"].count():
        yield f"Filtrations were cut off at {_span(rows['max_filtration'])}."
    if n := int(rows["n_essential"].sum()):
        fate = _ESSENTIAL[result.provenance["settings"]["essential"]]
        yield f"Features that never died (n = {n:,}) {fate}."
    yield None


def _span(values: pd.Series) -> str:
    return " to ".join(f"{x:,.7g}" for x in sorted({values.min(), values.max()}))


def _recipe(recipe: str) -> str:
    """From a diagram's own record, such as "points by alpha; subsample=500"."""
    made, *rest = recipe.split("; ")
    kind, _, filtration = made.partition(" by ")
    options = dict(option.partition("=")[::2] for option in rest)
    details = [f"the {options.pop(*_DISTANCES[kind])} distance"] if kind in _DISTANCES else []
    if options.pop("masked", None):
        details.append("each image restricted to its segmentation")
    details += [f"{name} = {value}" for name, value in options.items()]
    return (
        f"Diagrams were computed from {_SAMPLES.get(kind, f'{kind}s')} by the "
        f"{_FILTRATIONS.get(filtration, filtration)} filtration"
        f"{f', with {listed(details)}' if details else ''}."
    )


def who_bore(result: BaseResults, estimated: list[Bearing]) -> Iterator[str]:
    design = result.design
    stratum, everyone = design.table["stratum"], counted(design.subjects.nunique(), "subject")
    for names, varying, mask in () if "by" in result.diagrams else estimated:
        what = f"the estimate{'s' if names[1:] else ''} for {listed(names)}"
        if mask.all():
            yield f"All {everyone} bore on {what}."
        else:
            yield (
                f"Of the {everyone}, {design.subjects[mask].nunique():,} bore on {what}: those in "
                f"the {stratum[mask].nunique():,} of {stratum.nunique():,} levels of "
                f"{labels.strata_name(result)} within which "
                f"{'they' if varying[1:] else varying[0]} varied."
            )


def corrections(result: Any) -> Iterator[Statement]:
    """Each family's, and the head starts that max-T gave."""
    made = result.provenance.get("corrections", result.corrections)
    for family, own in made.groupby("family", sort=False):
        clauses, works = [], list[Work]()
        for over, rows in own.groupby("over", sort=False):
            first, *joined = " or ".join(rows["method"]).split(" or ")
            name, work = _CORRECTIONS[first]
            over = f"levels of {result.provenance['by']}" if over == "levels" else over
            rest = " (with Bonferroni's rule between tests that shared no permutations)"
            clauses.append(f"over {over} by {name}{rest if 'bonferroni' in joined else ''}")
            works += [work] if work and work not in works else []
        yield f"{_FAMILIES[family]} were adjusted {listed(clauses, 'and then')}."
        yield from works
    tests = result.tables.get("aspect_tests", pd.DataFrame())
    tests = tests.reindex(columns=["aspect", "head_start", "p_adjusted"]).dropna()
    for start, own in tests[tests["head_start"] > 0].groupby("head_start"):
        ahead = listed(ASPECTS[x].name for x in own["aspect"].unique())
        yield f"In max-T, an offset of {start:g} was added to the root statistics of the {ahead}."


def software(result: BaseResults) -> Iterator[Statement]:
    versions, settings = result.provenance["versions"], result.provenance["settings"]
    is_random = any(settings.get(x) for x in ("n_permutations", "n_bootstrap", "n_repeats"))
    seed = f", with random seed {settings['seed']}" if is_random else ""
    yield (
        f"Analyses used strand_r {versions['strand_r']} (Python {versions['Python']}) and "
        f"R {versions['R']} with survival {versions['survival']}{seed}."
    )
    yield Work.SURVIVAL


def arrangements(tests: pd.DataFrame) -> str:
    """How many these tests used; empty if none was made."""
    if (made := tests[tests["n_permutations"] > 0]).empty:
        return ""
    count = _span(made["n_permutations"].astype(int))
    return f"all {count} arrangements" if made["exact"].all() else f"{count} permutations"
