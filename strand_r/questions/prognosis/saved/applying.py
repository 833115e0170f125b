"""New cohorts, read as a model's own were."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.asking import Options, check_options
from strand_r.inference.cohorts import as_cohorts, find_column, sample_name
from strand_r.inference.notes import Note
from strand_r.questions.prognosis.fitting import Patients, read_patients

_OF_DIAGRAMS = ("dims", "essential", "max_filtration", "weighting", "strata", "cluster")


def new_patients(model: dict[str, Any], cohorts: Any, outcome: bool, **given: Any) -> Patients:
    """A fit that joined diagrams by `subject` can still predict a frame without that column."""
    given |= {name: model["diagrams"][name] for name in _OF_DIAGRAMS}
    given |= {name: model[name] for name in ("formula", "confidence_level")}
    given |= {"ties": model["outcome"]["ties"], "reference": None, "seed": 0, "progress": False}
    options: Options = check_options("prognosis", given)
    frame, cluster = as_cohorts(cohorts, "group", options.columns), given["cluster"]
    if str(cluster).lower() == "subject" and find_column(frame, cluster) not in frame:
        options.settings["cluster"] = None
    return read_patients(frame, options if outcome else replace(options, outcome_columns=()))


def recipe_notes(model: dict[str, Any], patients: Patients) -> Iterator[Note]:
    """Only Python knows how diagrams were made."""
    recipes = model["diagrams"]["recipes"]
    made = listing(map(repr, recipes))
    for row, diagram in enumerate(patients.diagrams if recipes else ()):
        if diagram.recipe not in (None, *recipes):
            raise InputError(
                f"{sample_name(patients.cases.frame, row)}: the diagram was made as "
                f"{diagram.recipe!r}, but the model's as {made}. Lifetimes from another "
                "filtration are on another scale. Compute the diagrams as the model's were."
            )
    if recipes and any(diagram.recipe is None for diagram in patients.diagrams):
        yield Note(
            f"The model's diagrams were made as {made}, and these do not say how they were made. "
            "Check that it was the same way.",
            True,
            "unknown_recipe",
        )
