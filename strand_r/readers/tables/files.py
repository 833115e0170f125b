"""A table with named columns, from a file of any format."""

from pathlib import Path

import pandas as pd

from strand_r.readers.binary import packages, r_objects
from strand_r.readers.content import Reading, choose, suffix_of
from strand_r.readers.tables.headers import Found, Recognise, column_name, find_table


def open_table(
    path: Path, content: bytes, reading: Reading, *recognisers: Recognise
) -> pd.DataFrame | Found | None:
    """A frame if the file stores types, and otherwise the rows of text that are to be typed.

    The `recognisers` tell, in turn, which line is the header, and which sheet or R frame is meant.
    """
    if suffix_of(path) in packages.SUFFIXES:
        return packages.read_typed(path, content, reading)
    if suffix_of(path) not in r_objects.SUFFIXES:
        return find_table(content, reading, *recognisers)
    frames = r_objects.r_frames(content)
    if reading.variable in frames:
        return frames[reading.variable]
    for recognise in recognisers:
        names = {key: list(map(column_name, frame)) for key, frame in frames.items()}
        if meant := {key: frames[key] for key in frames if not recognise or recognise(names[key])}:
            return choose(meant, None, "data frames")
    return None
