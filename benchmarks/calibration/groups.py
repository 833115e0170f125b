"""A trial of `compare` or of `regress`, on a drawn design."""

import re

import numpy as np

import strand_r
from benchmarks.calibration import designs
from benchmarks.calibration.trials import N_PERMUTATIONS, record

GROUPS = ("two groups", "two groups", "three groups")
FACTORS = {
    "compare": designs.FACTORS | {"exposure": GROUPS},
    "regress": designs.FACTORS,
}


def trial(question, rng, **fixed):
    """Draws a study and analyses it. A warning's advice on sample sizes is followed."""
    design = designs.draw_design(rng, FACTORS[question], **fixed)
    table = designs.draw_table(design, rng)
    pairs = designs.draw_pairs(design, table, rng)
    cohorts = designs.as_cohorts(design, table, pairs)
    adjust = [] if design["covariate"] == "none" else ["z"]
    result = _ask(question, design, cohorts, adjust)
    if advised := advised_term(result):
        result = _ask(question, design, cohorts, [*adjust, advised])
    rows = result.tidy()
    truth = np.nan
    if design["primary"] != "diagram":
        truth = designs.true_value(design, rows["coefficient"].map(_step).to_numpy(float))
    least = 3 if design["primary"] in designs.NEED_THREE else 1
    sound = designs.is_sound(design, table[[len(own) >= least for own in pairs]])
    return record(design, rows, truth, result.checks, sound)


def _ask(question, design, cohorts, adjust):
    options = designs.model_options(design) | {
        "primary": design["primary"],
        "aspects": design["primary"] == "diagram",
        "n_permutations": N_PERMUTATIONS,
    }
    if question == "compare":
        return strand_r.compare(cohorts, reference="a", adjust=adjust, n_bootstrap=0, **options)
    term = "x" if "measurement" in design["exposure"] else "group"
    return strand_r.regress(cohorts, " + ".join([term, *adjust]), terms=term, **options)


def advised_term(result):
    """The term that a warning on sample sizes tells us to add, if there is one."""
    said = " ".join(result.checks["message"][result.checks["check"] == "unequal_sizes"])
    found = re.search(r"ns\(log\(n_\w+\), df = \d\)|log\(n_\w+\)", said)
    return found and found[0]


def _step(coefficient):
    """How far x moves for a coefficient such as "x", "groupb" or "groupc - groupb"."""
    first, _, second = coefficient.partition("-")
    return (first.strip() in ("x", "groupb")) - (second.strip() == "groupb")
