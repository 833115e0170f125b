"""What R's files hold comes through as R has it, whatever lies beside the table."""

import subprocess

import numpy as np
import pytest

from strand_r import InputError, read_cohorts
from strand_r.readers.content import Reading
from strand_r.readers.samples.files import read_sample

pytestmark = pytest.mark.filterwarnings("error::strand_r.StrandWarning", "error::RuntimeWarning")

SCRIPT = """
library(survival)
d <- data.frame(subject = as.character(c(1e5L, 100001L, 2e5L, 7L)), dim = 1, birth = 0, death = 1:4)
plain <- d
d$code <- as.character(c(1e5, 0.1 + 0.2, 123456.7, 1e-4))
writeLines(d$code[1:4], "codes.txt")
d$code <- as.character(c(1e5, 0.1 + 0.2, 123456.7, 1e-4))
d$age <- scale(c(30, 40, 50, 60))
d$seen <- strptime(c("2020-01-31", "1969-12-01", NA, "2024-02-29"), "%Y-%m-%d")
d$stage <- addNA(factor(c("II", NA, "I", "II"), c("II", "I")))
d$os <- Surv(c(5, 8, 2, 9), c(1, 0, NA, 1))
d$late <- Surv(0:3, c(5, 8, 4, 9), c(TRUE, FALSE, TRUE, TRUE))
d$cause <- Surv(1:4, factor(c("alive", "relapse", "death", NA), c("alive", "relapse", "death")))
d$left <- Surv(1:4, c(1, 0, 1, 1), type = "left")
d$rank <- 4:1
d$arm <- structure(factor(rep(c("a", "b"), each = 4)), dim = c(4, 2))
saveRDS(d, "columns.rds")
saveRDS(6:1, "falling.rds")
saveRDS(list(each = by(plain[-1], c("d", "c", "b", "a"), identity)), "by.rds")
saveRDS(list(
  all = structure(list(a = plain[-1]), call = quote(f(x))),
  more = list(b = plain[-1], call = quote(f))
), "call.rds")
others <- list(
  fun = function(x) x + 1, compiled = compiler::cmpfun(function(x) x), raw = as.raw(1:3),
  glm = glm(death ~ birth, poisson, plain), cox = coxph(Surv(time, status) ~ age, lung),
  formula = y ~ x, env = new.env(), outcome = Surv(1:2, 0:1), s4 = getClass("numeric")
)
for (name in names(others)) {
  other <- others[[name]]
  save(other, plain, file = paste0(name, ".rda"))
}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    subprocess.run(["Rscript", "-"], input=SCRIPT.encode(), cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def cohorts(folder):
    return read_cohorts(folder / "columns.rds")


def test_numbers_turned_to_text_are_spelled_as_in_r(folder, cohorts):
    assert cohorts["subject"].tolist() == ["100000", "100001", "200000", "7"]
    assert cohorts["code"].tolist() == (folder / "codes.txt").read_text().split()


def test_scaled_columns_dates_and_factors(cohorts):
    np.testing.assert_allclose(cohorts["age"], np.array([-15, -5, 5, 15]) / np.sqrt(500 / 3))
    assert cohorts["seen"].fillna("").tolist() == ["2020-01-31", "1969-12-01", "", "2024-02-29"]
    assert cohorts["stage"].cat.codes.tolist() == [0, -1, 1, 0]
    assert list(cohorts["stage"].cat.categories) == ["II", "I"]


def test_a_falling_sequence_is_whole(folder, cohorts):
    assert cohorts["rank"].tolist() == [4, 3, 2, 1]
    assert read_sample(folder / "falling.rds", "signal", Reading()).tolist() == [6, 5, 4, 3, 2, 1]


def test_a_matrix_of_factors_keeps_its_labels(cohorts):
    assert cohorts[["arm.1", "arm.2"]].to_numpy().tolist() == [["a", "b"]] * 4


def test_the_list_that_by_gives_is_matched_by_its_names(folder):
    (folder / "subjects.csv").write_text("subject\nd\nc\nb\na\n")
    found = read_cohorts(folder / "subjects.csv", stack=folder / "by.rds")
    assert [diagram[1][0, 1] for diagram in found["diagram"]] == [1, 2, 3, 4]


def test_a_list_that_records_its_call_is_no_fitted_model(folder):
    assert read_cohorts(folder / "call.rds")["subject"].tolist() == ["all$a", "more$b"]


def test_a_surv_column_arrives_whole(cohorts):
    np.testing.assert_equal(
        cohorts[["os.time", "os.status", "late.start", "late.stop", "late.status"]].T.to_numpy(),
        [[5, 8, 2, 9], [1, 0, np.nan, 1], [0, 1, 2, 3], [5, 8, 4, 9], [1, 0, 1, 1]],
    )
    assert list(cohorts["cause.status"].cat.categories) == ["alive", "relapse", "death"]
    assert cohorts["cause.status"].cat.codes.tolist() == [0, 1, 2, -1]
    assert "left.status" not in cohorts and cohorts["left.left_status"].tolist() == [1, 0, 1, 1]


@pytest.mark.parametrize(
    "name", ["fun", "compiled", "raw", "glm", "cox", "formula", "env", "outcome", "s4"]
)
def test_other_objects_in_a_workspace_are_passed_over(folder, name):
    found = read_cohorts(folder / f"{name}.rda")
    assert [diagram[1].tolist() for diagram in found["diagram"]] == [[[0, i]] for i in (1, 2, 3, 4)]


def test_a_file_that_is_cut_short_is_still_called_damaged(folder, tmp_path):
    (tmp_path / "cut.rds").write_bytes((folder / "columns.rds").read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        read_cohorts(tmp_path / "cut.rds")
