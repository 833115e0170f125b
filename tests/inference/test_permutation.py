"""The permutation test against brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.studies import from_lifetimes, quietly


def study(groups, seed=0, **columns):
    rng = np.random.default_rng(seed)
    times = [np.ceil(rng.exponential(rng.uniform(3, 9), rng.integers(2, 9))) for _ in groups]
    frame = pd.DataFrame({"group": list(groups), **{k: list(v) for k, v in columns.items()}})
    return frame.assign(diagram=from_lifetimes(all=times)["all"])


def scores(frame, site):
    """Each diagram's observed minus expected deaths, counted death by death."""
    times = [diagram[:, 1] for diagram in frame["diagram"]]
    result = np.array([len(own) for own in times], dtype=float)
    for i, own in enumerate(times):
        pooled = np.concatenate([t for t, s in zip(times, site, strict=True) if s == site[i]])
        result[i] -= sum((own >= t).sum() / (pooled >= t).sum() for t in pooled)
    return result


def welch(contrast, score, labels, block, unit):
    """The statistic of an unbalanced design, from the full hat matrix."""
    model = np.column_stack([contrast, block[:, None] == np.unique(block)])
    hat, total = model @ np.linalg.pinv(model), contrast @ score
    sides = {}
    for rows in (unit == u for u in np.unique(unit[contrast != 0])):
        own = contrast * rows
        share, kept = own @ own / (contrast @ contrast), 1 - own @ hat @ own / (own @ own)
        residual = (own @ score - share * total) / np.sqrt(kept)
        sides.setdefault(frozenset(labels[rows]), []).append((residual, share, kept))
    sides = [np.array(side).T for side in sides.values()]
    variance = sum(r @ r for r, _, _ in sides)
    df = variance**2 / sum((r @ r) ** 2 / max(s.sum() * (s @ k) / (s @ s), 1) for r, s, k in sides)
    skewness = np.clip(sum((r**3).sum() for r, _, _ in sides) / variance**1.5, -0.75, 0.75)
    t = total / np.sqrt(variance)
    t += skewness * (2 * min(t**2, 4) + 1) / 6
    return ((8 * df + 1) / (8 * df + 3)) ** 2 * df * np.log(1 + t**2 / df)


def brute_force(score, labels, block, unit):
    """The exact studentised and plain p-values, and the number of arrangements."""
    block, unit, labels = (np.array(list(x)) for x in (block, unit, labels))
    blocks = [np.flatnonzero(block == b) for b in np.unique(block)]

    def statistics(arranged):
        design = (arranged[:, None] == np.unique(labels)[1:]).astype(float)
        centred = score.copy()
        for rows in blocks:
            design[rows] -= design[rows].mean(axis=0)
            centred[rows] -= centred[rows].mean()
        parts = np.array([centred[unit == u] @ design[unit == u] for u in np.unique(unit)])
        total = parts.sum(axis=0)
        score_type, plain = (total @ np.linalg.solve(m.T @ m, total) for m in (parts, design))
        if design.shape[1] > 1 or len(set(np.abs(design[design != 0]).round(9))) == 1:
            return score_type, plain
        return welch(design[:, 0], centred, arranged, block, unit), plain

    null = []
    for choice in itertools.product(*(set(itertools.permutations(labels[r])) for r in blocks)):
        arranged = labels.copy()
        arranged[np.concatenate(blocks)] = np.concatenate(choice)
        null.append(statistics(arranged))
    return *(np.array(null) >= np.array(statistics(labels)) - 1e-9).mean(axis=0), len(null)


def reported(frame, **options):
    test = quietly(frame, n_bootstrap=0, **options).logrank.iloc[0]
    assert test["exact"]
    return test["p_permutation"], test["p_permutation_paper"], test["n_permutations"]


@pytest.mark.parametrize(
    ("groups", "site"),
    [
        ("aaaabbbb", "xxxxxxxx"),
        ("aaaaabbb", "xxxxxxxx"),
        ("aabbcc", "xxxxxx"),
        ("aaabbaabbbaa", "xxxxxyyyyyzz"),
    ],
)
def test_diagrams_are_permuted_within_strata(groups, site):
    frame = study(groups, site=site)
    expected = brute_force(scores(frame, site), groups, site, range(len(groups)))
    assert reported(frame, strata="site") == approx(expected)


def test_clusters_in_one_group_move_whole():
    patient = np.array([0, 0, 0, 1, 2, 2, 3, 4, 4, 5, 6, 6])
    frame = study("aaaaaabbbbbb", patient=patient)
    summed = np.bincount(patient, scores(frame, "x" * 12))
    assert reported(frame, cluster="patient") == approx(
        brute_force(summed, "aaabbbb", "x" * 7, range(7))
    )


@pytest.mark.parametrize(
    ("groups", "patient", "block"),
    [
        ("ababababab", "0011223344", "0011223344"),
        ("aabababbab", "0001122233", "0001122233"),
        ("abababaabb", "0011223456", "001122xxxx"),
    ],
    ids=["pairs", "uneven", "incomplete pairs"],
)
def test_labels_are_permuted_within_clusters_that_span_groups(groups, patient, block):
    frame = study(groups, patient=patient)
    expected = brute_force(scores(frame, "x" * 10), groups, block, patient)
    assert reported(frame, cluster="patient") == approx(expected)


def test_an_empty_diagram_is_permuted_like_any_other():
    frame = study("aaabbb")
    frame.at[0, "diagram"] = np.empty((0, 2))
    assert reported(frame) == approx(
        brute_force(scores(frame, "x" * 6), "aaabbb", "x" * 6, range(6))
    )


def test_random_permutations_approach_the_exact_answer_and_count_the_observed_one():
    frame = study("ab" * 8, site="x" * 8 + "y" * 8, seed=3)
    p, _, n = reported(frame, strata="site", n_permutations=4900)
    assert n == 70**2
    test = quietly(frame, strata="site", n_permutations=4899, n_bootstrap=0)
    row = test.logrank.iloc[0]
    assert not row["exact"]
    assert row["p_permutation"] == approx(p, abs=4 * (p * (1 - p) / 4899) ** 0.5)
    at_least = (test.permutations["statistic"] >= row["statistic"] - 1e-9).sum()
    assert row["p_permutation"] == approx((1 + at_least) / 4900)


def test_identical_diagrams_are_no_evidence():
    same = [[0.1, 0.2, 0.7]] * 4
    row = quietly(from_lifetimes(a=same, b=same)).summary.iloc[0]
    assert row["p_permutation"] == 1
    assert [row["hr_low"], row["hr_high"]] == approx([1, 1], abs=0.2)
    assert np.isnan(row["p_ph_subject"])


@pytest.mark.parametrize("factor", [0.05, 20])
def test_a_large_effect_is_found_even_if_the_small_group_is_skewed(factor):
    rng = np.random.default_rng(0)
    few = rng.exponential(factor, (8, 20)) * np.array([1] * 7 + [3])[:, None]
    cohorts = from_lifetimes(a=rng.exponential(size=(30, 20)), b=few)
    assert quietly(cohorts, n_bootstrap=0).summary["p_permutation"].item() < 0.005
