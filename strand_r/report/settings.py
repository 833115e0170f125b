"""How any question was answered, as the lines shown above a result's table."""

from collections.abc import Iterator

from strand_r._wording import counted
from strand_r.inference.r_names import r_level
from strand_r.inference.results import BaseResults, ModelResults
from strand_r.report import labels
from strand_r.report.labels import plain

FATES = {"drop": "dropped", "censor": "censored", "cap": "capped"}


def permutation_count(result: ModelResults) -> str | None:
    """How many arrangements the tests used; None if there was no test."""
    tests = result.tests[result.tests["n_permutations"] > 0]
    if tests.empty:
        tests = result.effects[result.effects["n_permutations"] > 0]
    if tests.empty:
        return None
    fewest, most = (int(n) for n in tests["n_permutations"].agg(["min", "max"]))
    count = f"{fewest:,} to " * (fewest < most)
    if tests["exact"].all():
        return f"all {count}{counted(most, 'arrangement')}"
    return count + counted(most, "permutation")


def _resampling(result: ModelResults, bootstrapped: bool) -> str:
    settings = result.provenance["settings"]
    parts = [counted(settings["n_bootstrap"], "bootstrap sample")] if bootstrapped else []
    if count := permutation_count(result):
        parts.append(count)
    return f"{', '.join(parts)}, seed {settings['seed']}" if parts else "none"


def describe(result: ModelResults, bootstrapped: bool = False) -> dict[str, str]:
    settings = result.provenance["settings"]
    features = [
        "death, entering at birth" if settings["time"] == "death" else "death minus birth",
        f"{settings['weighting']}s weighted equally",
        *endings(result, "those"),
        f"{settings['ties'].capitalize()} ties",
    ]
    resampling = _resampling(result, bootstrapped)
    return of_design(result) | {"Features": "; ".join(features), "Resampling": resampling}


def endings(result: BaseResults, features: str) -> Iterator[str]:
    settings = result.provenance["settings"]
    yield f"{features} that never died {FATES[settings['essential']]}"
    if settings["max_filtration"] is not None:
        yield f"cut off at {settings['max_filtration']:g}"


def of_design(result: BaseResults) -> dict[str, str]:
    settings = result.provenance["settings"]
    lines = {}
    if settings["strata"]:
        n_strata = len(result.design.levels["stratum"])
        lines["Strata"] = f"{labels.strata_name(result)} ({counted(n_strata, 'level')})"
    if settings.get("adjust"):
        lines["Adjusted for"] = labels.listed(settings["adjust"])
    if settings["cluster"] is not None:
        lines["Unit"] = plain(settings["cluster"])
    return lines


def size(result: BaseResults) -> dict[str, str]:
    n_subjects, n_diagrams = (int(n) for n in result.diagrams[["unit", "diagram"]].max())
    units = ""
    if result.design.people is not None:
        units = f" in {counted(n_subjects, 'independent unit')}"
        n_subjects = max(result.design.people)
    diagrams = f", {counted(n_diagrams, 'diagram')}" * (n_diagrams != n_subjects)
    return {"Study": counted(n_subjects, "subject") + units + diagrams}


def references(result: BaseResults) -> dict[str, str]:
    """The reference level of each factor of a formula."""
    design = result.design
    first = [
        f"{plain(design.variables[name])} = {plain(r_level(design.levels[name][0]))}"
        for name in design.covariates
        if name in design.levels
    ]
    return {"Reference": "; ".join(first)} if first else {}
