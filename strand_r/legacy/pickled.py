"""Names that pickles of format 3 hold, and that nothing reads any more.

A result by levels kept the functions that had adjusted its p-values.
"""


class Across:
    """Takes the place of that record, and of each function in it."""


tests_with_aspects = _tests = _finish = _effects = _hazard_ratios = Across
