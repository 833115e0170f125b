"""Seeded synthetic data: the paper's shapes, and multi-site cohorts with a known effect."""

from strand_r.simulate.shapes import klein_bottle, sphere, torus
from strand_r.simulate.studies import multisite

__all__ = ["klein_bottle", "multisite", "sphere", "torus"]
