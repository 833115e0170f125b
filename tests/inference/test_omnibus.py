"""The omnibus test against its definition, written out with loops, and on known differences."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import rankdata

from strand_r import Diagram, simulate
from tests.studies import quietly

LIFETIMES = ["logrank", "early", "late"]


def omnibus(cohorts, **options):
    return quietly(cohorts, omnibus=True, n_bootstrap=0, **options)


def loops(rng, n=20, scale=1.0, shape=1.5, shift=0.0):
    births = shift + rng.uniform(size=n)
    lengths = scale * rng.exponential(1 / np.log(2), n) ** (1 / shape)
    return np.column_stack([births, births + lengths])


def scores_by_definition(diagrams, sites, dim):
    """A row for each diagram and a column for each part."""
    features = pd.DataFrame(
        [
            (i, sites[i], birth, min(death, d.max_filtration or np.inf) - birth, np.isfinite(death))
            for i, d in enumerate(diagrams)
            for birth, death in d[dim]
        ],
        columns=["diagram", "site", "birth", "time", "died"],
    )
    deaths = features[features["died"]]
    places = (rankdata(deaths["time"]) - 0.5) / len(deaths)
    lifetimes = np.zeros((len(diagrams), 3))
    for death, place in zip(deaths.itertuples(), places, strict=True):
        weights = np.array([1, 1 - place, place])
        at_risk = features[(features["site"] == death.site) & (features["time"] >= death.time)]
        lifetimes[death.diagram] += weights
        for diagram in at_risk["diagram"]:
            lifetimes[diagram] -= weights / len(at_risk)
    ranks = features.groupby("site")["birth"].transform(lambda x: rankdata(x) / (len(x) + 1))
    scores = pd.DataFrame(lifetimes, columns=LIFETIMES).assign(
        count=[len(d[dim]) for d in diagrams], birth=ranks.groupby(features["diagram"]).mean()
    )
    return (scores - scores.groupby(sites).transform("mean")).fillna(0)


def every_labelling(case, sites):
    choices = [
        combinations(np.flatnonzero(sites == site), case[sites == site].sum())
        for site in np.unique(sites)
    ]
    return [np.isin(np.arange(len(case)), np.concatenate(chosen)) for chosen in product(*choices)]


def table_by_definition(diagrams, case, sites):
    scores = pd.concat({dim: scores_by_definition(diagrams, sites, dim) for dim in (0, 1)}, axis=1)
    scores = scores.loc[:, scores.abs().max() > 1e-9]

    def statistic(labels):
        """The score statistic, as used when every site has equal groups."""
        terms = (labels - pd.Series(labels).groupby(sites).transform("mean")).to_numpy()[:, None]
        terms = terms * scores.to_numpy()
        return terms.sum(axis=0) ** 2 / (terms**2).sum(axis=0)

    null = np.array([statistic(labels * 1.0) for labels in every_labelling(case, sites)])

    def p_of(values):
        return (null >= values - 1e-9).mean(axis=0)

    def alone(values):
        """A smaller p-value comes first and, among equal ones, a larger statistic."""
        orders = zip(p_of(values), -values.round(8), strict=True)
        return dict(zip(scores.columns, orders, strict=True))

    best_lifetime = {
        dim: [min(own[dim, part] for part in LIFETIMES) for own in map(alone, null)]
        for dim in (0, 1)
    }

    def order_of(values):
        """A lifetime part's p-value is first corrected for the other two of its dimension."""
        return [
            (np.mean([best <= own for best in best_lifetime[dim]]), own[1])
            if part in LIFETIMES
            else own
            for (dim, part), own in alone(values).items()
        ]

    observed = statistic(case * 1.0)
    smallest = [min(order_of(values)) for values in null]
    adjusted = [np.mean([other <= own for other in smallest]) for own in order_of(observed)]
    figures = {"statistic": observed, "p": p_of(observed), "p_adjusted": adjusted}
    return pd.DataFrame(figures, index=scores.columns)


@pytest.mark.parametrize(
    ("case", "sites", "variant"),
    [
        ("00001111", "aaaaaaaa", "plain"),
        ("0011000111", "aaaabbbbbb", "plain"),
        ("0011000111", "aaaabbbbbb", "tied"),
        ("00001111", "aaaaaaaa", "censored"),
        ("00001111", "aaaaaaaa", "one empty"),
    ],
)
def test_the_exact_test_follows_its_definition(case, sites, variant):
    case, sites = np.array(list(case)) == "1", np.array(list(sites))
    rng = np.random.default_rng(3)
    diagrams = []
    for is_case in case:
        h0, h1 = (loops(rng, rng.integers(4, 12), scale=1 + 0.5 * is_case) for _ in range(2))
        h0[:, 0] = 0
        if variant == "tied":
            h0, h1 = np.round(h0 * 4) / 4, np.round(h1 * 4) / 4
        diagram = Diagram({0: h0, 1: h1})
        diagrams.append(diagram.cut_at(2.1) if variant == "censored" else diagram)
    if variant == "one empty":
        diagrams[2] = Diagram({0: [], 1: []})
    cohorts = pd.DataFrame({"group": case, "site": sites, "diagram": diagrams})

    essential = "censor" if variant == "censored" else "drop"
    result = omnibus(cohorts, strata="site", essential=essential)

    expected = table_by_definition(diagrams, case, sites)
    table = result.omnibus.set_index(["dim", "part"])
    assert list(table.index) == list(expected.index)
    assert (0, "birth") not in table.index
    assert_allclose(table[list(expected)], expected, rtol=1e-8)
    assert result.p_omnibus == pytest.approx(expected["p_adjusted"].min())
    assert table.loc[table["driver"], "p_adjusted"].item() == result.p_omnibus


@pytest.mark.parametrize(
    ("change", "drivers"),
    [
        ({"scale": 1.6}, {"logrank", "early", "late"}),
        ({"shape": 3.5}, {"early", "late"}),
        ({"n": 30}, {"count"}),
        ({"shift": 0.2}, {"birth"}),
    ],
)
def test_it_finds_each_kind_of_difference_and_names_it(change, drivers):
    rng = np.random.default_rng(5)

    def diagram(n=20, **options):
        return Diagram({0: loops(rng), 1: loops(rng, rng.poisson(n), **options)})

    result = omnibus(
        {"a": [diagram() for _ in range(20)], "b": [diagram(**change) for _ in range(20)]}
    )

    (driver,) = result.omnibus[result.omnibus["driver"]].itertuples()
    assert result.p_omnibus < 0.01
    assert driver.dim == 1
    assert driver.part in drivers


def test_its_logrank_part_is_the_subject_level_test_and_nothing_else_changes():
    cohorts = simulate.multisite(12, hr=1.2, n_features=10)
    options = {"strata": "site", "adjust": "age"}
    joined, plain = omnibus(cohorts, **options), quietly(cohorts, n_bootstrap=0, **options)

    parts = joined.omnibus
    assert_allclose(parts.loc[parts["part"] == "logrank", "p"], plain.logrank["p_permutation"])
    assert (parts["p"] <= parts["p_adjusted"] + 1e-12).all()
    assert (parts["p_adjusted"] <= len(parts) * parts["p"] + 1e-12).all()
    pd.testing.assert_frame_equal(joined.summary, plain.summary)
    assert plain.omnibus.empty
    assert np.isnan(plain.p_omnibus)


@pytest.mark.slow
def test_it_holds_its_level_when_subjects_and_sites_differ():
    p = np.array(
        [
            omnibus(
                simulate.multisite(10, hr=1, n_features=8, correlation=0.3, seed=seed),
                strata="site",
                dims=1,
                n_permutations=99,
                seed=seed,
            ).p_omnibus
            for seed in range(50)
        ]
    )
    # Uniform p-values pass both 99 times in 100. The smallest unadjusted one averages about 0.2.
    assert (p <= 0.05).sum() <= 7
    assert 0.38 < p.mean() < 0.63


def test_more_diagrams_for_each_subject_are_not_more_features():
    rng = np.random.default_rng(0)
    rows = [
        {"subject": f"{group}{i}", "group": group, "diagram": loops(rng, rng.poisson(20))}
        for group, n_slides in (("a", 1), ("b", 3))
        for i in range(12)
        for _ in range(n_slides)
    ]
    parts = omnibus(pd.DataFrame(rows), cluster="subject").omnibus.set_index("part")
    assert parts.loc["count", "p"] > 0.05


def test_a_third_group_that_differs_is_found():
    rng = np.random.default_rng(1)
    means = {"a": 15, "b": 15, "c": 30}
    result = omnibus({g: [loops(rng, rng.poisson(n)) for _ in range(8)] for g, n in means.items()})
    assert result.p_omnibus < 0.01
    assert result.omnibus.loc[result.omnibus["driver"], "part"].item() == "count"


def test_a_group_with_no_features_differs_in_its_count():
    rng = np.random.default_rng(2)
    cohorts = {
        "a": [Diagram({0: loops(rng, 5 + i), 1: []}) for i in range(4)],
        "b": [Diagram({0: [], 1: []})] * 4,
    }
    parts = omnibus(cohorts).omnibus.set_index(["dim", "part"])
    assert parts.loc[(0, "count"), "p"] == pytest.approx(2 / 70)
    assert set(parts.index.get_level_values("dim")) == {0}


@pytest.mark.parametrize("n_copies", [1, 4])
def test_without_replication_or_variation_there_is_a_note_and_no_test(n_copies):
    diagram = loops(np.random.default_rng(0))
    result = omnibus({"a": [diagram] * n_copies, "b": [diagram] * 4})
    assert np.isnan(result.p_omnibus)
    assert any("no omnibus test" in note for note in result.notes)


def test_a_p_value_of_one_in_twenty_is_not_rounded_above_five_percent():
    rng = np.random.default_rng(4)
    cohorts = {g: [loops(rng, n + i) for i in range(15)] for g, n in (("a", 10), ("b", 60))}
    result = omnibus(cohorts, n_permutations=19)
    assert result.p_omnibus == 0.05
    assert result.omnibus.set_index("part").loc["count", "p"] == 0.05
