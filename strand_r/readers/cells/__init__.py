"""A table with a row for each cell, as cohorts."""
