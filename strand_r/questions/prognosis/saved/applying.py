"""New cohorts, read as a model's own were."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from strand_r._wording import listing
from strand_r.diagrams.diagram import Diagram
from strand_r.diagrams.scan import STATED_UNIT
from strand_r.errors import InputError
from strand_r.inference.asking import Options, Study, check_options
from strand_r.inference.cohorts import as_cohorts, find_column, sample_names
from strand_r.inference.notes import Note
from strand_r.questions.prognosis.fitting import read_patients

_OF_DIAGRAMS = ("dims", "essential", "max_filtration", "weighting", "strata", "cluster")
# Sizes that the user gave may well be millimetres. If not, R finds that the topology differs.
_LENGTHS = {"distances in mm", f"distances in {STATED_UNIT}"}


def model_options(model: dict[str, Any], **given: Any) -> Options:
    """The fit's own options and those given, checked."""
    given |= {name: model["diagrams"][name] for name in _OF_DIAGRAMS}
    given |= {name: model[name] for name in ("formula", "confidence_level")}
    given |= {"ties": model["outcome"]["ties"], "reference": None, "seed": 0, "progress": False}
    return check_options("prognosis", given)


def new_patients(model: dict[str, Any], cohorts: Any, question: str, **given: Any) -> Study:
    """The cohorts of `question`, "predict" or "validate". A fit that joined diagrams by `subject`
    can still predict a frame without that column.
    """
    options = replace(model_options(model, **given), question=question)
    frame, cluster = as_cohorts(cohorts, "group", options.columns), model["diagrams"]["cluster"]
    if str(cluster).lower() == "subject" and find_column(frame, cluster) not in frame:
        options.settings["cluster"] = None
    if question == "predict":
        options = replace(options, outcome_columns=())
    return read_patients(frame, options)


def origin_of(diagram: Diagram) -> dict[str, str | None]:
    """What a diagram is of, in words; None where it does not say."""
    n_regions = sum(diagram.sizes.get(size, 0) for size in ("n_regions", "n_regions_lost"))
    part = diagram.part
    if part and "n_first" in diagram.sizes:  # Either order of a pair gives the same diagram.
        part = " with ".join(sorted(part.split(" with ")))
    return {
        "parts": part or (diagram.recipe and "whole samples"),
        "atlases": f"{n_regions} regions" if n_regions else None,
        "units": diagram.length_unit and f"distances in {diagram.length_unit}",
    }


def recipe_notes(model: dict[str, Any], patients: Study) -> Iterator[Note]:
    """Only Python knows how diagrams were made, and of what."""
    for key, values in pd.DataFrame(map(origin_of, patients.diagrams)).items():
        fitted = model["diagrams"].get(key) or ()
        alike = _LENGTHS if _LENGTHS & set(fitted) else set()
        if fitted and (others := sorted(set(values.dropna()) - set(fitted) - alike)):
            how = ", with voxel_size= in their units" if key == "units" else ""
            yield Note(
                f"The model's diagrams were of {listing(fitted)}, but "
                f"{values.isin(others).sum():,} of these are of {listing(others)}. Unless that is "
                f"the same thing, the model does not apply. Compute them as the model's were{how}.",
                True,
                f"other_{key}",
            )
    recipes = model["diagrams"]["recipes"]
    made = listing(map(repr, recipes))
    for row, diagram in enumerate(patients.diagrams if recipes else ()):
        if diagram.recipe not in (None, *recipes):
            raise InputError(
                f"{sample_names(patients.cases.frame)[row]}: the diagram was made as "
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
