"""The calls with which release 29861aa wrote the files named *_v2 in this folder."""

from tests.outcome.patients import fit, patients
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
