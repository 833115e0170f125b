"""Remakes the images in this folder: python -m docs.images.make

`abide.png` needs the ABIDE files (see notebooks/3_abide.ipynb). Its table is printed as Markdown.
"""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

import strand_r
from benchmarks.data import data_folder
from strand_r import report

HERE = Path(__file__).resolve().parent


def save(name: str, figure: Figure, dpi: int = 120) -> None:
    figure.savefig(buffer := io.BytesIO(), dpi=dpi)
    image = Image.open(buffer).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(HERE / f"{name}.png", optimize=True)


def gallery() -> None:
    """The examples of figures.md and regression.md."""
    cohorts = strand_r.simulate.multisite(40, hr=(1.0, 1.5), n_sites=3)
    result = strand_r.compare(cohorts, strata="site")
    scenarios = strand_r.sensitivity(cohorts, "site", strata="site", dims=1)
    save("curves", result.plot())
    save("subjects", result.plot_subjects())
    save("strata", result.plot_strata(1))
    save("difference", result.plot_difference())
    save("schoenfeld", result.plot_schoenfeld())
    save("sensitivity", report.plot_sensitivity(scenarios))
    moving = strand_r.simulate.multisite(40, n_features=30)
    moving["motion"] = np.random.default_rng(0).gamma(4, 0.05, len(moving))
    fit = strand_r.regress(moving, "group + ns(age, df = 2) + log(motion)", strata="site")
    save("effect", fit.plot_effect("age"))
    save("power", report.plot_power(result, hr=[1.2, 1.3], dim=1))
    save("diagram", report.plot_diagram(cohorts["diagram"][0], dim=1))


def regions() -> None:
    """The example of locate.md."""
    rng = np.random.default_rng(0)
    series = rng.normal(size=(40, 100, 12))
    series[20:, :, 3:5] += rng.normal(size=(20, 100, 1))
    cohorts = pd.DataFrame({"case": np.arange(40) >= 20, "motion": rng.gamma(4, 0.05, 40)})
    cohorts["diagram"] = strand_r.compute_diagrams(series, "timeseries", locations=True)
    networks = ["visual"] * 3 + ["motor"] * 4 + ["default"] * 5
    save("regions", strand_r.locate(cohorts, "case + motion").plot(networks=networks))


def aspects() -> None:
    """The example of aspects.md."""
    rng = np.random.default_rng(0)

    def cloud(hole: float) -> np.ndarray:
        points = rng.uniform(size=(600, 2))
        return points[np.hypot(*(points - 0.5).T) > hole][:200]

    cohorts = {
        group: strand_r.compute_diagrams(
            [cloud(hole) for _ in range(12)], "points", filtration="alpha"
        )
        for group, hole in (("control", 0), ("case", 0.12))
    }
    save("aspects", strand_r.compare(cohorts).plot_aspects())


def abide() -> None:
    data = data_folder()
    warnings.filterwarnings(
        "ignore", "Regions with a constant signal|.* lost over a tenth", strand_r.StrandWarning
    )
    cohorts = strand_r.read_cohorts(data / "abide" / "aal.csv", "timeseries", columns=range(90))
    result = strand_r.compare(cohorts, strata="site", reference="child")
    save("abide", result.plot(standardised=True), dpi=160)
    print(result.to_markdown(table="primary"), *result.verdict, sep="\n")


if __name__ == "__main__":
    gallery()
    regions()
    aspects()
    abide()
