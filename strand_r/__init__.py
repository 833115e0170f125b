"""Compare groups of persistence diagrams by reading lifetimes as survival times.

Public names load on first use, so importing the package is quick and starts no R.
"""

from functools import partial
from typing import TYPE_CHECKING

from strand_r import _lazy
from strand_r._version import __version__
from strand_r.errors import InputError, RError, StrandWarning
from strand_r.legacy import modules as _old_modules

# This is the list of public names, for type checkers and for `_lazy`.
if TYPE_CHECKING:
    from strand_r import baselines as baselines
    from strand_r import datasets as datasets
    from strand_r import report as report
    from strand_r import simulate as simulate
    from strand_r.diagrams.diagram import Diagram as Diagram
    from strand_r.diagrams.forms import as_diagram as as_diagram
    from strand_r.filtrations.compute import compute_diagrams as compute_diagrams
    from strand_r.filtrations.transformer import DiagramTransformer as DiagramTransformer
    from strand_r.questions.compare.call import Comparison as Comparison
    from strand_r.questions.compare.call import compare as compare
    from strand_r.questions.levels import ByLevels as ByLevels
    from strand_r.questions.locate.call import Localisation as Localisation
    from strand_r.questions.locate.call import locate as locate
    from strand_r.questions.planning import power as power
    from strand_r.questions.planning import sample_size as sample_size
    from strand_r.questions.planning import subject_power as subject_power
    from strand_r.questions.pooling import pool as pool
    from strand_r.questions.prognosis.call import Prognosis as Prognosis
    from strand_r.questions.prognosis.call import prognosis as prognosis
    from strand_r.questions.prognosis.call import subject_summaries as subject_summaries
    from strand_r.questions.prognosis.saved.model import PrognosticModel as PrognosticModel
    from strand_r.questions.prognosis.saved.model import load_model as load_model
    from strand_r.questions.prognosis.saved.validating import Validation as Validation
    from strand_r.questions.regress.call import Regression as Regression
    from strand_r.questions.regress.call import regress as regress
    from strand_r.questions.scenarios import sensitivity as sensitivity
    from strand_r.readers.cells.cohorts import read_cells as read_cells
    from strand_r.readers.diagram_files import read_diagram as read_diagram
    from strand_r.readers.diagram_files import write_diagram as write_diagram
    from strand_r.readers.samples.tu import read_tu as read_tu
    from strand_r.readers.studies.cohorts import read_cohorts as read_cohorts
    from strand_r.readers.studies.long_table import write_cohorts as write_cohorts
    from strand_r.vectorize import StrandVectorizer as StrandVectorizer

_old_modules.install()

_HOMES = _lazy.typed_imports(__name__)
__all__ = ["InputError", "RError", "StrandWarning", "__version__"]
__all__ += [name for name, home in _HOMES.items() if home != __name__]

if not TYPE_CHECKING:  # A checker that saw this would accept any name, however misspelled.
    __getattr__ = partial(_lazy.load, __name__, _HOMES)


def __dir__() -> list[str]:
    return sorted({*__all__, *_HOMES})
