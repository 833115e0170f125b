"""How `regions=` is matched to the samples: by name, by order, or through an image's geometry."""

import warnings

import nibabel
import numpy as np
import pandas as pd
import pytest

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts, write_cohorts
from strand_r.cli import main
from strand_r.questions.locate.atlas import Atlas
from tests.studies import locate_quietly, scans

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning")

SERIES = np.random.default_rng(0).normal(size=(2, 30, 6))
NAMES, NETWORKS = list("ABCDEF"), list("xxyyzz")
SHAPE = (6, 4, 3)
RAS = np.array([[2.0, 0, 0, -5], [0, 2, 0, -3], [0, 0, 3, 1], [0, 0, 0, 1]])
LABELS = np.arange(72, dtype=np.int16).reshape(SHAPE)
VOLUME = np.random.default_rng(0).normal(size=SHAPE)


def series(names=None, **options):
    samples = [pd.DataFrame(own, columns=names) for own in SERIES]
    return compute_diagrams(samples, "timeseries", locations=True, **options)


def matched(diagrams, regions, row=0):
    found = Atlas(list(diagrams), (0,), "edge", regions)
    return [found.labels[code - 1] for code in found.codes[row]]


@pytest.mark.parametrize("names", [None, NAMES])
def test_a_leftover_index_is_never_used_in_silence(names):
    shuffled = pd.Series(NETWORKS, [5, 4, 3, 2, 1, 0])
    with pytest.warns(StrandWarning, match="matched by its index, which is out of order"):
        assert matched(series(names), shuffled) == NETWORKS[::-1]
    assert matched(series(names), list(shuffled)) == NETWORKS
    assert matched(series(names), dict(shuffled)) == NETWORKS[::-1]
    assert matched(series(names), shuffled.rename_axis("region")) == NETWORKS[::-1]


def test_an_index_that_names_no_region_gives_way_to_order():
    assert matched(series(), pd.Series(NETWORKS, [1, 2, 5, 8, 9, 30])) == NETWORKS
    with pytest.warns(StrandWarning, match="by the order of its rows, since its index"):
        assert matched(series(), pd.Series(NETWORKS, [9, 2, 5, 8, 1, 30])) == NETWORKS
    with pytest.warns(StrandWarning, match="do not name their regions"):
        assert matched(series(), pd.Series(NETWORKS, NAMES)) == NETWORKS
    with pytest.raises(InputError, match=r"no entry for 6 regions.* them 'A', .* keys are 'a', "):
        matched(series(NAMES), pd.Series(NETWORKS, list("abcdef")))
    with pytest.raises(InputError, match=r"7 entries for 6 regions\. Leave out any background"):
        matched(series(), pd.Series(["none", *NETWORKS], ["Background", *NAMES]))


def test_an_atlas_may_cover_the_columns_that_were_left_out(tmp_path):
    write_cohorts(pd.DataFrame({"diagram": series(columns=range(4))}), tmp_path / "stored.csv")
    diagrams = read_cohorts(tmp_path / "stored.csv")["diagram"]
    for regions in (NETWORKS, NETWORKS[:4], dict(enumerate(NETWORKS)), pd.Series(NETWORKS)):
        assert matched(diagrams, regions) == NETWORKS[:4]
    for entries in (["background", *NETWORKS], ["background", *NETWORKS[:4]]):
        with pytest.raises(InputError, match=r"for 4 regions, chosen from 6\. Leave out any"):
            matched(diagrams, entries)
        with pytest.raises(InputError, match="leave out any background"):
            matched(diagrams, dict(enumerate(entries)))


@pytest.mark.parametrize(
    "text",
    [
        "hemisphere,Network,Region\n" + "".join(f"L,{'xxyyzz'[i]},{NAMES[i]}\n" for i in range(6)),
        "An atlas\nindex\tname\tnetwork\n"
        + "".join(f"7\t{n}\t{x}\n" for n, x in zip("FEDCBAG", "zzyyxxw", strict=True)),
        "network,colour,size\n" + "".join(f"{network},red,1\n" for network in NETWORKS),
        "parcel,lobe\n" + "".join(f"{NAMES[i]},{NETWORKS[i]}\n" for i in (5, 4, 3, 2, 1, 0)),
    ],
)
def test_a_table_may_have_spare_columns_and_rows(tmp_path, text):
    (tmp_path / "atlas.csv").write_text(text)
    assert matched(series(NAMES), tmp_path / "atlas.csv") == NETWORKS


def test_a_wide_table_must_say_which_column_is_the_network():
    table = pd.DataFrame({"region": NAMES, "lobe": NETWORKS, "side": "L"})
    with pytest.raises(InputError, match="region and network, or just two columns, but this has 3"):
        matched(series(NAMES), table)
    assert matched(series(NAMES), table[["lobe", "region"]]) == NETWORKS


@pytest.mark.parametrize(
    ("label", "said"), [("X ", "differ only in case.*'x' and 'X '"), ("n/a", "missing.*'n/a'")]
)
def test_labels_get_the_usual_checks(label, said):
    found = locate_quietly(scans(8, regions=6), regions=[*NETWORKS[:5], label], n_permutations=0)
    assert found.checks.query("severity == 'warning'")["message"].str.contains(said).any()


def scan(values, turn=None, affine=RAS):
    image = nibabel.Nifti1Image(values, affine)
    return image if turn is None else image.as_reoriented(np.array(turn))


def volumes(*images):
    return compute_diagrams(images, "image", locations=True, max_dim=0)


@pytest.mark.parametrize(
    ("turn", "name"), [([[0, -1], [1, 1], [2, 1]], "LAS"), ([[2, 1], [0, -1], [1, 1]], "PSR")]
)
def test_an_image_of_labels_is_turned_to_the_samples(turn, name):
    with pytest.warns(StrandWarning, match=f"orientation {name} and the samples RAS"):
        assert matched(volumes(scan(VOLUME)), scan(LABELS, turn)) == list(range(72))


def test_samples_that_are_stored_the_other_way_round_are_turned_too():
    diagrams = volumes(scan(VOLUME), scan(VOLUME, [[0, -1], [1, 1], [2, 1]]))
    with pytest.warns(StrandWarning, match="orientation LAS were turned to match the first"):
        assert matched(diagrams, scan(LABELS), row=1) == LABELS[::-1].ravel().tolist()


def test_labels_on_a_larger_grid_are_cropped_and_another_grid_is_named():
    cropped = volumes(scan(VOLUME).slicer[1:5, 1:])
    assert matched(cropped, scan(LABELS)) == LABELS[1:5, 1:].ravel().tolist()
    with pytest.warns(StrandWarning, match="on another grid.*by array index"):
        assert matched(volumes(scan(VOLUME)), scan(LABELS, affine=np.eye(4))) == list(range(72))
    with pytest.raises(InputError, match=r"shape \(5, 4, 3\), and the images \(6, 4, 3\)"):
        matched(volumes(scan(VOLUME)), scan(LABELS[1:]))
    with pytest.warns(StrandWarning, match="different grids"):
        matched(volumes(scan(VOLUME), scan(VOLUME, affine=np.eye(4))), LABELS)


def test_masks_need_not_reach_the_border():
    masks = compute_diagrams([np.pad(np.ones((2, 2)), 1)], "mask", locations=True)
    assert matched(masks, np.arange(16).reshape(4, 4)) == [5, 6, 9, 10]


def test_labels_that_storage_moved_are_put_back_and_interpolated_ones_pointed_out():
    assert matched(volumes(VOLUME), LABELS * 1.00000006) == list(range(72))
    with pytest.warns(StrandWarning, match="holds fractions"):
        matched(volumes(VOLUME), LABELS / 2)
    with pytest.raises(InputError, match="the samples are not images"):
        matched(series(), scan(LABELS))


def test_the_command_takes_an_image(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for i, values in enumerate(np.random.default_rng(0).normal(size=(8, *SHAPE))):
        nibabel.save(scan(values), f"{i}.nii")
    pd.DataFrame({"group": list("ab") * 4, "file": [f"{i}.nii" for i in range(8)]}).to_csv("s.csv")
    nibabel.save(scan(LABELS // 36 + 1), "labels.nii.gz")
    flags = ["--kind", "image", "--dims", "0", "--regions", "labels.nii.gz", "--out", "out"]
    with warnings.catch_warnings(action="ignore"):  # about so small a study
        assert main(["locate", "s.csv", *flags]) == 0
    assert pd.read_csv("out/regions.csv")["region"].tolist() == [1, 2]
