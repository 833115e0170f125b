"""What sorts regions into larger units: a table of networks, or an image of labels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._files import StrPath
from strand_r._remarks import naming
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers import arrays, images, r_objects, typed_tables
from strand_r.readers.content import Reading, as_path, read_bytes, suffix_of
from strand_r.readers.table import as_frame, find_table

# The likeliest first, in lower case and with letters only.
_REGIONS = ("region", "regionname", "name", "roiname", "label", "roi", "parcel", "node")
_NETWORKS = ("network", "networkname", "networklabel")


def read_regions(path: StrPath, reading: Reading) -> Any:
    """An image's labels with its geometry, or a table's `networks_in`."""
    with naming(file := as_path(path)):
        content, suffix = read_bytes(file, reading), suffix_of(file)
        if content.startswith(arrays.NPY):
            return arrays.from_npy(content)
        if images.image_format(file, content):
            scan = images.read_image(file, content, reading, labels=True)
            if scan.is_lossy:
                raise InputError(
                    "JPEG compression changes labels. Use the original, as PNG or TIFF."
                )
            return replace(scan, values=scan.values.astype(int)) if scan.is_colour else scan
        if suffix in r_objects.SUFFIXES:
            return networks_in(arrays.choose(r_objects.r_frames(content), None, "data frames"))
        if suffix in typed_tables.SUFFIXES:
            return networks_in(typed_tables.read_typed(file, content, reading))
        found = find_table(content, reading, _names_networks) or find_table(content, reading, None)
        if found is None:
            raise InputError("the file is empty.")
        return networks_in(as_frame(found, reading, keep_case=True))


def networks_in(table: pd.DataFrame) -> pd.Series | list[Any]:
    """Each region's network: by name, or in order if no column names the regions.

    Of just two columns, the regions come first or are headed `region`, whatever the other is.
    """
    region, network = _headed(table, _REGIONS), _headed(table, _NETWORKS)
    if table.shape[1] == 2 and (network is None or region is None or _plain(region) == "region"):
        is_turned = _plain(table.columns[1]) == "region" or table.columns[0] == network
        region, network = table.columns[:: -1 if is_turned else 1]
    if network is None:
        raise InputError(
            "a table of regions needs a header with the columns region and network, or just two "
            f"columns, but this has {table.shape[1]}: {listing(table.columns)}."
        )
    if region is None:
        is_named = not np.issubdtype(np.asarray(table.index).dtype, np.integer)
        return table[network] if is_named else table[network].tolist()
    return table.set_index(region)[network]


def _names_networks(names: Any) -> bool:
    plain = set(map(_plain, names))
    return not plain.isdisjoint(_NETWORKS) and not plain.isdisjoint(_REGIONS)


def _headed(table: pd.DataFrame, headers: tuple[str, ...]) -> Any:
    return next((name for header in headers for name in table if _plain(name) == header), None)


def _plain(name: object) -> str:
    return re.sub(r"[\W_]|s$", "", str(name).lower())
