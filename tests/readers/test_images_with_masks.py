"""An image whose diagram is of the part that its mask marks."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as itk
import tifffile
from nibabel.processing import resample_from_to

from strand_r import InputError, StrandWarning, compute_diagrams, read_cohorts
from strand_r.cli import main
from strand_r.report import plot_features
from tests.diagrams.shapes import assert_pairs
from tests.report.drawn import marked

pytestmark = pytest.mark.filterwarnings("error")

# In a noisy scan, a tumour of density 50 has dark spots of 10 and 20. A node has one of 30.
SCAN = np.random.default_rng(0).integers(-999, 999, (12, 11, 10)).astype(np.int16)
LABELS = np.zeros(SCAN.shape, np.uint8)
LABELS[2:7, 3:8, 4:9], LABELS[9:11, :2, :2] = 1, 2
SCAN[LABELS > 0] = 50
SCAN[3, 4, 5], SCAN[5, 6, 7], SCAN[9, 0, 0] = 10, 20, 30
TUMOUR, IN_TUMOUR = (LABELS == 1).astype(np.uint8), [[10, np.inf], [20, 50]]
AFFINE = np.array([[0.7, 0, 0, -90], [0, 0.7, 0, 20], [0, 0, 3, 5], [0, 0, 0, 1]])


def save(name, values, affine=AFFINE):
    Path(name).parent.mkdir(exist_ok=True)
    nibabel.Nifti1Image(values, affine).to_filename(name)


def read(rows="P7,ct.nii.gz,seg.nii.gz", **options):
    Path("study.csv").write_text(f"subject,file,Mask\n{rows}\n")
    return read_cohorts("study.csv", "image", **{"mask": "Mask"} | options)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("ct.nii.gz", SCAN)
    save("seg.nii.gz", TUMOUR)


def test_the_diagram_is_of_the_tumour_alone_and_its_locations_are_in_the_whole_scan():
    [diagram] = read(locations=True)["diagram"]
    assert_pairs(diagram[0], IN_TUMOUR)
    assert (len(diagram[1]), diagram.sizes) == (0, {"n_pixels": 125})
    assert set(diagram.locations(0)["birth_cell"]) == {((3, 4, 5),), ((5, 6, 7),)}
    assert diagram.recipe != compute_diagrams([SCAN], "image")[0].recipe


@pytest.mark.parametrize("filtration", ["sublevel", "superlevel"])
def test_a_ragged_mask_equals_hiding_the_rest(filtration):
    ragged = np.pad(np.random.default_rng(1).random((8, 7, 6)) < 0.7, 2)
    save("seg.nii.gz", ragged.astype(np.uint8)[..., np.newaxis])
    options = {"filtration": filtration, "max_dim": 2}
    with pytest.warns(StrandWarning, match="NaN"):
        expected = compute_diagrams([np.where(ragged, SCAN, np.nan)], "image", **options)
    assert list(read(**options)["diagram"]) == [x.replace(max_filtration=None) for x in expected]


def test_only_the_masks_box_must_fit_in_memory():
    with pytest.raises(InputError, match="max_memory_gb"):
        read(mask=False, max_memory_gb=1e-4)
    assert_pairs(read(max_memory_gb=1e-4)["diagram"][0][0], IN_TUMOUR)


def test_inside_chooses_among_labels():
    save("seg.nii.gz", LABELS)
    [node] = read(inside=2)["diagram"]
    assert (node[0].tolist(), node.part) == ([[30, np.inf]], "label 2")
    with pytest.warns(StrandWarning, match="several labels.*P7"):
        assert_pairs(read()["diagram"][0][0], [*IN_TUMOUR, [30, np.inf]])
    with pytest.raises(InputError, match=r"matches nothing.*0, 1, 2"):
        read(inside=3)


@pytest.mark.parametrize(
    ("values", "affine", "words"),
    [
        (TUMOUR[:-1], AFFINE, "shapes are 12 x 11 x 10 and 11 x 11 x 10"),
        (TUMOUR, AFFINE @ np.diag([1, 1, 1.05, 1]), "sizes are 0.7 x 0.7 x 3 and 0.7 x 0.7 x 3.15"),
        (TUMOUR, AFFINE + np.eye(4, k=3) * 0.2, "origins are 0.2 mm apart"),
        (TUMOUR[::-1], AFFINE @ (np.diag([-1, 1, 1, 1]) + np.eye(4, k=3) * 11), "directions"),
    ],
)
def test_another_grid_is_an_error_that_names_the_subject_and_resampling_mends_it(
    values, affine, words
):
    save("other.nii.gz", values, affine)
    with pytest.raises(InputError, match=f"^subject P8 .*other.nii.gz.*{words}"):
        read("P7,ct.nii.gz,seg.nii.gz\nP8,ct.nii.gz,other.nii.gz")
    mask, image = nibabel.load("other.nii.gz"), nibabel.load("ct.nii.gz")
    resample_from_to(mask, image, order=0).to_filename("seg.nii.gz")
    assert_pairs(read()["diagram"][0][0], IN_TUMOUR)


def test_formats_may_differ_and_headers_may_round():
    itk.WriteImage(itk.ReadImage("seg.nii.gz"), "seg.nrrd")
    save("rounded.nii.gz", TUMOUR, AFFINE + np.eye(4, k=3) * 1e-3)
    for diagram in read("P7,ct.nii.gz,seg.nrrd\nP7,ct.nii.gz,rounded.nii.gz")["diagram"]:
        assert_pairs(diagram[0], IN_TUMOUR)
    np.save("seg.npy", TUMOUR)
    with pytest.warns(StrandWarning, match="matched by index"):
        assert_pairs(read("P7,ct.nii.gz,seg.npy")["diagram"][0][0], IN_TUMOUR)


def test_pictures_are_compared_by_their_calibration():
    for name, values, per_micron in (("a", SCAN, 2), ("same", TUMOUR, 2), ("other", TUMOUR, 4)):
        about = {"resolution": (per_micron, per_micron), "metadata": {"unit": "um"}}
        tifffile.imwrite(f"{name}.tif", values[..., 5].astype(np.float32), imagej=True, **about)
    assert read("P7,a.tif,same.tif")["diagram"][0][0].tolist() == [[10, np.inf]]
    with pytest.raises(InputError, match=r"P7.*voxel sizes"):
        read("P7,a.tif,other.tif")


def test_an_empty_mask_gives_an_empty_diagram_and_a_warning():
    save("seg.nii.gz", 0 * TUMOUR)
    with pytest.warns(StrandWarning, match="nothing inside.*P7"):
        [diagram] = read(locations=True)["diagram"]
    assert (len(diagram[0]), diagram.sizes) == (0, {"n_pixels": 0})


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("P7,ct.nii.gz,gone.nii.gz", {}, "subject P7.*gone.nii.gz.*the mask"),
        ("P7,ct.nii.gz,seg.nii.gz\nP8,ct.nii.gz,", {}, "line 3.*Name its mask"),
        ("P7,ct.nii.gz,seg.nii.gz", {"mask": "roi"}, "no column 'roi'"),
        ("P7,ct.nii.gz,seg.nii.gz", {"mask": True}, "names a column"),
        ("P7,seg.nii.gz,ct.nii.gz", {}, "P7.*a mask holds 0 outside"),
        ("P7,ct.nii.gz,seg.nii.gz", {"mask": None, "inside": 1}, "with mask="),
    ],
)
def test_slips_are_named(rows, options, words):
    with pytest.raises(InputError, match=words):
        read(rows, **options)


def test_a_column_of_masks_that_is_not_used_is_pointed_out():
    whole = compute_diagrams([SCAN], "image")
    with pytest.warns(StrandWarning, match='mask="mask"'):
        assert list(read(mask=None)["diagram"]) == whole
    assert list(read(mask=False)["diagram"]) == whole
    assert list(read("P7,ct.nii.gz,yes", mask=None)["diagram"]) == whole


def test_patterns_find_images_and_masks():
    for name, values in (("ct1", SCAN), ("ct2", SCAN + 1), ("seg", TUMOUR)):
        save(f"P7/{name}.nii.gz", values)
    Path("people.csv").write_text("id,age\nP7,61\n")
    command = "diagrams people.csv --kind image --files {id}/ct* --mask {id}/seg* --out long.csv"
    assert not main(command.split())
    cohorts = read_cohorts("long.csv")
    assert cohorts["mask"].tolist() == ["P7/seg.nii.gz"] * 2
    assert [diagram[0].min() for diagram in cohorts["diagram"]] == [10, 11]
    for files, mask, words in (
        ("{id}/*", "{id}/seg*", "P7.*an image too"),
        ("{id}/ct1*", "{id}/*", "P7.*one mask"),
        ("{id}/ct1*", "{id}/roi*", "P7/roi.*Mend mask="),
    ):
        with pytest.raises(InputError, match=words):
            read_cohorts("people.csv", "image", files=files, mask=mask)


def test_a_stack_of_images_takes_a_mask_for_each():
    np.save("all.npy", np.stack([SCAN, SCAN + 1]))
    np.save("seg.npy", TUMOUR)
    cohorts = read("P7,all.npy,seg.npy\nP8,all.npy,seg.npy", stack_axis=0)
    assert [diagram[0].min() for diagram in cohorts["diagram"]] == [10, 11]


def test_the_cache_follows_the_mask():
    assert_pairs(read(cache="cache", n_jobs=2)["diagram"][0][0], IN_TUMOUR)
    save("seg.nii.gz", (LABELS == 2).astype(np.uint8))
    assert_pairs(read(cache="cache")["diagram"][0][0], [[30, np.inf]])


def test_the_picture_keeps_the_scans_own_indices():
    figure = plot_features(SCAN[..., 5], "image", mask=TUMOUR[..., 5], dim=0)
    assert marked(figure, "sample")[0].get_extent() == [2.5, 7.5, 6.5, 1.5]
    assert marked(figure, "birth")[0].get_xydata().tolist() == [[4, 3]]
    assert len(marked(plot_features("ct.nii.gz", "image", mask="seg.nii.gz", dim=0), "birth")) == 2
