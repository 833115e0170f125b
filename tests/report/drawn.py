"""Reading back what a figure holds. Its parts are found by their `gid`."""

import numpy as np


def rows(table, **values):
    return table[np.logical_and.reduce([table[name] == value for name, value in values.items()])]


def marked(parent, gid):
    return parent.findobj(lambda artist: artist.get_gid() == gid)


def one(parent, gid):
    (artist,) = marked(parent, gid)
    return artist


def texts(parent, gid):
    return [text.get_text() for text in marked(parent, gid)]


def caption(parent):
    return one(parent, "caption").get_text().replace("\n", " ")


def step_at(line, times):
    x, y = line.get_data()
    return y[np.searchsorted(x, times, side="right") - 1]


def band_at(band, times):
    """The lower and upper edge of a stepped band just after each time."""
    corners = np.concatenate([path.vertices for path in band.get_paths()])
    start, end = corners[:-1], corners[1:]
    level = start[:, 1] == end[:, 1]
    left, right = np.minimum(start, end)[level, 0], np.maximum(start, end)[level, 0]
    heights = [start[level, 1][(left <= time) & (time < right)] for time in times]
    return [(own.min(), own.max()) for own in heights]
