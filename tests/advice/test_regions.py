"""Each piece of advice that `locate` gives is followed, and then its warning or error is gone."""

import re

import nibabel
import numpy as np
import pandas as pd
import pytest

from strand_r import Diagram, InputError, compute_diagrams
from tests.located import located
from tests.studies import locate_quietly, scans

FEW = {"n_permutations": 99}
IMAGES = np.random.default_rng(0).normal(size=(10, 6, 4, 2))
HALVES = np.indices((6, 4, 2), np.int16)[0] // 3


def said(result, check):
    return " ".join(result.checks["message"][result.checks["check"] == check])


def study(samples, kind, **options):
    diagrams = compute_diagrams(list(samples), kind, max_dim=0, **{"locations": True} | options)
    return {"a": diagrams[::2], "b": diagrams[1::2]}


def refuses(advice, cohorts, **options):
    with pytest.raises(InputError, match=advice) as error:
        locate_quietly(cohorts, **FEW | options)
    return str(error.value)


def n_tested(cohorts, **options):
    return locate_quietly(cohorts, **FEW | options).regions["p_value"].count()


def test_unrounded_values_leave_no_ties():
    matrices = np.triu(np.random.default_rng(0).uniform(1, 3, (10, 8, 8)), 1)
    matrices += matrices.transpose(0, 2, 1)
    rounded = locate_quietly(study(matrices.round(), "distance"), **FEW)
    assert "use unrounded values" in said(rounded, "tied_locations")
    assert not said(locate_quietly(study(matrices, "distance"), **FEW), "tied_locations")


def test_the_number_of_permutations_that_is_named_lets_a_q_value_pass():
    cohorts = located((15, 15), 3 * (np.arange(20) == 0))
    enough = re.search(r"n_permutations=(\d+)", said(locate_quietly(cohorts, **FEW), "q_floor"))
    followed = locate_quietly(cohorts, n_permutations=int(enough[1]))
    assert not said(followed, "q_floor") and followed.regions["q_value"][0] <= 0.05


def test_more_permutations_lower_the_floor():
    cohorts = located((8, 8))
    few, more = (locate_quietly(cohorts, n_permutations=n).checks["message"] for n in (9, 99))
    assert few[few.str.startswith("Regions:")].str.contains("Raise n_permutations").item()
    assert not more.str.contains("Raise n_permutations").any()


def test_automatic_permutations_settle_a_decision():
    cohorts = located((10, 10), 1.5 * (np.arange(4) == 0), counts=(30, 30), n_regions=4)
    assert 'n_permutations="auto"' in said(locate_quietly(cohorts, **FEW), "unsettled")
    assert not said(locate_quietly(cohorts, n_permutations="auto"), "unsettled")


def test_larger_regions_have_hazard_ratios():
    cohorts = located((8, 8), counts=(5, 5))
    assert "regions=" in said(locate_quietly(cohorts, **FEW), "unestimated_regions")
    followed = locate_quietly(cohorts, regions=list(np.arange(20) // 5), **FEW)
    assert not said(followed, "unestimated_regions") and followed.regions["estimate"].count() == 4


def test_relative_is_advised_only_for_an_effect_that_is_everywhere():
    local = np.log(np.where(np.arange(20) < 3, 6, 1))
    assert not locate_quietly(located((60, 60), local), **FEW).family["widespread"].item()
    both = located((60, 60), local + 0.7)
    assert "relative=True asks" in locate_quietly(both, **FEW).verdict[0]
    followed = locate_quietly(both, relative=True, **FEW)
    assert set(followed.regions.nlargest(3, "statistic")["region"]) == {0, 1, 2}
    assert "relative=True" not in followed.conclusion
    assert "opposite sign may itself be unchanged" in followed.conclusion


def test_a_coefficient_that_the_error_lists_gives_a_direction():
    cohorts = scans(n=36, groups="abc")
    assert "name one of its coefficients" in locate_quietly(cohorts, dims=0, **FEW).verdict[0]
    listed = re.findall(r"'(group\w)'", refuses("is no term", cohorts, term="b"))
    assert "die sooner" in locate_quietly(cohorts, term=listed[0], dims=0, **FEW).verdict[0]


def test_locations_and_cycles_are_computed_as_told():
    refuses("locations=True", scans(10, locations=False))
    refuses('locations="cycles"', scans(10), anchor="cycle")
    assert n_tested(scans(10, locations="cycles"), anchor="cycle", dims=1) > 0


def test_labels_give_points_their_regions():
    clouds = np.random.default_rng(0).normal(size=(10, 12, 2))
    refuses("Give the points labels", study(clouds, "points"))
    cells = [pd.DataFrame(x, columns=["x", "y"]).assign(type=list("TBM") * 4) for x in clouds]
    assert n_tested(study(cells, "points", labels="type")) == 3


@pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")
def test_samples_of_two_sizes_are_matched_by_name_or_by_empty_rows():
    series = np.random.default_rng(0).normal(size=(10, 30, 5))
    matrices = [1 - np.corrcoef(x.T) for x in series]
    refuses(
        "Name the regions.* empty rows", study([matrices[0][:-1, :-1], *matrices[1:]], "distance")
    )
    named = [pd.DataFrame(x, list("ABCDE"), list("ABCDE")) for x in matrices]
    assert n_tested(study([named[0].iloc[:-1, :-1], *named[1:]], "distance")) == 5
    matrices[0][-1] = matrices[0][:, -1] = np.nan
    assert n_tested(study(matrices, "distance")) == 5


def test_regions_are_chosen_as_told():
    cohorts, networks = scans(10, regions=4), list("xxyy")
    refuses("Choose them with regions=", cohorts, regions=list("xxxx"))
    refuses("leave out names=", cohorts, regions=networks, names=list("abcd"))
    refuses("in a dict, a list or a table", cohorts, regions=HALVES)
    assert n_tested(cohorts, regions=networks, dims=0) == 2


def test_an_image_of_labels_is_given_and_resampled_as_told():
    from nilearn.image import resample_to_img

    samples = [nibabel.Nifti1Image(x, np.eye(4)) for x in IMAGES]
    cohorts = study(samples, "image")
    refuses("pass an image of region labels as regions=", cohorts)
    coarse = nibabel.Nifti1Image(np.indices((4, 3, 2), np.int16)[0] // 2, np.diag([2, 2, 2, 1]))
    refuses("Resample it", cohorts, regions=coarse)
    stretched = nibabel.Nifti1Image(
        np.minimum(np.indices((6, 4, 2), np.int16)[0], 1), coarse.affine
    )
    blurred = nibabel.Nifti1Image((HALVES + np.roll(HALVES, 1, 0)) / 2, np.eye(4))
    for labels in (stretched, blurred):
        warned = locate_quietly(cohorts, regions=labels, **FEW)
        assert "by nearest neighbour" in said(warned, "region_matching")
    for labels in (coarse, stretched):
        resampled = resample_to_img(labels, samples[0], "nearest")
        assert not said(locate_quietly(cohorts, regions=resampled, **FEW), "region_matching")


def test_labels_with_a_wrong_affine_are_passed_as_an_array():
    cohorts = study([nibabel.Nifti1Image(x, np.eye(4)) for x in IMAGES], "image")
    flipped = nibabel.affines.from_matvec(np.diag([-1, 1, 1]), [5, 0, 0])
    warned = locate_quietly(cohorts, regions=nibabel.Nifti1Image(HALVES, flipped), **FEW)
    assert "pass it as an array" in said(warned, "region_matching")
    assert not said(locate_quietly(cohorts, regions=HALVES, **FEW), "region_matching")


def test_later_births_under_a_cut_off_are_compared_by_the_censored_hazard():
    cohorts = located((15, 15), n_regions=4)
    births = np.random.default_rng(0).uniform(0, 0.5, 30) + np.repeat([0, 1], 15)
    for row, (birth, whole) in enumerate(zip(births, cohorts["diagram"], strict=True)):
        pairs = np.where(whole[1] + birth < 2, whole[1] + birth, np.inf)
        cohorts.loc[row, "diagram"] = Diagram({1: pairs}, 2, where=whole.where)
    assert 'essential="censor"' in said(locate_quietly(cohorts, **FEW), "late_births")
    total = locate_quietly(cohorts, aspect="total", essential="censor", **FEW)
    assert 'aspect="hazard"' in said(total, "late_births") and not total.regions["p_value"].count()
    followed = locate_quietly(cohorts, aspect="hazard", essential="censor", **FEW)
    assert not said(followed, "late_births") and (followed.regions["p_adjusted"] > 0.05).all()
