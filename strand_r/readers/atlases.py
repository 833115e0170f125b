"""What names regions, or sorts them into larger units: a table, or an image of labels."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from strand_r._files import StrPath
from strand_r._remarks import naming
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.binary import arrays
from strand_r.readers.content import File, Reading
from strand_r.readers.samples import images
from strand_r.readers.tables.headers import Recognise
from strand_r.readers.tables.missing import Missing
from strand_r.readers.tables.typed import open_table

# The likeliest first, in lower case and with letters only.
_REGIONS = ("region", "regionname", "name", "roiname", "label", "roi", "parcel", "node")
_NETWORKS = ("network", "networkname", "networklabel")
_NAMES = ("name", "regionname", "roiname", "labelname", "label", "region", "roi", "parcel")
_KEYS = ("region", "roi", "id", "index", "number", "roinumber", "label", "roilabel")


def read_regions(path: StrPath, reading: Reading) -> Any:
    """An image's labels with its geometry, or a table's `networks_in`."""
    file = File(path, reading)
    with naming(file.path):
        if file.content.startswith(arrays.NPY):
            return arrays.from_npy(file.content)
        if not images.image_format(file):
            return networks_in(_table(file, _has(_NETWORKS, _REGIONS), _has(_NETWORKS)))
        scan = images.read_image(file, labels=True)
        if scan.is_lossy:
            raise InputError("JPEG compression changes labels. Use the original, as PNG or TIFF.")
        return replace(scan, values=scan.values.astype(int)) if scan.is_colour else scan


def read_names(path: StrPath, reading: Reading) -> pd.Series | list[Any]:
    """A table's `names_in`."""
    with naming((file := File(path, reading)).path):
        return names_in(_table(file, _has(_NAMES)))


def _table(file: File, *recognisers: Recognise) -> pd.DataFrame:
    if (table := open_table(file, Missing([]), *recognisers, None)) is None:
        raise InputError("the file is empty.")
    return table.frame(as_spelled=True)


def names_in(table: pd.DataFrame) -> pd.Series | list[Any]:
    """Each region's name: by its key, or in order if the keys only count the rows."""
    name = _headed(table.select_dtypes(exclude="number"), _NAMES)
    if name is None:
        raise InputError(
            "a table of names needs a header with a column of text called name, region or label, "
            f"but this has {listing(table.columns)}."
        )
    key = _headed(table.drop(columns=name), _KEYS)
    if key is None:
        return table[name].tolist()
    names = _by_key(table, key, name)
    from_start = names.index.dtype.kind in "iuf" and names.index.min() in (0, 1)
    counts = from_start and (np.diff(np.sort(names.index)) == 1).all()
    return names.sort_index().tolist() if counts else names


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
    return _by_key(table, region, network)


def _by_key(table: pd.DataFrame, key: Any, column: Any) -> pd.Series:
    """A row with neither, such as one of units, is no region. A key of 17.0 is the region 17."""
    rows = table.dropna(subset=[key, column], how="all")
    if rows[key].dtype.kind == "f" and (rows[key] % 1 == 0).all():
        rows = rows.astype({key: int})
    return rows.set_index(key)[column]


def _has(*spellings: tuple[str, ...]) -> Recognise:
    return lambda names: all(set(map(_plain, names)) & set(each) for each in spellings)


def _headed(table: pd.DataFrame, headers: tuple[str, ...]) -> Any:
    return next((name for header in headers for name in table if _plain(name) == header), None)


def _plain(name: object) -> str:
    return re.sub(r"[\W_]|s$", "", str(name).lower())
