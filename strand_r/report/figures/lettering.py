"""Text on figures. It is never read as mathematics or TeX, and it is wrapped by measured width."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from strand_r.report.labels import plain

# Sizes and distances are in points.
NORMAL, SMALL = 8, 7
LINE, SWATCH, GAP = 9.5, 20, 7
# Headings and captions are this much wider than the axes.
OVERHANG = 26.0
# Where a line may break: at a space that no colon or equals sign holds; in a word that is too wide,
# at its joints; and failing that anywhere.
_BREAKS = (r"(?<=[^:=] )(?!=)", r"(?<=[_/-])", r"")


def literal(text: str, size: float = SMALL) -> dict[str, Any]:
    """The properties with which matplotlib draws `text` as it stands."""
    return {"fontsize": size, "fontfamily": _families(text), "parse_math": False, "usetex": False}


def _families(text: str) -> list[str]:
    """The user's fonts, then any installed ones that hold characters which those lack."""
    from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font

    def held(path: Any, characters: set[str]) -> set[str]:
        return {char for char in characters if get_font(path).get_char_index(ord(char))}

    families = list(FontProperties().get_family())
    missing = {char for char in text if not char.isascii()}
    missing -= held(findfont(FontProperties()), missing)
    for font in fontManager.ttflist if missing else ():
        with suppress(OSError, RuntimeError):  # The font was removed after matplotlib listed it.
            is_usual = (font.style, font.weight) == ("normal", 400)
            if is_usual and "Last Resort" not in font.name and (found := held(font.fname, missing)):
                families.append(font.name)
                missing -= found
    return families


def width_of(text: str, size: float = SMALL) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(family=_families(text), size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] if line else 0.0 for line in text.split("\n"))


def wrap(text: str, width: float, size: float = SMALL) -> str:
    def fits(line: str) -> bool:
        return width_of(line.rstrip(), size) <= width

    pieces, lines = [text], [""]
    for pattern in _BREAKS:
        pieces = [part for x in pieces for part in ([x] if fits(x) else re.split(pattern, x))]
    for piece in pieces:
        if lines[-1] and not fits(lines[-1] + piece):
            lines.append("")
        lines[-1] += piece
    return "\n".join(line.rstrip(" ") for line in lines)


def numerals(values: Sequence[float], digits: int = 3) -> list[str]:
    """To `digits` significant digits, or as many more as tell different values apart.

    The whole part of an ordinary number is never rounded, so that 2017 is not 2.02e+03.
    """
    for n in range(digits, 18):
        texts = [f"{x:.0f}" if 10**n - 0.5 <= abs(x) < 1e7 else f"{x:.{n}g}" for x in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def without_backticks(expression: str) -> str:
    """An expression of R's with its columns named as the user's table names them."""
    quoted = r"`((?:[^`\\]|\\.)*)`"
    return re.sub(quoted, lambda name: re.sub(r"\\(.)", r"\1", name[1]), expression)


def n_lines(text: str) -> int:
    return text.count("\n") + 1


def room(ax: Any) -> float:
    """The width of the axes, before any fixed shape narrows them."""
    return float(ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi)


def write(ax: Any, text: str, at: Any, offset: Any, size: int = SMALL, **style: Any) -> None:
    """Text at a distance in points from a place on the axes, so that it survives resizing."""
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "annotation_clip": False}
    ax.annotate(text, at, offset, **place | literal(text, size) | style)


def swatch(line: Any, corner: tuple[int, int], x: float, y: float) -> None:
    """A short piece of a line, with any marker, some points from a corner."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import Affine2D, ScaledTranslation

    points = Affine2D().scale(1 / 72) + line.figure.dpi_scale_trans
    piece = Line2D([x, x + 0.7 * SWATCH, x + SWATCH], [y] * 3, markevery=[1])
    piece.update_from(line)
    piece.set(transform=points + ScaledTranslation(*corner, line.axes.transAxes), clip_on=False)
    piece.set(label="", markersize=4, gid="swatch")
    line.axes.add_artist(piece)


def entry(*cells: object) -> str:
    """The `label` that puts a line in the key: its name, and any numbers that stand beside it.
    A title that is made in this way has the heads of those numbers.
    """
    return "".join(f"\t{plain(cell)}" for cell in cells)


def heading(ax: Any, title: str, left: float) -> float:
    """Sets the title over the key, above the axes, where no curve can run through them. They start
    `left` points before the axes. Returns their height.
    """
    lines = [line for line in ax.lines if line.get_label().startswith("\t")]
    texts = [title, *(line.get_label() for line in lines)]
    (title, *names), *columns = zip(*(x.removeprefix("\t").split("\t") for x in texts), strict=True)
    widths = [max(map(width_of, column)) + GAP for column in columns]
    ends = np.cumsum(widths) - sum(widths)
    free = max(room(ax) + OVERHANG - sum(widths), 3 * SWATCH)
    step = SWATCH + 2 * GAP + max(map(width_of, names), default=0)
    across = 1 if columns else max(int(free // step), 1)  # Short names share a row.
    y = 3.0
    for i, line in reversed(list(enumerate(lines))):
        name, x = wrap(names[i], free - SWATCH - 4), i % across * step - left
        if line is lines[-1] or i % across == across - 1:
            y += LINE * n_lines(name)
        swatch(line, (0, 1), x, y - SMALL / 2)
        write(ax, name, (0, 1), (x + SWATCH + 4, y), va="top", gid=f"key-{i}")
        for column, end in zip(columns, ends, strict=True):
            write(ax, column[i + 1], (1, 1), (end, y), va="top", ha="right", gid=f"figure-{i}")
        line.set_label(f"_{names[i]}")  # It is in no later key.
    for column, end in zip(columns, ends, strict=True):
        write(ax, column[0], (1, 1), (end, y + 3), va="bottom", ha="right", style="italic")
    title = wrap(title, 0.87 * free, NORMAL)  # Bold type is wider than the type that is measured.
    write(ax, title, (0, 1), (-left, y + 3), NORMAL, va="bottom", weight="bold", gid="title")
    return y + 3 + LINE * n_lines(title)


def name_ticks(ax: Any, places: Any, names: Sequence[str]) -> None:
    """Names along the x axis, whose limits must be final. They slant where they lack room."""
    span = np.ptp(ax.get_xlim())
    width, style = 0.9 * room(ax) * np.diff(places).min(initial=span) / span, {}
    if width < min(max(map(width_of, names), default=0), 3 * SWATCH):
        width, style = 110, {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, [wrap(x, width) for x in names], **style, **literal("".join(names)))


def name_points(ax: Any, named: Sequence[Any], gid: str, every: bool = True, **style: Any) -> None:
    """Takes each point, its name and a colour. The name goes to the nearest spot that is inside the
    panel and clear. Unless `every` name is needed, it is left out if no such spot is close by.
    """
    from matplotlib.patheffects import withStroke
    from matplotlib.transforms import Bbox

    ax.autoscale_view()
    ax.apply_aspect()
    scale = 72 / ax.figure.dpi
    places = [scale * ax.transData.transform(point) for point, _, _ in named]
    frame, taken = scale * ax.bbox.get_points(), [Bbox([x - 2.5, x + 2.5]) for x in places]
    ways = np.array([(1, 1), (-1, 1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (0, -1)])
    style |= {"xycoords": "data", "ha": "center", "va": "center", "zorder": 5, "gid": gid}
    style["bbox"] = {"pad": 0, "facecolor": "none", "edgecolor": "none"}  # The line ends at it.
    style["path_effects"] = [withStroke(linewidth=2, foreground="white")]
    for (point, name, colour), place in zip(named, places, strict=True):
        half = np.array([width_of(name) + 5, SMALL + 1]) / 2
        outward = ways if place[1] > frame[:, 1].mean() else ways * (1, -1)
        offsets = np.vstack([outward * (half + far) for far in range(4, 60 if every else 16, 8)])
        boxes = [Bbox([place + offset - half, place + offset + half]) for offset in offsets]
        inside = ((frame[0] < place + offsets - half) & (place + offsets + half < frame[1])).all(1)
        faults = np.array([box.count_overlaps(taken) for box in boxes]) + 2 * ~inside
        if faults[best := faults.argmin()] and not every:
            continue
        taken.append(boxes[best])
        style["arrowprops"] = {"arrowstyle": "-", "color": colour, "lw": 0.4, "shrinkA": 0}
        write(ax, name, point, offsets[best], color=colour, **style)


def say_instead(ax: Any, message: str) -> None:
    """Puts the reason in the place of a panel that has nothing to draw."""
    ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    message = wrap(message, 0.9 * room(ax), NORMAL)
    write(ax, message, (0.5, 0.5), (0, 0), NORMAL, ha="center", va="center")
