"""Files to arrays, diagrams and cohorts, and back."""

from strand_r.readers.cells.cohorts import read_cells
from strand_r.readers.diagram_files import read_diagram, write_diagram
from strand_r.readers.samples.tu import read_tu
from strand_r.readers.studies.cohorts import read_cohorts
from strand_r.readers.studies.long_table import write_cohorts

__all__ = [
    "read_cells",
    "read_cohorts",
    "read_diagram",
    "read_tu",
    "write_cohorts",
    "write_diagram",
]
