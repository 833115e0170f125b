"""The calls with which the releases wrote the files in this folder.

29861aa wrote those named *_v2 from `CALLS`, and 3608d81 those named *_v3 from `THIRD_CALLS`.
"""

import warnings

import numpy as np

import strand_r
from tests.outcome.patients import designed, fit, patients
from tests.studies import fit_quietly, locate_quietly, long_study, quietly, scans, visits

CALLS = {
    "comparison": lambda: quietly(
        long_study(n=18, groups="abc"),
        strata="scanner",
        adjust="age",
        omnibus=True,
        aspects=True,  # Today's default, which must change no released value.
        n_bootstrap=40,
        n_permutations=99,
    ),
    "regression": lambda: fit_quietly(visits(14), "age + sex", cluster="child", n_permutations=99),
    "localisation": lambda: locate_quietly(
        scans(14, regions=6, lost=[(0, 3)]), "group + age", n_permutations=99
    ),
    "prognosis": lambda: fit(patients(36, size=6, images=2), strata="site", n_folds=3),
}


def exported():
    return quietly(long_study(n=8), n_bootstrap=40, n_permutations=99)


def located():
    return scans(2, regions=5, names=list("ABCDE"))[["subject", "group", "diagram"]]


def modelled():
    """The fit that model_v1.json holds."""
    cohorts = designed(patients(40, size=4, images=1))
    formula = "Surv(months, fate) ~ ns(age, df = 2) + arm"
    return fit(cohorts, formula, cause="relapse", strata="site", dims=1, times=20, n_folds=2)


def new_patients():
    return designed(patients(30, size=4, images=1, seed=1))


def validated():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", strand_r.StrandWarning)
        return modelled().model.validate(new_patients())


def with_cycles():
    """The diagram that cycles_v4.csv and cycles_v4.npz hold."""
    ring = np.array([[0, 0], [3, 0], [4, 2], [2, 4], [-1, 2.5]])
    return strand_r.compute_diagrams([ring], "points", locations="cycles")[0]


_FEW = {"n_bootstrap": 40, "n_permutations": 39}
THIRD_CALLS = {
    "comparison": lambda: quietly(long_study(n=10), aspects=True, **_FEW),
    "regression": lambda: fit_quietly(visits(10), "age + sex", cluster="child", n_permutations=39),
    "localisation": lambda: locate_quietly(scans(10, regions=4), "group", n_permutations=39),
    "prognosis": modelled,
    "validation": validated,
    "comparison_by": lambda: quietly(long_study(n=16), by="scanner", **_FEW),
    "regression_by": lambda: fit_quietly(
        visits(14), "age", cluster="child", by="sex", n_permutations=39, aspects=False
    ),
    "localisation_by": lambda: locate_quietly(
        scans(24, regions=4), "group", by="site", dims=0, n_permutations=39
    ),
    "prognosis_by": lambda: fit(
        patients(40, size=4, images=1), "marker ~ age", by="site", dims=1, n_folds=2
    ),
}
