"""The tests and intervals of one term without curves or a bootstrap, which is all that a
simulation needs.
"""

from pathlib import Path

import strand_r
from strand_r import rbridge
from strand_r.inference.asking import check_options, read_study

# At this level a few hundred permutations reject nothing, so no time goes into finding intervals.
NO_INTERVALS = {"confidence_level": 0.9999}
SCRIPT = Path(__file__).with_suffix(".R")


def in_r(function, cohorts, model, given, **more):
    """A function of engine.R, called with the data and options of `regress`."""
    options = check_options("regress", strand_r.regress.__kwdefaults__ | given | {"formula": model})
    study = read_study(cohorts, options)
    data = study.crossing().cohorts(study.diagrams)
    return rbridge.call(function, script=SCRIPT, data=data, **options.for_r, **more)


def tables_of(cohorts, model, term, with_aspects=False, **given):
    """R's tables for one term, or the term of one coefficient."""
    return in_r("test_term", cohorts, model, given | {"aspects": with_aspects}, term=term)
