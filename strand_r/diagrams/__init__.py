"""Persistence diagrams, and the filtrations that make them."""
