"""`datasets.abide`, offline: real files lie where nilearn keeps its downloads.

The download itself is not tested.
"""

import gzip
import shutil
import sys

import pandas as pd
import pytest
import requests

import strand_r
from strand_r import InputError

PHENOTYPES = "Phenotypic_V1_0b_preprocessed1.csv"
STRATEGIES = {"aal": "filt_noglobal", "cc200": "filt_global"}

pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(autouse=True)
def _offline(monkeypatch):
    def refuse(session, request, **options):
        pytest.fail(f"nilearn asked for {request.url}")

    monkeypatch.setattr(requests.Session, "send", refuse)


@pytest.mark.parametrize(("atlas", "n_regions"), [("aal", 90), ("cc200", 200)])
def test_the_cohorts_are_those_of_the_manifests(data, tmp_path, atlas, n_regions):
    """Every subject is put to the filter, but to save time only a few have whole scans."""
    manifest = pd.read_csv(data / "abide" / f"{atlas}.csv")
    folder = tmp_path / "ABIDE_pcp" / "cpac" / STRATEGIES[atlas]
    folder.mkdir(parents=True)
    shutil.copy(data / "abide" / PHENOTYPES, tmp_path / "ABIDE_pcp")
    whole = manifest[:3].assign(file=[data / "abide" / file for file in manifest["file"][:3]])
    scans = [gzip.decompress(path.read_bytes()) for path in whole["file"]]
    short = "\n".join(" ".join(map(str, [t, t % 3, t % 2] + [0] * 197)) for t in range(9)).encode()
    for row, file in enumerate(manifest["file"]):
        name = file.partition("/")[2].removesuffix(".gz")
        (folder / name).write_bytes(scans[row] if row < len(scans) else short)

    cohorts = strand_r.datasets.abide(
        atlas, data_dir=tmp_path, locations=atlas == "aal" and "cycles"
    )

    described = cohorts.drop(columns="diagram").astype({"group": str})
    pd.testing.assert_frame_equal(described, manifest.drop(columns="file"), atol=0.006)
    assert cohorts["group"].cat.categories.tolist() == ["child", "adult"]
    whole.to_csv(tmp_path / "few.csv", index=False)
    read = strand_r.read_cohorts(tmp_path / "few.csv", "timeseries", columns=range(n_regions))
    assert cohorts["diagram"][:3].tolist() == read["diagram"].tolist()
    assert (
        cohorts["diagram"][0].has_cycles == cohorts["diagram"][0].has_locations == (atlas == "aal")
    )
    assert any("constant signal" in note for note in cohorts.attrs["notes"])


def test_bad_options_and_the_missing_extra_are_named(monkeypatch):
    with pytest.raises(InputError, match="atlas must be one of 'aal', 'cc200'"):
        strand_r.datasets.abide("schaefer")
    with pytest.raises(InputError, match="data_dir must name a folder"):
        strand_r.datasets.abide(data_dir=3)
    with pytest.raises(InputError, match="locations must be one of"):
        strand_r.datasets.abide(locations="loops")
    monkeypatch.setitem(sys.modules, "nilearn.datasets", None)
    with pytest.raises(InputError, match="pip install nilearn"):
        strand_r.datasets.abide()
