"""A table that sorts regions into larger units."""

import pandas as pd

from strand_r._files import StrPath
from strand_r._wording import listing
from strand_r.errors import InputError
from strand_r.readers.content import Reading
from strand_r.readers.table import read_table


def read_networks(path: StrPath, reading: Reading) -> pd.Series:
    """Each region's network, from two columns: the regions come first or are headed `region`."""
    table = read_table(path, reading)
    if table.shape[1] != 2:
        raise InputError(
            f"{path} must have two columns under a header, the region and its network, but has "
            f"{table.shape[1]}: {listing(table.columns)}."
        )
    region, network = sorted(table.columns, key=lambda name: str(name).lower() != "region")
    return table.set_index(region)[network]
