"""Reading back what a figure holds. Its parts are found by their `gid`."""

import itertools
import warnings

import numpy as np
from matplotlib.text import Text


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


def assert_legible(figure):
    """No text is small, cut off by the figure's edge, or on top of other text."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        figure.draw_without_rendering()
    shown = [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        drawn = axis._update_ticks()
        unused = [tick.label1 for tick in axis.majorTicks + axis.minorTicks if tick not in drawn]
        shown = [text for text in shown if text not in unused]
    boxes = [(text.get_text(), text.get_window_extent().padded(-1.5)) for text in shown]
    assert min(text.get_fontsize() for text in shown) >= 7
    for text, box in boxes:
        assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1), text
    for (first, a), (second, b) in itertools.combinations(boxes, 2):
        assert not a.overlaps(b), (first, second)
