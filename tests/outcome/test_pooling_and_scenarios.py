"""`pool` and `sensitivity` take a prognosis."""

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import strand_r
from strand_r import InputError, StrandWarning
from strand_r.report import plot_sensitivity
from tests.outcome.patients import designed, fit, in_r, patients
from tests.report.drawn import marked
from tests.studies import fit_quietly, needs_r

UNTESTED = {"n_permutations": 0, "n_repeats": 0, "aspects": False, "dims": 1, "n_components": 2}
COX = "Surv(months, died) ~ age"
pytestmark = pytest.mark.filterwarnings("ignore::strand_r.StrandWarning")


@pytest.fixture(scope="module")
def cohorts():
    return designed(patients(60, scale=0.5, images=1, size=10))


@pytest.fixture(scope="module")
def imputed(cohorts):
    draws = np.random.default_rng(0).normal(60, 10, (3, len(cohorts)))
    return [cohorts.assign(age=cohorts["age"].mask(cohorts.index % 3 == 0, x)) for x in draws]


# D1 is written out as Reiter (2007) gives it, since mice::D1 needs a further package.
POOLED = """
sets <- lapply(ages, function(x) cbind(transform(p, age = x), z))
pooled <- function(fitter, ...) {
  fits <- lapply(sets, fitter)
  table <- summary(mice::pool(fits, ...), "all", conf.int = TRUE)
  table[c("estimate", "std.error", "df", "p.value", "fmi")]
}
with_topology <- function(formula) plus(formula, names(z))
cox <- function(d) coxph(with_topology(Surv(months, died) ~ age + strata(site)), d, model = TRUE)
out$cox <- pooled(cox)
out$logistic <- pooled(function(d) glm(with_topology(factor(response) ~ age), binomial, d))
out$linear <- pooled(function(d) lm(with_topology(marker ~ age), d))
out$competing <- pooled(dfcom = sum(p$status == 1) - 4, function(d) {
  rows <- finegray(Surv(months, factor(status)) ~ ., d)
  formula <- with_topology(Surv(fgstart, fgstop, fgstatus) ~ age)
  coxph(formula, rows, weights = fgwt, cluster = patient, model = TRUE)
})
longest <- c(scale(log(tapply(f$life[f$dim == 1], f$patient[f$dim == 1], max)[p$patient])))
out$aspect <- pooled(function(d) coxph(Surv(months, died) ~ age + longest, d))[2, ]

q <- sapply(lapply(sets, cox), coef)[-1, ]
u <- Reduce(`+`, lapply(lapply(sets, cox), vcov))[-1, -1] / 3
r <- (1 + 1 / 3) * sum(diag(var(t(q)) %*% solve(u))) / 3
t <- 3 * (3 - 1)
a <- r * t / (t - 2)
v <- (sum(p$died) - 4) * (sum(p$died) - 3) / (sum(p$died) - 1)
c1 <- v - 2 * (1 + a)
c2 <- v - 4 * (1 + a)
z <- a^2 * c1 / ((1 + a)^2 * c2) + 8 * a^2 * c1 / ((1 + a) * c2^2) + 4 * a^2 / ((1 + a) * c2) +
  4 * a^2 / (c2 * c1) + 16 * a^2 * c1 / c2^3 + 8 * a^2 / c2^2
z <- 1 / c2 + z / (t - 4)
out$joint <- c(4 + 1 / z, 1 - pf(mahalanobis(rowMeans(q), 0, (1 + r) * u) / 3, 3, 4 + 1 / z))
"""
MODELS = {
    "cox": (COX, {"strata": "site"}),
    "logistic": ("response ~ age", {}),
    "linear": ("marker ~ age", {}),
    "competing": ("Surv(months, status) ~ age", {"cause": 1}),
    "aspect": (COX, {"primary": "longest", "aspects": True}),
}


def test_a_pooled_prognosis_is_that_of_mice(cohorts, imputed, tmp_path):
    needs_r("mice")
    fits = {x: [fit(own, y, **UNTESTED | z) for own in imputed] for x, (y, z) in MODELS.items()}
    ages = pd.DataFrame({f"m{i}": own["age"] for i, own in enumerate(imputed)})
    expected = in_r(tmp_path, cohorts, POOLED, ages=ages, z=fits["cox"][0].scores)
    tables = {name: strand_r.pool(own) for name, own in fits.items()}
    for name, table in tables.items():
        rows = table.dropna(subset="coef")
        found = rows[["coef", "se", "df", "p_value", "fmi"]].to_numpy().ravel("F")
        assert found == approx(expected[name], rel=1e-5), name
        shown = rows["coef"] if name == "linear" else np.exp(rows["coef"])
        assert rows["estimate"].tolist() == approx(shown.tolist())
    assert tables["cox"][["df", "p_value"]].iloc[0].tolist() == approx(expected["joint"], rel=1e-6)
    assert tables["aspect"]["coefficient"].tolist() == ["h1_longest"]


def test_the_gain_is_pooled_in_each_level_and_has_no_p_value(imputed):
    options = UNTESTED | {"n_repeats": 1, "n_folds": 2, "by": "site"}
    fits = [fit(own, COX, **options) for own in imputed[:2]]
    gains = strand_r.pool(fits).query("coefficient == 'gain in concordance'").set_index("by")
    for site, rows in pd.concat([x.tidy() for x in fits]).groupby("by"):
        within = (((rows["conf_high"] - rows["estimate"]) / 1.959964) ** 2).mean()
        rubin = [rows["estimate"].mean(), np.sqrt(within + 1.5 * rows["estimate"].var())]
        assert gains.loc[site, ["estimate", "se"]].tolist() == approx(rubin)
    assert gains["p_value"].isna().all()


def test_only_one_prognosis_is_pooled(cohorts, imputed):
    first = fit(imputed[0], COX, **UNTESTED)
    shuffled = imputed[1].assign(diagram=cohorts["diagram"][::-1].to_numpy())
    for other, message in [
        (fit(imputed[1], "Surv(months, 1 - died) ~ age", **UNTESTED), "different outcomes"),
        (fit(shuffled, COX, **UNTESTED), "different terms of topology"),
        (fit_quietly(cohorts, "age", n_permutations=0, aspects=False), "same question"),
    ]:
        with pytest.raises(InputError, match=message):
            strand_r.pool([first, other])
    with pytest.warns(StrandWarning, match="imputations do not differ"):
        strand_r.pool([first, first])


@pytest.mark.parametrize("primary", ["model", "longest"])
def test_each_scenario_is_the_prognosis_of_its_rows(primary, cohorts):
    options = {"primary": primary, "dims": 1, "n_permutations": 39, "n_repeats": 1, "n_folds": 2}
    table = strand_r.sensitivity(
        cohorts,
        None,
        formula=COX,
        subsets={"north": "site == 'north'", "survivors": "died == 0"},
        variants={"unadjusted": {"formula": "Surv(months, died) ~ 1"}},
        cluster="patient",
        **options,
    ).set_index("scenario", drop=False)
    # The whole study has three curve scores, and the north alone would have had two.
    north = fit(cohorts.query("site == 'north'"), COX, n_components=3, **options)
    columns = ["estimate", "conf_low", "p_adjusted", "n_subjects"]
    for name, own in {
        "north": north,
        "unadjusted": fit(cohorts, "Surv(months, died) ~ 1", **options),
    }.items():
        assert table.loc[name, columns].tolist() == approx(own.tidy()[columns].iloc[0].tolist())
        assert table["n_events"][name] == own.n_events
    assert table["reason"].notna().tolist() == [False, False, True, False]
    assert table["n_subjects"]["survivors"] == (cohorts["died"] == 0).sum()

    [ax] = plot_sensitivity(table).axes
    drawn = [x.get_xdata()[0] for x in marked(ax, "estimate")]
    assert drawn == approx(table["estimate"].dropna().tolist())
    assert ax.get_xscale() == ("linear" if primary == "model" else "log")
    pyplot.close("all")
    shown = [x for x in north.sections(sensitivity=table) if hasattr(x, "rows")]
    assert [len(x.rows) for x in shown if x.caption == "Sensitivity analyses"] == [4]
