"""Exports of formats 1 and 2, which have no manifest."""

import re
from pathlib import Path

_MARK = "# Written by strand_r"
_TABLES_OF_FORMAT_1 = (
    "summary logrank groups cox ph curves pairwise bands difference standardised curve_bands "
    "stratum_curves diagram_curves moments schoenfeld permutations omnibus strata diagrams "
    "features design labels"
)
# Format 2 lists its files in a comment at the end of its script.
_LIST = re.compile(r"^# This export holds: (.*(?:\n# .*)*)", re.MULTILINE)
_QUESTIONS = {"summary.csv": "compare", "regions.csv": "locate", "risks.csv": "prognosis"}


def unlisted_export(folder: Path) -> tuple[str | None, list[str]]:
    """The question that such an export answers, and the files that it or its command wrote."""
    path = folder / "analysis.R"
    script = path.read_text(errors="replace") if path.is_file() else ""
    if not script.startswith(_MARK):
        return None, []
    if "(export format 1)" in script:
        names = [f"{name}.csv" for name in _TABLES_OF_FORMAT_1.split()]
    elif listed := _LIST.search(script):
        names = re.findall(r"\w+\.(?:csv|rds)", listed[1])
    else:
        return None, []
    question = next((own for name, own in _QUESTIONS.items() if name in names), "regress")
    scripts = [f"r_scripts/{file.name}" for file in (folder / "r_scripts").glob("[!.]*.R")]
    return question, ["analysis.R", "report.html", *names, *scripts]
