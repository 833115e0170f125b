"""Results of many designs, computed by R once and shared by the tests of what is shown."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import strand_r
from strand_r import Diagram, simulate

HOSTILE = [
    "_dose>=5, high",
    r"$a$ and $\frac{$",
    "<b>bold</b><script>alert(1)</script>",
    "=1+1 | 50% & #1 {x}^~",
    "[link](http://localhost/) *em* `x`",
    "Typically developing adolescents scanned with eyes closed",
    "a_very_long_label_without_any_space_to_break_at",
    "Größe\nzwei \x1b[31m",
]


def _study(n=12, **options):
    return simulate.multisite(n, **{"n_sites": 2, "n_features": 25, "seed": 1} | options)


def _eight(labels):
    cohorts = pd.concat([_study(6, hr=1.3**i, seed=i)[6:] for i in range(8)], ignore_index=True)
    groups = pd.Categorical(np.repeat(labels, 6), labels)
    return cohorts.assign(group=groups, subject=range(48))


def _hostile():
    sites = {"site 1": "<i>$x$</i>", "site 2": "(north) & [south]"}
    cohorts = _eight(HOSTILE)
    return cohorts.assign(site=cohorts["site"].map(sites)).rename(columns={"site": "$<u>site_$"})


def _changed(change):
    cohorts = _study()
    diagrams = map(change, cohorts["diagram"], cohorts["group"] == "case")
    return cohorts.assign(diagram=pd.Series(map(Diagram, diagrams), dtype=object))


def _paired():
    return _study().assign(subject=[*range(12)] * 2, group=np.repeat([10, 20], 12))


def _lopsided():
    """Two sites hold both groups, with 16 subjects in all, and two hold one group each."""
    cohorts = _study(14, hr=1.3)
    rank = cohorts.groupby("group", observed=True).cumcount()
    lone = np.where(cohorts["group"] == "case", "west", "east")
    return cohorts.assign(site=np.where(rank < 8, np.where(rank % 2, "north", "south"), lone))


DESIGNS = {
    "plain": lambda: (_study(), {}),
    "strata": lambda: (_study(20, hr=(1.1, 2), n_sites=3), {"strata": "site", "omnibus": True}),
    "lopsided": lambda: (_lopsided(), {"strata": "site", "dims": 1}),
    "censored": lambda: (_study(), {"essential": "censor", "max_filtration": 0.55}),
    "death": lambda: (_study(), {"time": "death", "confidence_level": 0.9}),
    "weighted": lambda: (_study(), {"weighting": "diagram", "adjust": "age", "ties": "breslow"}),
    "total": lambda: (_study(20, hr=2), {"strata": "site", "primary": "total"}),
    "birth": lambda: (_study(), {"primary": "birth"}),
    "diagram": lambda: (_study(20, hr=1.6), {"strata": "site", "primary": "diagram"}),
    "paired": lambda: (_paired(), {"cluster": "subject"}),
    "eight": lambda: (_eight(list("ABCDEFGH")), {"dims": 1, "p_adjust": "holm"}),
    "hostile": lambda: (_hostile(), {"dims": 1, "strata": "$<u>site_$"}),
    "lone": lambda: (_study(1), {}),
    "unsampled": lambda: (_study(), {"n_bootstrap": 0, "n_permutations": 0, "strata": "site"}),
    "nothing": lambda: (
        _changed(lambda d, case: {0: d[0], 1: d[1][: 0 if case else None], 2: []}),
        {"dims": [0, 1, 2]},
    ),
    "tied": lambda: (_changed(lambda d, _: {0: np.ceil(d[0] * 10) / 10}), {}),
    "separated": lambda: (_changed(lambda d, case: {0: d[0] + [0, 5 * case]}), {}),
    "tiny": lambda: (_changed(lambda d, _: {1: d[1] * 1e-9}), {}),
}


@functools.cache
def _result(name):
    cohorts, options = DESIGNS[name]()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", strand_r.StrandWarning)
        return strand_r.compare(cohorts, **{"n_bootstrap": 99, "n_permutations": 199} | options)


@pytest.fixture(scope="session")
def result_of():
    """A function from the name of a design to its result."""
    return _result


@pytest.fixture(scope="session")
def cohorts_of():
    """A function from the name of a design to its cohorts."""
    return lambda name: DESIGNS[name]()[0]


@pytest.fixture(params=DESIGNS)
def any_result(request):
    return _result(request.param)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")
