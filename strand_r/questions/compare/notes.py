"""Notes on a comparison of groups: why a number is missing, or deserves less trust than usual."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from strand_r._wording import counted, dimension, listing
from strand_r.inference.design import Design
from strand_r.inference.effect_notes import floor_notes, interval_notes, unsettled_notes
from strand_r.inference.notes import FEWEST_DF, Note, named, records
from strand_r.inference.options import significance
from strand_r.questions.compare.options import Options


def group_notes(
    tables: dict[str, pd.DataFrame], design: Design, options: Options
) -> Iterator[Note]:
    if options.strata:
        yield from named("strata", _strata_notes(design, options))
    if (tables["logrank"]["test"] != "log-rank").any():
        yield Note(
            "p_logrank is the Cox score test, because survdiff takes no covariates, weights or "
            "late entry.",
            check="pooled_test",
        )
    if options.adjust:
        yield Note(
            "The hazard ratios and tests are adjusted for the covariates. Curves, medians and "
            "means are not.",
            check="covariates",
        )
    if 0 < options.n_bootstrap < round(2 / (1 - options.confidence_level)) - 1:
        yield Note(
            f"{counted(options.n_bootstrap, 'bootstrap sample')} cannot give a "
            f"{100 * options.confidence_level:g}% interval. Raise n_bootstrap.",
            warn=True,
            check="bootstrap",
        )
    pairs, groups = records(tables["pairwise"]), records(tables["groups"])
    tests = tables["tests"]
    for test in records(tests[tests["term"] == design.variables["group"]]):
        dim = test["dim"]
        own_pairs = [pair for pair in pairs if pair["dim"] == dim]
        own_groups = [group for group in groups if group["dim"] == dim]
        if all(np.isnan(pair["hr"]) for pair in own_pairs):
            why = _why_nothing(own_groups, options)
            yield Note(
                f"{dimension(dim)}: there is nothing to compare, as {why}.", check="no_estimate"
            )
            continue
        if empty := [group["group"] for group in own_groups if group["n_features"] == 0]:
            yield Note(
                f"{dimension(dim)}: there are no features in {listing(empty)}, which the tests "
                f"of lifetimes leave out. That is itself a difference, and {_counts(options)}.",
                warn=True,
                check="empty_group",
            )
        for pair in own_pairs:
            where = dimension(dim)
            if len(own_pairs) > 1:
                where += f", {pair['group']} against {pair['reference']}"
            yield from named("estimate", _pair_notes(where, pair, own_groups, options))
            if len(own_pairs) > 1 and options.n_permutations == "auto":
                yield from unsettled_notes(where, pair, options)
        yield from named("permutations", _permutation_notes(test, own_pairs, options))
        yield from named("curves", _curve_notes(dim, tables, options))
    if options.omnibus and tables["omnibus"].empty:
        text = "There is no omnibus test: it needs two subjects a group, and some variation."
        yield Note(text, check="no_estimate")
    for test in records(tables["heterogeneity"]):
        yield from unsettled_notes(f"{dimension(test['dim'])}, heterogeneity", test, options)


def _strata_notes(design: Design, options: Options) -> Iterator[Note]:
    table = design.table
    shared = table.groupby("stratum")["group"].nunique() > 1
    inside = table["unit"][shared.to_numpy()[table["stratum"] - 1]].nunique()
    name = design.variables["stratum"]
    if shared.all():
        yield Note(
            f"Every stratum of {name!r} holds more than one group, so all {inside:,} subjects are "
            "compared."
        )
    else:
        role = "inform only the covariates' effects and" if design.covariates else "enter only"
        yield Note(
            f"{inside:,} of {table['unit'].max():,} subjects lie in strata that hold more than one "
            f"group ({shared.sum()} of {len(shared)} strata of {name!r}). The others {role} the "
            "pooled curves, medians and means."
        )
    if options.cluster is None and shared.sum() >= 5 and inside <= 3 * shared.sum():
        yield Note(
            "The strata are so small that they look like matched sets. If they are, pass the same "
            "column as cluster= too: otherwise the bootstrap splits the sets, and robust_se is too "
            "small.",
            warn=True,
        )


def _counts(options: Options) -> str:
    how = 'the aspect "count"' if options.aspects else "aspects=True"
    return f"{how} tests the number of features"


def _why_nothing(groups: list[dict[str, Any]], options: Options) -> str:
    empty = [group["group"] for group in groups if group["n_features"] == 0]
    if len(empty) == len(groups):
        return "no diagram has a feature to analyse"
    if len(empty) == len(groups) - 1:
        return (
            f"there are no features in {listing(empty)}. That is itself a difference, which "
            f"lifetimes cannot measure; {_counts(options)}"
        )
    if not any(group["observed"] for group in groups):
        return "no feature was seen to die"
    within = " within a stratum, given the covariates" if options.adjust else " within a stratum"
    return f"no death has two groups at risk{within if options.strata or options.adjust else ''}"


def _pair_notes(
    where: str, pair: dict[str, Any], groups: list[dict[str, Any]], options: Options
) -> Iterator[Note]:
    own = [group for group in groups if group["group"] in (pair["group"], pair["reference"])]
    if np.isnan(pair["hr"]):
        yield Note(f"{where}: there is nothing to compare, as {_why_nothing(own, options)}.")
        return
    if np.isnan(pair["df_subject"]):
        yield Note(
            f"{where}: a group has only one subject with features to compare, so variation "
            "between subjects is unknown. R's numbers stand, but they describe these diagrams "
            "only, and the subject-level numbers are NaN.",
            warn=True,
        )
        return
    if np.isnan(pair["robust_se"]):
        yield Note(
            f"{where}: the hazard ratio is infinite or zero, because one group's features all die "
            "before the other's. R prints where its search stopped."
        )
    elif pair["n_bootstrap"] < options.n_bootstrap:
        undefined = options.n_bootstrap - pair["n_bootstrap"]
        yield Note(
            f"{where}: {undefined:,} of {options.n_bootstrap:,} bootstrap samples had nothing to "
            "compare and were left out.",
            warn=undefined > 0.05 * options.n_bootstrap,
        )
    if pair["df_subject"] < FEWEST_DF:
        yield Note(
            f"{where}: the smaller group counts for fewer than {FEWEST_DF + 1} subjects. "
            "With so few, intervals can be too narrow, and the test rejects too often if that "
            "group also varies more.",
            warn=True,
        )
    yield from interval_notes(where, pair, pair["p_value_floor"], options)


def _permutation_notes(
    test: dict[str, Any], pairs: list[dict[str, Any]], options: Options
) -> Iterator[Note]:
    where = dimension(test["dim"])
    if test["exact"]:
        how = "lists" if options.adjust else "is exact, over"
        n = test["n_permutations"]
        yield Note(f"{where}: the permutation test {how} all {n:,} arrangements.")
    alpha = significance(options.confidence_level)
    if blind := [pair for pair in pairs if pair["p_value_floor"] > alpha]:
        worst = max(blind, key=lambda pair: pair["p_value_floor"])
        which = "the adjusted" if len(pairs) > 1 else "the"
        whose = where + f", {worst['group']} against {worst['reference']}" * (len(pairs) > 1)
        yield from floor_notes(whose, worst["p_value_floor"], worst["listed"], options, which)
    replicated = not any(np.isnan(p["df_subject"]) and not np.isnan(p["hr"]) for p in pairs)
    if options.n_permutations and replicated and np.isnan(test["p_value"]):
        yield Note(
            f"{where}: there is no permutation test, because no labels can be exchanged within "
            "the strata and subjects.",
            warn=True,
        )


def _curve_notes(dim: int, tables: dict[str, pd.DataFrame], options: Options) -> Iterator[Note]:
    if not (tables["standardised"]["dim"] == dim).any():
        yield Note(
            f"{dimension(dim)}: no stratum holds all groups, so there are no standardised curves."
        )
    elif len(tables["pairwise"]) > len(tables["logrank"]):  # Three or more groups.
        strata = tables["strata"][tables["strata"]["dim"] == dim]
        used = strata["n_subjects"].where(strata["weight"] > 0, 0).groupby(strata["group"]).sum()
        if used.sum() < strata["n_subjects"].sum():
            yield Note(
                f"{dimension(dim)}: the standardised curves, medians and means use only the strata "
                f"that hold all groups, with {used.sum():,} of {strata['n_subjects'].sum():,} "
                "subjects.",
                warn=used[used > 0].min() <= FEWEST_DF,
            )
    curves = tables["curves"][tables["curves"]["dim"] == dim]
    horizon = options.horizon.get(dim) if isinstance(options.horizon, dict) else options.horizon
    if horizon is not None and horizon <= curves["time"].min():
        yield Note(
            f"{dimension(dim)}: no feature dies before horizon={horizon:g}, so every restricted "
            "mean is the same. A dict gives each dimension its own horizon.",
            warn=True,
        )
    if options.time == "persistence" and options.essential != "censor":
        return
    for label, curve in curves.groupby("group", sort=False):
        survival, last = curve["survival"].to_numpy(), curve["time"].iloc[-1]
        if survival[-1] > 1e-9 and horizon is not None:
            if horizon > last:
                yield Note(
                    f"{dimension(dim)}: the curve of {label} ends at {last:.3g}, before "
                    f"horizon={horizon:g}. Its restricted mean assumes that it stays at "
                    f"{survival[-1]:.2g} from there.",
                    warn=True,
                )
        elif survival[-1] > 1e-9:
            yield Note(
                f"{dimension(dim)}: the curve of {label} ends at {survival[-1]:.2g}, so its mean "
                f"and moments are restricted to times up to {curves['time'].max():.3g}."
            )
        elif options.time == "death" and (survival[:-1] < 1e-9).any():
            yield Note(
                f"{dimension(dim)}: the curve of {label} reaches 0 at "
                f"{curve['time'].iloc[np.argmax(survival < 1e-9)]:.3g}, where all features at risk "
                "died before later ones were born. Its median and mean ignore those; the hazard "
                "ratio and tests do not.",
                warn=True,
            )
