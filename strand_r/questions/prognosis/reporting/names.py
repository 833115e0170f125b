"""What a reader calls the parts of a prognosis."""

from typing import Any, NamedTuple

import pandas as pd

from strand_r._wording import counted, dimension
from strand_r.inference.r_names import r_level
from strand_r.questions.prognosis.response import Outcome
from strand_r.questions.prognosis.results import TOPOLOGY, OutcomeResults, PrognosisResults
from strand_r.report.estimates import NAMES, primary_of
from strand_r.report.labels import listed, plain

MODELS = {"clinical": "Clinical terms", "with topology": "With topology"}
STRATEGIES = MODELS | {"treat all": "Treat all"}
ASPECTS = NAMES | {"hazard": "Log-rank score"}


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
_FINE_GRAY = Scale("Fine-Gray", "Subdistribution HR", "log subdistribution hazard", "concordance")


def scale_of(result: OutcomeResults) -> Scale:
    return _FINE_GRAY if result.outcome.competing else _SCALES[result.outcome.family]


def estimates(result: PrognosisResults) -> pd.DataFrame:
    """The primary rows, with a `label` and the name of their `measure`."""
    rows, scale = result._primary_rows(), scale_of(result)
    if primary_of(result) != "model":
        return rows.assign(label="for each SD", measure=scale.effect)
    label = "topology (p tests the model, not the gain)"
    return rows.assign(scale="difference", label=label, measure=f"Held-out gain in {scale.measure}")


def at(time: float) -> str:
    return "" if pd.isna(time) else f" at {r_level(time)}"


def outcome_variables(outcome: Outcome) -> dict[str, str]:
    """How a table of the subjects names each of R's columns of the outcome."""
    return {
        "entry": f"Entry ({outcome.entry})",
        "time": f"Time of event or censoring ({outcome.time})",
        "y": outcome.text,
        "event": f"Event ({outcome.event})",
    }


def statuses(outcome: Outcome) -> str:
    """ "0 (22 censored) and 1 (26 events)"."""

    def role(n: int, event: int) -> str:
        if event == 0:
            return f"{n:,} {'censored' if outcome.family == 'survival' else 'without the event'}"
        return counted(n, "competing event" if event == 2 else "event")

    return listed(f"{r_level(x.value)} ({role(x.n_subjects, x.event)})" for x in outcome.counts)


def chosen_topology(result: PrognosisResults) -> str:
    """What entered the model, as "the count and 2 curve scores"."""
    n_scores = int(result.loadings["score"].max()) if len(result.loadings) else 0
    scores = counted(n_scores, "curve score")
    chosen = [name for name in result._topology if name != "curves" or n_scores] or ["curves"]
    return listed(scores if x == "curves" else f"the {ASPECTS[x].lower()}" for x in chosen)


def clinical_terms(result: PrognosisResults) -> str:
    """ "age and stage"; empty if there are none."""
    terms = [result.design.spelled(term) for term in result.design.term_labels]
    return listed(terms) if terms else ""


def column(result: OutcomeResults, name: str) -> str:
    """A coefficient or term. One of topology becomes "Loops (H1): count", and so on."""
    if not (found := TOPOLOGY.fullmatch(name)) or name in result.design.variables.values():
        return plain(name)
    part = f"curve score {found['score']}" if found["score"] else ASPECTS[found["aspect"]].lower()
    return f"{dimension(int(found['dim']))}: {part}"


def how_grouped(result: OutcomeResults) -> str:
    if isinstance(result, PrognosisResults):
        return (
            "Each subject was placed by models fitted without them. Those models saw the other "
            "subjects' outcomes, so an ordinary test between the groups would be invalid."
        )
    if result.provenance["model"].get("development"):
        return "The limits are those that split the development cohort into groups of equal size."
    return "The groups are this cohort's halves, by the linear predictor."


def risk_group(result: OutcomeResults, number: Any, size: float) -> str:
    """Equal predictions, as from no clinical terms, put everyone in one group."""
    if size == len(result.subjects):
        return "All subjects"
    n = result.provenance["settings"]["n_groups"]
    ends = {1: "Lower", 2: "Higher"} if n == 2 else {1: "Lowest", n: "Highest"}
    what = "prediction" if result.outcome.family == "numeric" else "risk"
    return f"{ends[number]} {what}" if number in ends else f"Group {number} of {n}"
