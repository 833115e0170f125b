"""Multi-site cohorts of diagrams, with subjects that differ and a known hazard ratio."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import log_ndtr

from strand_r._checks import check_fraction, check_positive, check_whole
from strand_r._docstrings import documented
from strand_r.diagrams.diagram import Diagram
from strand_r.errors import InputError
from strand_r.simulate.shapes import Seed, generator

# The Weibull lifetimes of a control at an average site, in H0 and H1.
_SCALES = (0.4, 0.12)
_SHAPES = (2.5, 1.4)


@documented
def multisite(
    n_per_group: int = 40,
    *,
    hr: float | Sequence[float] = 1.5,
    n_sites: int = 4,
    n_features: int = 50,
    correlation: float = 0.08,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Simulate a case-control study of H0 and H1 diagrams at several sites.

    Sites differ in how long features last, and the sites with the longest lifetimes recruit the
    most cases, so an analysis that ignores the site is biased. Within a site, lifetimes are
    Weibull. One subject's are tied by a Gaussian copula, which leaves that distribution as it
    is: `hr` is the true value of what `compare(cohorts, strata="site")` estimates.

    Parameters
    ----------
    n_per_group
        The number of controls, and of cases.
    hr
        The hazard ratio of cases to controls within a site: one number, or one each for H0 and H1.
    n_sites
        The number of sites. From the first to the last, the share of cases rises from about 30%
        to 70% and lifetimes grow by 27%.
    n_features
        The mean of each diagram's Poisson number of finite features, in each dimension.
    correlation
        How much subjects differ: the correlation between the normal scores of two lifetimes in
        one subject and dimension. At 0 features are independent, as the pooled test assumes.
    seed
        A whole number or a NumPy generator.

    Returns
    -------
    pandas.DataFrame
        Cohorts with the columns `subject`, `group` ("control", the reference, or "case"), `site`,
        `age` (which has no effect) and `diagram`. As in a Rips filtration, components are born at 0
        and one never dies.

    >>> cohorts = strand_r.simulate.multisite(20, hr=2, n_sites=2)
    >>> cohorts.groupby("site")["group"].value_counts(sort=False).tolist()
    [14, 6, 6, 14]
    """
    n_per_group = check_whole("n_per_group", n_per_group, least=1)
    n_sites = check_whole("n_sites", n_sites, least=1)
    n_features = check_whole("n_features", n_features)
    correlation = check_fraction("correlation", correlation)
    ratios = _hazard_ratios(hr)
    rng = generator(seed)

    position = np.linspace(-1, 1, n_sites) if n_sites > 1 else np.zeros(1)
    case = np.repeat([0, 1], n_per_group)
    site = np.concatenate([_allocate(n_per_group, 1 + lean * position) for lean in (-0.4, 0.4)])
    diagrams = []
    for is_case, stretch in zip(case, np.exp(0.12 * position[site]), strict=True):
        components, loops = (
            stretch * scale * (_hazards(rng, n_features, correlation) / ratio**is_case) ** (1 / k)
            for scale, k, ratio in zip(_SCALES, _SHAPES, ratios, strict=True)
        )
        h0 = np.column_stack([np.zeros(len(components) + 1), np.append(components, np.inf)])
        births = stretch * rng.gamma(16, 0.03, len(loops))
        diagrams.append(Diagram({0: h0, 1: np.column_stack([births, births + loops])}))
    return pd.DataFrame(
        {
            "subject": [f"s{number:03}" for number in range(1, len(case) + 1)],
            "group": pd.Categorical.from_codes(case, ["control", "case"]),
            "site": [f"site {number:0{len(str(n_sites))}}" for number in site + 1],
            "age": rng.uniform(20, 70, len(case)).round(1),
            "diagram": pd.Series(diagrams, dtype=object),
        }
    )


def _hazard_ratios(hr: float | Sequence[float]) -> list[float]:
    ratios = list(hr) if isinstance(hr, Sequence | np.ndarray) else [hr, hr]
    if isinstance(hr, str) or len(ratios) != 2:
        raise InputError(f"hr must be one number, or one each for H0 and H1, not {hr!r}.")
    return [check_positive("hr", ratio) for ratio in ratios]


def _allocate(n: int, weights: NDArray[np.float64]) -> NDArray[np.intp]:
    """The sites of n subjects, as nearly in proportion to `weights` as whole numbers allow."""
    return np.searchsorted(np.cumsum(weights) / weights.sum(), (np.arange(n) + 0.5) / n)


def _hazards(rng: np.random.Generator, mean_count: int, correlation: float) -> NDArray[np.float64]:
    """One subject's cumulative hazards at death: each is Exponential(1), whatever `correlation`."""
    shared, separate = rng.standard_normal(), rng.standard_normal(rng.poisson(mean_count))
    return -log_ndtr(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * separate)
