"""What every filtration takes: a checked sample, with its regions."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from strand_r._remarks import note
from strand_r._wording import listing
from strand_r.diagrams.regions import Regions, plain_name

LACKING = "Samples that lack one of the two kinds got empty diagrams"
UNMATCHED = "Masks that hold no value of inside= have nothing inside, and got empty diagrams"


class Prepared(NamedTuple):
    """The data that a filtration computes from, and what its diagram remembers of the sample.

    There are `regions` only where locations are asked for. `listed` has the lost ones too.
    """

    data: Any
    sizes: dict[str, int]
    regions: Regions | None = None
    listed: Regions | None = None
    part: str | None = None
    length_unit: str | None = None


def named_regions(chosen: Sequence[int], header: Sequence[Any] | None) -> Regions:
    """The regions at these positions, under the names that a header gives to all positions."""
    if header is None:
        return Regions.at("regions", chosen)
    names = [plain_name(n.strip() if isinstance(n := header[i], str) else n) for i in chosen]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        note("Regions share a name, so locations give their positions", listing(repeated, 4))
    return Regions.at("regions", chosen, None if repeated or names == list(chosen) else names)


def row_names(sample: Any) -> list[str]:
    """A frame's index, if it is all text."""
    index = list(sample.index) if hasattr(sample, "iloc") else []
    return index if all(isinstance(name, str) for name in index) else []
