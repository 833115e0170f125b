"""Which regions carry an effect? The Python side of `r_scripts/R/question_locate.R`."""

from dataclasses import asdict, replace
from itertools import chain
from typing import Any

import pandas as pd

from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.inference.analysis import ask_r, restore_labels, shared_fields
from strand_r.inference.aspects import cut_notes
from strand_r.inference.design import Design
from strand_r.inference.features import build_features, diagrams_of, dims_of
from strand_r.inference.formula_study import formula_study
from strand_r.inference.notes import Note
from strand_r.questions.locate.atlas import build_atlas
from strand_r.questions.locate.notes import absence_notes, region_notes, tie_notes
from strand_r.questions.locate.options import LocateOptions
from strand_r.questions.locate.values import region_values


def locate_regions(
    cohorts: Any, regions: Any, names: Any, options: LocateOptions
) -> dict[str, Any]:
    """The fields of a `Localisation`."""
    study = formula_study(cohorts, options)
    tested = _tested(study.design, study.coefficients, options.term)
    diagrams = diagrams_of(study.frame)
    frame = study.frame.assign(diagram=pd.Series(diagrams, study.frame.index, dtype=object))
    atlas = build_atlas(frame, diagrams, dims_of(diagrams, options), regions, names, options.anchor)
    design = replace(
        study.design,
        variables=study.design.variables | {"region": "region"},
        levels=study.design.levels | {"region": atlas.labels},
    )
    features = build_features(frame, options, study.room, atlas.carriers)
    absent = atlas.absent()
    own = {"tested": tested, "n_regions": len(atlas.labels), "relative": options.relative}
    own["aspect"] = options.aspect
    inputs = {"absent": absent, "region_values": region_values(atlas, features, options)}
    tables = ask_r("locate_study", frame, design, features, options, {}, own, **inputs)
    tables["members"] = atlas.members
    own_position = atlas.members["position"].array.take(tables["regions"]["region"] - 1)
    tables["regions"].insert(2, "position", own_position if regions is None else pd.NA)
    tables["regions"] = tables["regions"].astype({"position": "Int64"})
    for table in tables.values():
        restore_labels(table, design, design.spelled)
    notes = chain(
        study.notes(features, tables, options),
        (Note(text, warn=True, check="region_matching") for text in atlas.remarks),
        tie_notes(features.table),
        absence_notes(absent, frame),
        cut_notes(features) if options.aspect != "hazard" else (),
        region_notes(tables["regions"], tables["family"], options),
    )
    settings = asdict(options) | {"term": design.spelled(tested), "regions": regions is not None}
    settings["names"] = names is not None
    fields = shared_fields(tables, design, features, settings, notes, study.cases)
    fields["provenance"] |= {"r_settings": own, "sample_size": atlas.size}
    return fields | inputs


def _tested(design: Design, coefficients: pd.DataFrame, term: str | None) -> str:
    """R's name for the test: that of a coefficient, or of a term with several."""
    names: dict[str, str] = {}
    for name, own in coefficients.groupby("term", sort=False)["coefficient"]:
        names[design.spelled(str(name))] = str(name) if len(own) > 1 else own.item()
    for name in coefficients["coefficient"]:
        names.setdefault(design.spelled(name), name)
    if term is None:
        return next(iter(names.values()))
    if term in names:
        return names[term]
    alike = {value for name, value in names.items() if _loosely(name) == _loosely(term)}
    if len(alike) != 1:
        known = listing(map(repr, names), 20)
        raise InputError(f"term={term!r} is no term or coefficient of the formula ({known}).")
    return alike.pop()


def _loosely(name: str) -> str:
    return "".join(name.replace("`", "").lower().split())
