"""Public studies, downloaded and read in one call."""

import os
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from strand_r._checks import check_choice
from strand_r._docstrings import documented
from strand_r._extras import require
from strand_r._files import StrPath
from strand_r._literals import Located
from strand_r._remarks import lasting
from strand_r.errors import InputError
from strand_r.filtrations.batch import Job, run
from strand_r.filtrations.settings import make_settings
from strand_r.readers.studies.long_table import with_diagrams

__all__ = ["abide"]

# The number of regions, whether the global signal was regressed out, and the most motion.
_ATLASES = {"aal": (90, False, 0.2), "cc200": (200, True, None)}
_COLUMNS = {
    "SUB_ID": "subject",
    "SITE_ID": "site",
    "AGE_AT_SCAN": "age",
    "SEX": "sex",
    "func_mean_fd": "mean_fd",
}
_CONTROL, _ADULT, _CHILD = 2, 18, 13


@documented
def abide(
    atlas: Literal["aal", "cc200"] = "aal",
    *,
    data_dir: StrPath | None = None,
    locations: Located = False,
    n_jobs: int | None = None,
    cache: StrPath | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The resting-state networks of ABIDE I's controls, as cohorts of children and adults.

    nilearn downloads the regional time series once, as the Preprocessed Connectomes Project made
    them with C-PAC and band-pass filtering. They are under CC BY-NC-SA 3.0: cite Di Martino et al.
    (2014). The diagrams are those of the Rips filtration of 1 - r.

    Parameters
    ----------
    atlas
        "aal": the first 90 regions, without global signal regression, in the 313 subjects whose
        mean framewise displacement is at most 0.2 mm. "cc200": 200 regions, with that regression,
        in all 354 subjects.
    data_dir
        nilearn's folder of downloads. By default its own, such as ~/nilearn_data.
    locations, n_jobs, cache, progress
        As in `compute_diagrams`.

    Returns
    -------
    pandas.DataFrame
        A row for each subject: `subject`, `group` ("child", under 13, who are the reference, or
        "adult", 18 and over), `site`, `age`, `sex`, `mean_fd` and `diagram`.

    Examples
    --------
    The first call needs the internet.

    >>> import strand_r
    >>> cohorts = strand_r.datasets.abide("aal", n_jobs=-1)  # doctest: +SKIP
    >>> strand_r.compare(cohorts, strata="site")  # doctest: +SKIP
    """
    check_choice("atlas", atlas, tuple(_ATLASES))
    if not isinstance(data_dir, str | os.PathLike | None):
        raise InputError(f"data_dir must name a folder, not a {type(data_dir).__name__}.")
    n_regions, is_regressed, most_motion = _ATLASES[atlas]
    settings = make_settings("timeseries", columns=range(n_regions), locations=locations)
    fetch = require("nilearn.datasets", "datasets.abide").fetch_abide_pcp
    filters = {"func_mean_fd": (None, most_motion)} if most_motion else {}
    fetched = fetch(
        data_dir=None if data_dir is None else str(Path(data_dir).expanduser()),
        pipeline="cpac",
        band_pass_filtering=True,
        global_signal_regression=is_regressed,
        derivatives=[f"rois_{atlas}"],
        quality_checked=False,
        verbose=int(progress is not False),
        DX_GROUP=_CONTROL,
        # nilearn's ranges include both ends.
        AGE_AT_SCAN=[(None, np.nextafter(_CHILD, 0)), (_ADULT, None)],
        **filters,
    )
    table = fetched.phenotypic[list(_COLUMNS)].rename(columns=_COLUMNS).reset_index(drop=True)
    groups = pd.Categorical.from_codes((table["age"] >= _ADULT).astype(int), ["child", "adult"])
    table.insert(1, "group", groups)
    table["sex"] = table["sex"].map({1: "M", 2: "F"})

    jobs = [
        Job(f"subject {subject}", series)
        for subject, series in zip(table["subject"], fetched[f"rois_{atlas}"], strict=True)
    ]
    diagrams, remarks = run(jobs, settings, n_jobs=n_jobs, cache=cache, progress=progress)
    cohorts = with_diagrams(table, diagrams)
    cohorts.attrs["notes"] = lasting(remarks)
    return cohorts
