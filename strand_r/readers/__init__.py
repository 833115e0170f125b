"""Files to arrays, diagrams and cohorts, and back."""

from strand_r.readers.cohorts import read_cohorts
from strand_r.readers.diagram_files import read_diagram
from strand_r.readers.tu import read_tu
from strand_r.readers.writers import write_cohorts, write_diagram

__all__ = ["read_cohorts", "read_diagram", "read_tu", "write_cohorts", "write_diagram"]
