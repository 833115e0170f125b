"""The pictures that explain topology. A page draws one with `<!-- python: pictures.NAME() -->`."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon
from scipy.cluster.hierarchy import dendrogram, linkage
from scipy.spatial.distance import pdist, squareform

import strand_r

BLUE, ORANGE, PALE, GREY = "#0072B2", "#D55E00", "#CFE5F3", "#777777"
WIDTH = 7.5  # Inches, which is the width of the site's text.

# Fifteen cells, in micrometres: ten round a large gap, four round a small one, and a stray.
CELLS = np.array(
    [
        *([40, 22], [37, 33], [27, 40], [14, 39], [5, 31], [2, 20], [7, 8], [17, 2], [29, 3]),
        *([37, 10], [56, 26], [68, 30], [71, 17], [59, 13], [58, 48]),
    ],
    dtype=float,
)
SCALES = (8, 15, 23, 36)


def _panels(columns: int, height: float, rows: int = 1, **layout: object) -> np.ndarray:
    _, axes = plt.subplots(rows, columns, figsize=(WIDTH, height), layout="constrained", **layout)
    for ax in np.ravel(axes):
        ax.spines[["top", "right"]].set_visible(False)
    return np.ravel(axes)


def _diagram() -> strand_r.Diagram:
    return strand_r.compute_diagrams([CELLS], "points")[0]


def _draw_scale(ax: Axes, scale: float) -> None:
    """Discs whose diameter is the scale, and the Rips complex over them."""
    joined = squareform(pdist(CELLS)) <= scale
    for cell in CELLS:
        ax.add_patch(Circle(cell, scale / 2, color="#EEEEEE", linewidth=0, zorder=0))
    for corners in combinations(range(len(CELLS)), 3):
        if joined[np.ix_(corners, corners)].all():
            ax.add_patch(Polygon(CELLS[list(corners)], color=PALE, linewidth=0))
    for pair in combinations(range(len(CELLS)), 2):
        if joined[pair]:
            ax.plot(*CELLS[list(pair)].T, color=BLUE, linewidth=0.9)
    ax.scatter(*CELLS.T, s=14, color="black", zorder=3)
    ax.set(xlim=(-18, 91), ylim=(-17, 67), aspect="equal")
    ax.axis("off")


def discs() -> None:
    diagram = _diagram()
    for ax, scale in zip(_panels(2, 5.6, rows=2), SCALES, strict=True):
        _draw_scale(ax, scale)
        components, loops = (
            sum(birth <= scale < death for birth, death in diagram[dim]) for dim in (0, 1)
        )
        ax.set_title(f"Scale {scale}. Components: {components}. Loops: {loops}.", fontsize=11)


def barcode() -> None:
    bars, points = _panels(2, 3.4, width_ratios=[3, 2])
    diagram, edge, row = _diagram(), 40, 0
    for dim, colour, name in ((0, BLUE, "Components (H0)"), (1, ORANGE, "Loops (H1)")):
        pairs = diagram[dim][np.argsort(diagram[dim][:, 1])]
        births, deaths = pairs.T.clip(max=edge)
        bars.hlines(row + np.arange(len(pairs)), births, deaths, color=colour, linewidth=3)
        points.scatter(births, deaths, color=colour, s=22, label=name, clip_on=False, zorder=3)
        row += len(pairs) + 1
    for scale in SCALES:
        bars.axvline(scale, color=GREY, linewidth=0.6, linestyle=":")
    bars.set(title="A bar for each feature", xlabel="Scale", xlim=(0, edge), yticks=[])
    bars.spines["left"].set_visible(False)
    birth, death = max(diagram[1], key=lambda pair: pair[1] - pair[0])
    points.plot([0, edge], [0, edge], color=GREY, linewidth=0.8)
    points.vlines(birth, birth, death, color=ORANGE, linewidth=0.8, linestyle="--")
    points.annotate("lifetime", (birth + 1, (birth + death) / 2 + 2), color=ORANGE)
    points.annotate("never dies", (1.5, edge - 1), color=BLUE)
    points.set(title="A point for each feature", xlabel="Birth", ylabel="Death")
    points.set(xlim=(-2, edge), ylim=(0, edge), aspect="equal")
    points.legend(frameon=False, loc="lower right", fontsize=9, handletextpad=0)


def single_linkage() -> None:
    tree, curve = _panels(2, 2.8)
    merges = linkage(CELLS, "single")
    dendrogram(merges, ax=tree, orientation="right", no_labels=True, link_color_func=lambda _: BLUE)
    tree.set(title="Single-linkage clustering", xlabel="Distance at which clusters merge")
    tree.spines["left"].set_visible(False)
    lifetimes = np.sort(_diagram()[0][:, 1])[:-1]
    curve.step([0, *lifetimes], np.linspace(1, 0, len(lifetimes) + 1), where="post", color=BLUE)
    curve.set(title="Survival of the components", xlabel="Lifetime", ylabel="Share still alive")
    for ax in (tree, curve):
        ax.set_xlim(0, 22)


def hazard_ratio() -> None:
    lifetime = np.linspace(0, 0.2, 200)
    reference = 0.5 ** (lifetime / 0.04)
    for ax, ratio in zip(_panels(2, 2.8, sharey=True), (1.1, 1.5), strict=True):
        ax.plot(lifetime, reference, color=BLUE, label="Reference")
        ax.plot(lifetime, reference**ratio, color=ORANGE, linestyle="--", label="Other group")
        ax.vlines(0.04, 0, 0.5, color=GREY, linewidth=0.6, linestyle=":")
        ax.scatter([0.04, 0.04], [0.5, 0.5**ratio], color=[BLUE, ORANGE], s=16, zorder=3)
        ax.annotate(f"50% against {0.5**ratio:.0%} still alive", (0.048, 0.5))
        ax.set(title=f"Hazard ratio {ratio:.2f}", xlabel="Lifetime", xlim=(0, 0.2), ylim=(0, 1))
        ax.set_xticks([0, 0.1, 0.2])
    ax.figure.axes[0].set_ylabel("Share of loops still alive")
    ax.legend(frameon=False)


def brain_loop() -> None:
    """Four regions whose neighbours correlate at 0.7, and whose opposite pairs at 0.4."""
    corners = np.array([[0, 1], [1, 1], [1, 0], [0, 0]])
    titles = (
        "Scale 0.2: r of 0.8 or more\nNothing is joined",
        "Scale 0.3: r of 0.7 or more\nThe loop is born",
        "Scale 0.6: r of 0.4 or more\nThe loop dies",
    )
    for stage, (ax, title) in enumerate(zip(_panels(3, 2.6), titles, strict=True)):
        if stage >= 1:
            ax.add_patch(Polygon(corners, edgecolor=BLUE, facecolor=PALE, fill=stage == 2, lw=2))
        if stage == 2:
            ax.plot([0, 1], [0, 1], [0, 1], [1, 0], color=BLUE, linewidth=1)
        ax.scatter(*corners.T, s=500, color="white", edgecolor="black", zorder=3)
        for name, corner in zip("ABCD", corners, strict=True):
            ax.annotate(name, corner, ha="center", va="center")
        ax.set(xlim=(-0.25, 1.25), ylim=(-0.2, 1.2), aspect="equal")
        ax.set_title(title, fontsize=10)
        ax.axis("off")
