"""What was compared and how, as the lines shown above a result's table."""

from strand_r._wording import counted
from strand_r.inference.results import Results
from strand_r.report import labels
from strand_r.report.labels import plain

_ESSENTIAL = {"drop": "dropped", "censor": "censored", "cap": "capped"}


def title(result: Results) -> str:
    variable = plain(result.design.variables["group"])
    return f"{labels.time_name(result).capitalize()} of features by {variable}"


def group_sizes(result: Results) -> str:
    first = result.groups[result.groups["dim"] == result.groups["dim"].iloc[0]]
    parts = []
    for position, row in enumerate(first.to_dict("records")):
        facts = [counted(row["n_subjects"], "subject")]
        facts += [counted(row["n_diagrams"], "diagram")] * (row["n_diagrams"] != row["n_subjects"])
        facts += ["reference"] * (position == 0)
        parts.append(f"{plain(row['group'])} ({', '.join(facts)})")
    return "; ".join(parts)


def permutation_count(result: Results) -> str | None:
    """How many arrangements the test of all groups used; None if there was no such test."""
    tests = result.logrank[result.logrank["n_permutations"] > 0]
    if tests.empty:
        return None
    most = int(tests["n_permutations"].max())
    return (
        f"all {counted(most, 'arrangement')}"
        if tests["exact"].all()
        else counted(most, "permutation")
    )


def _resampling(result: Results) -> str:
    settings = result.provenance["settings"]
    parts = []
    if result.pairwise["n_bootstrap"].any():
        parts.append(counted(settings["n_bootstrap"], "bootstrap sample"))
    if count := permutation_count(result):
        parts.append(count)
    elif result.pairwise["n_permutations"].any():
        parts.append(counted(int(result.pairwise["n_permutations"].max()), "permutation"))
    return f"{', '.join(parts)}, seed {settings['seed']}" if parts else "none"


def describe(result: Results) -> dict[str, str]:
    settings = result.provenance["settings"]
    lines = {"Groups": group_sizes(result)}
    if settings["strata"]:
        n_strata = len(result.design.levels["stratum"])
        lines["Strata"] = f"{labels.strata_name(result)} ({counted(n_strata, 'level')})"
    if settings["adjust"]:
        lines["Adjusted for"] = labels.listed(settings["adjust"])
    if settings["cluster"] is not None:
        lines["Unit"] = plain(settings["cluster"])
    features = [
        "death, entering at birth" if settings["time"] == "death" else "death minus birth",
        f"{settings['weighting']}s weighted equally",
        f"those that never died {_ESSENTIAL[settings['essential']]}",
    ]
    if settings["max_filtration"] is not None:
        features.append(f"cut off at {settings['max_filtration']:g}")
    lines["Features"] = "; ".join([*features, f"{settings['ties'].capitalize()} ties"])
    lines["Resampling"] = _resampling(result)
    return lines
