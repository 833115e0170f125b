"""Relabelling within strata, and the rival tests' statistics. Labels are codes from 0."""

import math
from collections.abc import Iterator
from itertools import combinations, islice, product

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata

Codes = NDArray[np.intp]
Floats = NDArray[np.float64]

_BATCH = 500


def count_arrangements(group: Codes, stratum: Codes) -> int:
    def orders(*codes: Codes) -> int:
        sizes = np.unique(np.column_stack(codes), axis=0, return_counts=True)[1]
        return math.prod(map(math.factorial, sizes.tolist()))

    return orders(stratum) // orders(stratum, group)


def relabellings(group: Codes, stratum: Codes, budget: int, seed: int) -> Iterator[Codes]:
    """Batches of labellings, one a row, of which the very first is the observed one.

    The others are all the other arrangements if `budget` covers them, else `budget` random ones.
    """
    members = [np.flatnonzero(stratum == code) for code in np.unique(stratum)]
    back = np.argsort(np.concatenate(members))
    yield group[None]
    if count_arrangements(group, stratum) <= budget:
        ways = product(*(_arrangements(group[rows]) for rows in members))
        while batch := [np.concatenate(way) for way in islice(ways, _BATCH)]:
            labels = np.array(batch)[:, back]
            yield labels[(labels != group).any(axis=1)]
        return
    rng = np.random.default_rng(seed)
    for done in range(0, budget, _BATCH):
        shape = (min(_BATCH, budget - done), 1)
        shuffled = [rng.permuted(np.tile(group[rows], shape), axis=1) for rows in members]
        yield np.hstack(shuffled)[:, back]


def _arrangements(labels: Codes) -> list[Codes]:
    """Every distinct order of these labels."""
    first = labels == labels[0]
    if first.all():
        return [labels]
    rests, ways = _arrangements(labels[~first]), []
    for places in combinations(range(len(labels)), len(rests[0])):
        for rest in rests:
            ways.append(np.full(len(labels), labels[0]))
            ways[-1][list(places)] = rest
    return ways


def within_group_distance(distances: Floats, labels: Codes) -> Floats:
    """Robinson and Turner's loss: the sum over groups of the mean distance between two members."""
    loss = np.zeros(len(labels))
    for code in np.unique(labels):
        member = (labels == code).astype(float)
        size = member[0].sum()
        loss += ((member @ distances) * member).sum(axis=1) / (size * (size - 1))
    return loss


def between_group_squares(gram: Floats, labels: Codes, stratum: Codes) -> Floats:
    """The sum of squares that the groups explain in a kernel's feature space, given the strata.

    For two groups without strata it is n1 n2 / n times the squared distance between their means,
    which is the maximum mean discrepancy.
    """
    in_stratum = (stratum[:, None] == np.unique(stratum)).astype(float)
    contrasts: list[Floats] = []
    squares = np.zeros(len(labels))
    for code in np.unique(labels)[1:]:
        contrast = (labels == code).astype(float)
        contrast -= (contrast @ in_stratum / in_stratum.sum(axis=0)) @ in_stratum.T
        for earlier in contrasts:
            contrast -= earlier * (earlier * contrast).sum(axis=1, keepdims=True)
        contrasts.append(contrast / np.linalg.norm(contrast, axis=1, keepdims=True))
        squares += ((contrasts[-1] @ gram) * contrasts[-1]).sum(axis=1)
    return squares


def p_values(evidence: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The p-value of each column, alone and adjusted for the others by the smallest p-value.

    Row 0 of `evidence` is the observed labelling, and large values speak against the null
    hypothesis. Values within a column's `noise` of each other are tied.
    """
    order = np.argsort(-evidence, axis=0)
    gaps = -np.diff(np.take_along_axis(evidence, order, axis=0), axis=0, prepend=np.inf)
    tiers = np.empty(evidence.shape)
    np.put_along_axis(tiers, order, np.cumsum(gaps > noise, axis=0), axis=0)
    at_least = rankdata(tiers, method="max", axis=0)
    adjusted = (at_least.min(axis=1)[:, None] <= at_least[0]).mean(axis=0)
    return at_least[0] / len(evidence), adjusted
