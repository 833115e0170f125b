"""The tests and intervals of one term without curves or a bootstrap, which is all that a
simulation needs.
"""

from dataclasses import asdict

import strand_r
from strand_r import rbridge
from strand_r.inference import aspects, formula
from strand_r.inference.analysis import r_settings
from strand_r.inference.features import build_features
from strand_r.inference.formula_design import build_formula_design
from strand_r.inference.options import FormulaOptions, check_shared

# At this level a few hundred permutations reject nothing, so no time goes into finding intervals.
NO_INTERVALS = {"confidence_level": 0.9999}


def tables_of(cohorts, model, term, with_aspects=False, **given):
    """R's tables, with coefficients under the user's names."""
    given = check_shared(strand_r.regress.__kwdefaults__ | given | {"formula": model})
    options = FormulaOptions(
        **{x: given[x] for x in FormulaOptions.__dataclass_fields__ if x in given}
    )
    coded, _ = build_formula_design(cohorts, formula.parse(model), options)
    features = build_features(cohorts, options)
    [term] = [own for own in coded.term_labels if coded.spelled(own) == term]
    settings = r_settings(asdict(options) | {"aspects": with_aspects}, features.scales, coded)
    more = {"aspect_values": aspects.aspect_values(features, options)} if with_aspects else {}
    tables = rbridge.call(
        "effects_study",
        features=features.table,
        diagrams=coded.table,
        settings=settings | {"term": term},
        **more,
    )
    for table in tables.values():
        if "coefficient" in table:
            table["coefficient"] = table["coefficient"].map(coded.spelled)
    return tables
