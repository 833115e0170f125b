"""The errors and the warning that the package raises."""

import copy
import sys
import warnings
from itertools import takewhile
from traceback import walk_stack, walk_tb
from types import FrameType, TracebackType


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause.

    >>> try:
    ...     strand_r.Diagram({1: [[2, 1]]})
    ... except strand_r.InputError:
    ...     print("A feature cannot die before it is born.")
    A feature cannot die before it is born.
    """

    def _render_traceback_(self) -> list[str]:
        """What IPython and Jupyter show: the user's own frames, then the message.

        The package's frames would only bury it. `%xmode Verbose` and `%debug` still have them.
        """
        formatter = sys.modules["IPython"].get_ipython().InteractiveTB
        error, traceback = self, self.__traceback__
        if formatter.mode != "Verbose":
            frames = list(takewhile(lambda step: not _is_ours(step[0]), walk_tb(traceback)))
            error, traceback = copy.copy(self), _first(len(frames), traceback)
        return list(formatter.structured_traceback(type(error), error, traceback))


class RError(RuntimeError):
    """R could not be started, or failed while computing. `strand-r doctor` checks the setup.

    >>> try:
    ...     power = strand_r.power(1.5, 100)
    ... except strand_r.RError as error:
    ...     print(error)
    """


class StrandWarning(UserWarning):
    """The result stands, but its reader must know something about it.

    To stop at any such warning, as a script might:

    >>> import warnings
    >>> cohorts = strand_r.simulate.multisite(10)
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", strand_r.StrandWarning)
    ...     result = strand_r.compare(cohorts, n_permutations=99, n_bootstrap=0, aspects=False)
    """


def warn_user(message: str) -> None:
    """Issue a `StrandWarning` at the user's own line, however deep in the package it arose."""
    ours = takewhile(lambda step: _is_ours(step[0]), walk_stack(sys._getframe()))
    warnings.warn(message, StrandWarning, stacklevel=len(list(ours)) + 1)


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] == __package__


def _first(n: int, traceback: TracebackType | None) -> TracebackType | None:
    """A copy of a traceback's `n` outermost frames."""
    if n == 0 or traceback is None:
        return None
    rest = _first(n - 1, traceback.tb_next)
    return TracebackType(rest, traceback.tb_frame, traceback.tb_lasti, traceback.tb_lineno)
