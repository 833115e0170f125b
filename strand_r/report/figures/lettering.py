"""Text on figures. It is never read as mathematics or TeX, and it is wrapped by measured width."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from strand_r.report.numbers import p_equals

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

# Sizes and distances are in points.
NORMAL, SMALL = 8, 7
LINE = 9.5
SWATCH = 20
GAP = 7
# Headings and captions start this far to the left of the axes.
OVERHANG = 26.0

# A line of a key: its label, and the style of its swatch if it has one.
Entry = tuple[str, dict[str, Any] | None]


def literal(text: str, size: float = SMALL) -> dict[str, Any]:
    """The properties with which matplotlib draws `text` as it stands."""
    return {"fontsize": size, "fontfamily": _families(text), "parse_math": False, "usetex": False}


def _families(text: str) -> list[str]:
    """The user's fonts, then any installed ones that hold characters which those lack."""
    from matplotlib import font_manager, rcParams

    families = list(rcParams["font.family"])
    if text.isascii():
        return families

    def lacking(path: Any, characters: set[str]) -> set[str]:
        font = font_manager.get_font(path)
        return {char for char in characters if not font.get_char_index(ord(char))}

    missing = lacking(font_manager.findfont(font_manager.FontProperties()), set(text) - {"\n"})
    for entry in font_manager.fontManager.ttflist:
        if not missing:
            break
        if entry.style == "normal" and entry.weight == 400 and "Last Resort" not in entry.name:
            try:
                rest = lacking(entry.fname, missing)
            except (OSError, RuntimeError):  # The font was removed after matplotlib listed it.
                continue
            if rest != missing:
                families.append(entry.name)
                missing = rest
    return families


def width_of(text: str, size: float = SMALL) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(family=_families(text), size=size)
    measure = text_to_path.get_text_width_height_descent
    return max(measure(line, font, False)[0] if line else 0.0 for line in text.split("\n"))


def wrap(text: str, width: float, size: float = SMALL) -> str:
    """Breaks at spaces, and inside a word only if it is too wide for a line of its own."""
    lines: list[str] = []
    space, used = width_of("a a", size) - width_of("aa", size), 0.0
    for word in re.split(r"(?<!:) ", text):  # A colon keeps hold of what it introduces.
        used += space + width_of(word, size)
        if lines and used <= width:
            lines[-1] += f" {word}"
            continue
        while len(word) > 1 and width_of(word, size) > width:
            fits = 1
            while width_of(word[: fits + 1], size) <= width:
                fits += 1
            joint = max(word.rfind(mark, fits // 2, fits) for mark in "_-/")
            fits = joint + 1 or fits
            lines.append(word[:fits])
            word = word[fits:]
        lines.append(word)
        used = width_of(word, size)
    return "\n".join(lines)


def unbroken(text: str) -> str:
    """A phrase that `wrap` keeps on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}")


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


def room(ax: "Axes") -> float:
    """The width of the axes."""
    return float(ax.bbox.width * 72 / ax.figure.dpi)


def write(
    ax: "Axes",
    text: str,
    at: tuple[float, float],
    offset: tuple[float, float] = (0, 0),
    *,
    size: float = SMALL,
    xycoords: Any = "axes fraction",
    **style: Any,
) -> "Annotation":
    """Text at a distance in points from a place on the axes, so that it survives resizing."""
    return ax.annotate(
        text,
        at,
        offset,
        xycoords=xycoords,
        textcoords="offset points",
        annotation_clip=False,
        **literal(text, size),
        **style,
    )


def swatch(
    ax: "Axes", corner: tuple[float, float], offset: tuple[float, float], style: dict[str, Any]
) -> None:
    """A short piece of a line, with any marker in its middle, at `offset` from a corner."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import Affine2D, ScaledTranslation

    points = Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans
    axes: Any = ax.transAxes
    place = points + ScaledTranslation(*corner, axes)
    x, y = offset
    along = [x, x + SWATCH / 2, x + SWATCH]
    ax.add_artist(Line2D(along, [y] * 3, transform=place, clip_on=False, markevery=[1], **style))


def heading(
    ax: "Axes",
    title: str,
    entries: Sequence[Entry] = (),
    columns: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """The title above the axes, over a key with a line style and any numbers for each entry.

    The key stands outside the axes, where no curve can run through it.
    """
    left, right = -OVERHANG, 0.0
    ends = {}
    for name, cells in reversed(list((columns or {}).items())):
        ends[name] = right
        right -= max(map(width_of, [name, *cells])) + GAP
    free = max(room(ax) + right - left, 3 * SWATCH)
    y = 4.0
    for row, (label, style) in reversed(list(enumerate(entries))):
        label = wrap(label, free - SWATCH - 4)
        y += LINE * n_lines(label)
        # Lines are placed one by one, so that the first shares its baseline with the numbers.
        base = y - SMALL
        for i, line in enumerate(label.split("\n")):
            write(ax, line, (0, 1), (left + SWATCH + 4, base - i * LINE), gid=f"key-{row}")
        if style is not None:
            swatch(ax, (0, 1), (left, base + 2.5), style)
        for name, cells in (columns or {}).items():
            write(ax, cells[row], (1, 1), (ends[name], base), ha="right", gid=f"figure-{row}")
    y += 3
    for name, end in ends.items():
        write(ax, name, (1, 1), (end, y), va="bottom", ha="right", style="italic")
    # Bold type is wider than the type that is measured.
    title = wrap(title, 0.87 * free, NORMAL)
    write(ax, title, (0, 1), (left, y), size=NORMAL, va="bottom", weight="bold", gid="title")


def name_axes(ax: "Axes", x: str, y: str = "") -> None:
    ax.set_xlabel(x, labelpad=3, **literal(x, NORMAL))
    ax.set_ylabel(y, labelpad=3, **literal(y, NORMAL))


def say_instead(ax: "Axes", message: str) -> None:
    """Puts the reason in the place of a panel that has nothing to draw."""
    ax.set(xticks=[], yticks=[])
    write(
        ax, wrap(message, 0.9 * room(ax), NORMAL), (0.5, 0.5), size=NORMAL, ha="center", va="center"
    )


PH_TEST = f"{unbroken('PH p')}: subject-level test of proportional hazards."


def ph_test(p: float) -> str:
    """The end of a title, which `PH_TEST` explains."""
    return " " + unbroken(f"(PH {p_equals(p)})")
