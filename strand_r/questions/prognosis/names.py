"""What a reader calls the parts of a prognosis."""

from typing import Any, NamedTuple

from strand_r._wording import dimension
from strand_r.questions.prognosis.results import TOPOLOGY, PrognosisResults
from strand_r.report.labels import listed, plain

MODELS = {"clinical": "Clinical terms", "with topology": "With topology"}


class Scale(NamedTuple):
    """A kind of model, its `effect`, what its linear predictor is, and its `measure` of success."""

    model: str
    effect: str
    predictor: str
    measure: str


_SCALES = {
    "survival": Scale("Cox", "Hazard ratio", "log hazard", "concordance"),
    "binary": Scale("logistic", "Odds ratio", "log odds", "AUC"),
    "numeric": Scale("linear", "Difference", "outcome", "R squared"),
}


def scale_of(result: PrognosisResults) -> Scale:
    return _SCALES[result.outcome.family]


def clinical_terms(result: PrognosisResults) -> str:
    """ "age and stage"; empty if there are none."""
    terms = [result.design.spelled(term) for term in result.design.term_labels]
    return listed(terms) if terms else ""


def column(result: PrognosisResults, name: str) -> str:
    """A coefficient or term. One of topology becomes "Loops (H1): count", and so on."""
    topology = result.effects["coefficient"][result.effects["dim"].notna()]
    if not (found := TOPOLOGY.fullmatch(name)) or name not in set(topology):
        return plain(name)
    part = f"curve score {found['score']}" if found["score"] else "count"
    return f"{dimension(int(found['dim']))}: {part}"


def risk_group(result: PrognosisResults, number: Any, size: float) -> str:
    """Equal predictions, as from no clinical terms, put everyone in one group."""
    if size == len(result.subjects):
        return "All subjects"
    n = result.provenance["settings"]["n_groups"]
    ends = {1: "Lower", 2: "Higher"} if n == 2 else {1: "Lowest", n: "Highest"}
    what = "prediction" if result.outcome.family == "numeric" else "risk"
    return f"{ends[number]} {what}" if number in ends else f"Group {number} of {n}"
