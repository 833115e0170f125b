"""The errors and the warning that the package raises."""


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause."""


class RError(RuntimeError):
    """R could not be started, or failed while computing."""


class StrandWarning(UserWarning):
    """The result stands, but its reader must know something about it."""
