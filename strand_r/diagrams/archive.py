"""A diagram as a NumPy `.npz` archive of plain arrays."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from strand_r._files import StrPath, replacing
from strand_r.diagrams import stored_locations
from strand_r.diagrams.diagram import PAIR_SIZES, SIZES, Diagram
from strand_r.errors import InputError

# The name under which every stored diagram or table of diagrams gives its version.
FORMAT = "strand_format"
# A diagram's texts, by the names under which they are stored. Any version may hold these.
TEXTS = {"strand_recipe": "recipe", "strand_part": "part", "strand_length_unit": "length_unit"}
VERSION = 5  # Version 2 added the sizes, 3 the locations, 4 the cycles and 5 the sizes of a pair.


def version_for(diagram: Diagram) -> int:
    """The version to write: the oldest that holds all, so that older releases can read it."""
    if diagram.sizes.keys() & PAIR_SIZES:
        return 5
    return 4 if diagram.has_cycles else 3 if diagram.has_locations else 2


def texts_of(diagram: Diagram) -> dict[str, str]:
    """Those of `TEXTS` that the diagram has."""
    return {stored: text for stored, name in TEXTS.items() if (text := getattr(diagram, name))}


def check_versions(stated: Iterable[object]) -> None:
    """Refuse a file whose layout this release does not know."""
    for version in stated:
        if version not in range(1, VERSION + 1):
            raise InputError(
                f"the file has {FORMAT} {version}, and this release reads 1 to {VERSION}. "
                "Upgrade strand_r."
            )


def save(diagram: Diagram, path: StrPath) -> None:
    """Replace `path` with the arrays H0, H1, ..., and all else that the diagram knows."""
    arrays: dict[str, Any] = {f"H{dim}": diagram[dim] for dim in diagram.dims}
    arrays |= {FORMAT: version_for(diagram), **diagram.sizes}
    if diagram.has_locations:
        arrays |= stored_locations.to_arrays(diagram.where)
    arrays |= texts_of(diagram)
    if diagram.max_filtration is not None:
        arrays["max_filtration"] = diagram.max_filtration
    with replacing(path) as draft, draft.open("wb") as file:
        np.savez(file, **arrays)


def restore(arrays: Mapping[str, Any]) -> Diagram:
    """The diagram in the arrays that `save` wrote."""
    check_versions([arrays[FORMAT].tolist()])
    cut = arrays["max_filtration"].tolist() if "max_filtration" in arrays else None
    dims = [name for name in arrays if name.startswith("H") and name[1:].isdecimal()]
    sizes = {name: arrays[name].tolist() for name in SIZES if name in arrays}
    pairs = {int(name[1:]): arrays[name] for name in dims}
    texts = {name: arrays[stored].tolist() for stored, name in TEXTS.items() if stored in arrays}
    return Diagram(pairs, cut, sizes, stored_locations.from_arrays(arrays, list(pairs)), **texts)
