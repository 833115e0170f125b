"""A bug changes a result and the rerun of its export alike. The oracle must still see it."""

import inspect
import shutil
import textwrap

import pytest

from strand_r import rbridge
from strand_r.inference import asking
from strand_r.questions.locate import atlas
from strand_r.rbridge import calls, scripts_folder
from tests import oracle
from tests.outcome.patients import designed, fit, patients
from tests.studies import CUT_OFF, fit_quietly, locate_quietly, long_study, quietly, scans, visits

pytestmark = pytest.mark.slow
FEW = {"n_bootstrap": 0, "n_permutations": 99, "aspects": False}


def groups():
    frame = long_study(n=33, effect=1.5, tied=True)
    frame = frame.assign(dim=frame.groupby("subject").cumcount() % 2)
    return quietly(frame, strata="scanner", **FEW)


def censored():
    options = {"essential": "censor", "max_filtration": CUT_OFF, "weighting": "diagram"}
    return quietly(long_study(n=20), cluster="patient", **options, **FEW)


def sites():
    return quietly(long_study(n=30, effect=2), strata="site", **FEW | {"n_bootstrap": 60})


def pairs():
    return quietly(long_study(effect=2), cluster="pair", **FEW)


def three_groups():
    return quietly(long_study(n=27, groups="abc", effect=1.5), adjust="age", **FEW)


def whole():
    return quietly(long_study(n=20), cluster="patient", **FEW | {"aspects": True})


def formula():
    return fit_quietly(visits(16), "age + sex", cluster="child", n_permutations=99)


def regions():
    return locate_quietly(scans(n=16, regions=6, lost=[(0, 3)]), dims=0, n_permutations=99)


def outcome():
    cohorts = designed(patients(60, scale=0.6, images=2, size=8))
    options = {"strata": "site", "times": 35, "n_permutations": 39, "n_folds": 3}
    return fit(cohorts, "Surv(months, died) ~ age", **options)


def chosen():
    frame = long_study(n=30, groups="abc", tied=True, effect=1.5)
    return quietly(frame, **CHOSEN, **FEW | {"n_permutations": 39})


def levels():
    return quietly(long_study(n=24, effect=1.5), by="scanner", **FEW)


STUDIES = (
    groups,
    censored,
    sites,
    pairs,
    three_groups,
    whole,
    formula,
    regions,
    outcome,
    chosen,
    levels,
)

# The study, the file of r_scripts/, a piece of it, and what replaces that piece.
IN_R = {
    "inverted ratio": (groups, "groups_pairs.R", "hr = exp(coef)", "hr = exp(-coef)"),
    "inverted effect": (
        formula,
        "engine_tests.R",
        "is_hazard) shown[1]",
        "is_hazard) 1 / shown[1]",
    ),
    "halved pooled p": (groups, "groups_log_rank.R", "tail = FALSE))", "tail = FALSE) / 2)"),
    "wrong ties": (groups, "engine_cox.R", "method = ties", 'method = "breslow"'),
    "robust error too large": (formula, "speedups_residuals.R", "%*% fit$var", "%*% fit$var * 1.1"),
    "one-sided p": (groups, "engine_tests.R", "test$p <- p\n", "test$p <- p / 2\n"),
    "observed left out": (groups, "engine_adjustments.R", "if (!test$exact) test$observed,", ""),
    "no adjustment": (groups, "engine_tests.R", "joint * (1 / share)", "p"),
    "covariates ignored": (
        formula,
        "outcome_hazard.R",
        "test$z, if (b != 0) b * test$offset, init)",
        "test$z[, 0], if (b != 0) b * test$offset)",
    ),
    "no leverage": (groups, "engine_statistic.R", "1 / sqrt(1 - parts$lev", "1 + (0 * parts$lev"),
    "skewness reversed": (groups, "engine_small_sample.R", "t + skewness", "t - skewness"),
    "strata ignored": (groups, "engine_cox.R", "strata = features$stratum", "strata = NULL"),
    "null too narrow": (groups, "engine_resampler.R", "drawn[, j])", "0.6 * drawn[, j])"),
    "signs mostly kept": (formula, "engine_exchanges.R", "numbers)) < 0.5", "numbers)) < 0.1"),
    "wrong exchange": (pairs, "engine_exchanges.R", '"within" else', '"signs" else'),
    "taken as balanced": (
        groups,
        "engine_statistic.R",
        "^2)))) < nearly_collinear",
        "^2)))) < Inf",
    ),
    "90% interval": (groups, "engine_intervals.R", "value(test, alpha)", "value(test, 0.1)"),
    "offset halved": (formula, "outcome_hazard.R", "b * test$offset", "b * test$offset / 2"),
    "endless interval": (groups, "engine_intervals.R", "if (is.infinite(critical))", "if (TRUE)"),
    "pairs not corrected": (three_groups, "groups_pairs.R", "pair, alpha / n", "pair, alpha"),
    "strata mixed by size": (sites, "curves_standardised.R", "1 / size))", "1 / size^2))"),
    "median at 60%": (sites, "speedups_mixtures.R", "half <- 0.5", "half <- 0.6"),
    "bootstrap not widened": (sites, "groups_bootstrap.R", "level) / 2), df", "level) / 2), 99"),
    "periods not censored": (sites, "curves_proportional_hazards.R", "<= edges[b + 1]", "< Inf"),
    "trend in rank": (formula, "curves_proportional_hazards.R", "= place^2", "= place^3"),
    "heterogeneity without groups": (
        sites,
        "groups_strata.R",
        "z = outcome$model$x,",
        "z = outcome$model$x[, 0],",
    ),
    "regions not shared": (regions, "regions_scores.R", "1 / rowSums(codes > 0)[feature]", "1"),
    "absent regions kept": (
        regions,
        "question_locate.R",
        "absent$region), FALSE)",
        "absent$region), TRUE)",
    ),
    "regions not adjusted": (regions, "regions_tests.R", "p_adjusted = adjusted", "p_adjusted = p"),
    "aspect without its log": (whole, "outcome_aspect.R", "log(values[rows])", "values[rows]"),
    "visits uncorrelated": (whole, "outcome_aspect.R", "reml_correlation(outcome, x)\n", "0.5\n"),
    "aspects not adjusted": (
        whole,
        "aspects_tests.R",
        "max(max_t(observed, maxima), test$p)",
        "test$p",
    ),
    "aspects' interval at 90%": (
        whole,
        "aspects_tests.R",
        "with_intervals(run$tests)",
        'with_intervals(lapply(run$tests, replace, "alphas", 0.1))',
    ),
    "outcome: count of all images": (
        outcome,
        "prognosis_subject_curves.R",
        "curves$size / study$subjects$n_diagrams",
        "curves$size",
    ),
    "outcome: curve off by one": (
        outcome,
        "prognosis_subject_curves.R",
        "(wanted, curves$key)",
        "(wanted - 1, curves$key)",
    ),
    "outcome: inverted ratio": (
        outcome,
        "prognosis_models.R",
        "estimate = shown(coef)",
        "estimate = shown(-coef)",
    ),
    "outcome: ties ignored": (outcome, "speedups_risk_sets.R", '(ties == "efron") *', "0 *"),
    "outcome: covariates ignored": (outcome, "prognosis_tests.R", " - crossprod(shared)", ""),
    "outcome: raw topology permuted": (
        outcome,
        "prognosis_tests.R",
        "left = left, sets",
        "left = z, sets",
    ),
    "outcome: permuted across strata": (
        outcome,
        "prognosis_tests.R",
        "block = study$subj",
        "block = 0 * study$subj",
    ),
    "outcome: halved p": (outcome, "engine_tests.R", "test$p <- p\n", "test$p <- p / 2\n"),
    "outcome: no adjustment": (outcome, "engine_tests.R", "joint * (1 / share)", "p"),
    "outcome: aspects unadjusted": (
        outcome,
        "aspects_tests.R",
        "max(max_t(observed, maxima), test$p)",
        "test$p",
    ),
    "outcome: aspects' intervals narrow": (
        outcome,
        "engine_intervals.R",
        "(b) - end * critical",
        "(b) - end",
    ),
    "outcome: components leak": (
        outcome,
        "prognosis_validation.R",
        "learn_topology(study, training)",
        "learn_topology(study)",
    ),
    "outcome: fit leaks": (
        outcome,
        "prognosis_validation.R",
        "(study, x, training)",
        "(study, x, training | TRUE)",
    ),
    "outcome: baseline leaks": (
        outcome,
        "prognosis_validation.R",
        "training[study$rows$unit]",
        "TRUE",
    ),
    "outcome: risk groups reversed": (
        outcome,
        "prognosis_validation.R",
        "groups(means[, 1]",
        "groups(-means[, 1]",
    ),
    "outcome: concordance reversed": (
        outcome,
        "prognosis_accuracy.R",
        "-predictor[rows]",
        "predictor[rows]",
    ),
    "outcome: censoring ignored": (
        outcome,
        "prognosis_accuracy.R",
        "survival[step] / at_risk[step]",
        "1 / n",
    ),
    "outcome: no refitting in the interval": (
        outcome,
        "prognosis_accuracy.R",
        "(max(predicted$fold) - 1)",
        "0",
    ),
    "labels swapped": (
        groups,
        "input_design.R",
        "labels = coded$labels[order]",
        "labels = rev(coded$labels[order])",
    ),
    "cluster ignored": (
        censored,
        "input_design.R",
        "if (length(cluster) > 0) unit",
        "if (FALSE) unit",
    ),
    "strata shifted": (
        groups,
        "input_design.R",
        "coded <- each[[1]]",
        "coded <- within(each[[1]], codes <- codes[c(2, 1, 3:length(codes))])",
    ),
    "covariate out of order": (
        formula,
        "input_design.R",
        "<- as.numeric(values)",
        "<- rev(as.numeric(values))",
    ),
    "deaths for lifetimes": (
        groups,
        "input_lifetimes.R",
        "list(time = lives$death - lives$birth)",
        "list(time = lives$death)",
    ),
    "censored taken for dead": (
        censored,
        "input_lifetimes.R",
        'essential == "cap")',
        'essential != "drop")',
    ),
    "weights ignored": (censored, "input_lifetimes.R", '== "diagram"', '== "none"'),
    "cut-off ignored": (
        censored,
        "input_lifetimes.R",
        "cut_at(cohorts, settings$max_filtration)",
        "cut_at(cohorts, 2 * settings$max_filtration)",
    ),
    "count of the dead alone": (
        whole,
        "aspects_values.R",
        "count = length(all_births)",
        "count = length(time)",
    ),
    "another default": (
        groups,
        "control.R",
        'essential = check_choice("essential", essential,',
        'essential = check_choice("essential", "cap",',
    ),
    "levels not adjusted": (
        levels,
        "levels_adjustment.R",
        "pmin(pmax(p, member$p), 1)",
        "member$p",
    ),
}

# The study, the module or class, its function, a piece of that, and what replaces the piece.
IN_PYTHON = {
    "labels swapped on the way back": (
        groups,
        asking,
        "restore_labels",
        "[column]], t",
        "[column]][::-1], t",
    ),
    "regions off by one": (
        regions,
        atlas.Atlas,
        "carriers",
        "self.codes[row],",
        "np.roll(self.codes[row], 1),",
    ),
}

# An option of `chosen` that is lost on its way to R, which then takes its default.
CHOSEN = {
    "reference": "b",
    "strata": "scanner",
    "adjust": "age",
    "cluster": "patient",
    "max_filtration": 2,
    "essential": "cap",
    "weighting": "diagram",
    "time": "death",
    "ties": "breslow",
    "confidence_level": 0.9,
    "seed": 7,
    "p_adjust": "holm",
    "horizon": 1.5,
}


def with_bug_in_r(scripts, study, name, old, new):
    shutil.copytree(scripts_folder() / "R", scripts / "R")
    code = (scripts / "R" / name).read_text()
    assert code.count(old) == 1, (name, old)
    (scripts / "R" / name).write_text(code.replace(old, new))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(calls, "scripts_folder", lambda: scripts)
        return study()


def with_bug_in_python(study, owner, name, old, new):
    function = getattr(owner, name)
    code = textwrap.dedent(inspect.getsource(function))
    assert old in code, (name, old)
    made = {}
    exec(code.replace(old, new, 1), function.__globals__, made)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, made[name])
        return study()


def without_option(name):
    def call(function, **arguments):
        if function == "strand_compare":
            del arguments[name]
        return calls.call(function, **arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rbridge, "call", call)
        return chosen()


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bugs")
    results = {study.__name__: study() for study in STUDIES}
    results |= {name: with_bug_in_r(folder / f"R {name}", *bug) for name, bug in IN_R.items()}
    results |= {name: with_bug_in_python(*bug) for name, bug in IN_PYTHON.items()}
    results |= {name: without_option(name) for name in CHOSEN}
    return oracle.judged(results, folder)


@pytest.mark.parametrize("study", STUDIES)
def test_without_a_bug_the_oracle_agrees(study, printed):
    said = printed[study.__name__]
    assert said.startswith("Checked:") and "ends of their intervals" in said, said


def test_the_oracle_covers_curves_and_strata(printed):
    for part in ("standardised medians", "bootstrap intervals", "by period", "strata differ"):
        assert part in printed["sites"]


@pytest.mark.parametrize("bug", [*IN_R, *IN_PYTHON, *CHOSEN])
def test_each_bug_is_caught(bug, printed):
    assert "differs: saved" in printed[bug], printed[bug]
