"""The permutation tests in common use for diagrams, on the cohorts and strata of `compare`."""

from strand_r.baselines.matrices import TESTS, Matrices, pairwise_matrices
from strand_r.baselines.table import rival_tests

__all__ = ["TESTS", "Matrices", "pairwise_matrices", "rival_tests"]
