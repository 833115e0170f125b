"""Survival curves of persistence diagrams as vectors for scikit-learn. Needs no R."""

from strand_r.vectorize.transformer import StrandVectorizer

__all__ = ["StrandVectorizer"]
