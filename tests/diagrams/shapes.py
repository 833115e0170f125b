"""Shapes of known topology, and a comparison of diagrams that ignores the order of rows."""

import numpy as np

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])


def circle(count, radius=1.0):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def sphere(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def ordered(pairs):
    pairs = np.asarray(pairs, dtype=float).reshape(-1, 2)
    return pairs[np.lexsort(pairs.T[::-1])]


def assert_pairs(found, expected, rtol=1e-6):
    np.testing.assert_allclose(ordered(found), ordered(expected), rtol=rtol, atol=0)


def count_longer(pairs, length):
    return int((pairs[:, 1] - pairs[:, 0] > length).sum())
