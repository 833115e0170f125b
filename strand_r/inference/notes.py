"""What the reader of a result must know, in sentences."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from strand_r._wording import counted, listing
from strand_r.inference.cohorts import repeated_subjects
from strand_r.inference.design import Design
from strand_r.inference.features import Features
from strand_r.inference.options import Options

# Below this a bootstrap has too few distinct samples to reach the tails that an interval needs.
_FEWEST_DF = 4
_FATES = {"drop": "dropped", "censor": "censored at the cut-off", "cap": "capped"}


class Note(NamedTuple):
    """A note that could change a conclusion is also issued as a warning."""

    text: str
    warn: bool = False


def data_notes(
    frame: pd.DataFrame, design: Design, features: Features, options: Options
) -> Iterator[Note]:
    """Who was compared with whom, and what was left out."""
    yield from (
        Note(f"When the cohorts were read: {text}") for text in frame.attrs.get("notes", ())
    )
    yield from _unit_notes(frame, design, options)
    if options.strata:
        yield from _strata_notes(design, options)
    counts = {name: column.to_numpy() for name, column in features.counts.items()}
    for dim, scale in features.scales.items():
        own = {name: values[counts["dim"] == dim] for name, values in counts.items()}
        yield from _count_notes(dim, own, options)
        if scale != 1:
            yield Note(
                f"H{dim}: times were multiplied by {scale:g} for R, which merges times closer than "
                "1.5e-8. The tables are in your units; R's printed output is in the scaled ones."
            )
    yield from _cut_off_notes(counts["max_filtration"][: len(frame)], design)


def result_notes(
    tables: dict[str, pd.DataFrame], r_warnings: pd.DataFrame, design: Design, options: Options
) -> Iterator[Note]:
    """Why a figure is missing, or deserves less trust than usual."""
    if (tables["logrank"]["test"] != "log-rank").any():
        yield Note(
            "p_logrank is the Cox score test, because survdiff takes no covariates, weights or "
            "late entry."
        )
    if options.adjust:
        yield Note(
            "The hazard ratios and tests are adjusted for the covariates. Curves, medians and "
            "means are not."
        )
    if 0 < options.n_bootstrap < round(2 / (1 - options.confidence_level)) - 1:
        yield Note(
            f"{counted(options.n_bootstrap, 'bootstrap sample')} cannot give a "
            f"{100 * options.confidence_level:g}% interval. Raise n_bootstrap.",
            warn=True,
        )
    pairs, groups = _records(tables["pairwise"]), _records(tables["groups"])
    for test in _records(tables["logrank"]):
        dim = test["dim"]
        own_pairs = [pair for pair in pairs if pair["dim"] == dim]
        own_groups = [group for group in groups if group["dim"] == dim]
        if all(np.isnan(pair["hr"]) for pair in own_pairs):
            yield Note(f"H{dim} has nothing to compare: {_why_nothing(own_groups, options)}.")
            continue
        for pair in own_pairs:
            where = f"H{dim}"
            if len(own_pairs) > 1:
                where += f", {pair['group']} against {pair['reference']}"
            yield from _pair_notes(where, pair, own_groups, options)
        yield from _permutation_notes(test, own_pairs, options)
        yield from _curve_notes(dim, tables, options)
    if options.omnibus and tables["omnibus"].empty:
        yield Note("There is no omnibus test: it needs two subjects a group, and some variation.")
    for warning in _records(r_warnings):
        yield Note(f"H{warning['dim']}: R warned: {' '.join(warning['message'].split())}", True)


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(dtype=object)]


def _unit_notes(frame: pd.DataFrame, design: Design, options: Options) -> Iterator[Note]:
    if options.cluster is None:
        if repeated := repeated_subjects(frame):
            yield Note(
                f"Some subjects have several diagrams ({listing(repeated)}), which were treated "
                'as independent. If they are the same subjects, pass cluster="subject".',
                warn=True,
            )
        return
    spans = design.table.groupby("unit")["group"].nunique() > 1
    text = (
        f"The independent unit is {options.cluster!r}: {counted(len(spans), 'subject')} with "
        f"{counted(len(frame), 'diagram')}. "
    )
    if spans.all():
        text += "Each spans groups, so labels were permuted within subjects."
    elif spans.any():
        text += (
            f"Labels were permuted within the {spans.sum()} that span groups, and among the other "
            f"{(~spans).sum()} as wholes."
        )
    else:
        text += "Each was resampled and permuted as a whole."
    yield Note(text)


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


def _count_notes(dim: int, counts: dict[Any, Any], options: Options) -> Iterator[Note]:
    essential = counts["n_essential"]
    if essential.any():
        text = f"H{dim}: {counted(essential.sum(), 'feature')} that never died"
        text += f" {'was' if essential.sum() == 1 else 'were'} {_FATES[options.essential]}"
        # Every connected shape has one component that lasts for ever.
        lost = options.essential == "drop" and essential.max() > (dim == 0)
        if lost:
            if dim == 0:
                text += ", more than each diagram's one everlasting component"
            text += (
                ". Losing the longest-lived features biases the curves: "
                'consider essential="censor" or "cap"'
            )
        elif options.essential == "drop":
            text += " (each diagram's everlasting component)"
        elif options.essential == "cap":
            known = ~np.isnan(counts["max_filtration"][essential > 0])
            ends = ["the cut-off"] * int(known.any())
            ends += ["the diagram's largest finite value"] * int(not known.all())
            text += f" at {' or, without one, '.join(ends)}"
        yield Note(f"{text}.", warn=lost)
    if late := counts["n_after_cut_off"].sum():
        yield Note(f"H{dim}: left out {counted(late, 'feature')} born after max_filtration.")
    if short := counts["n_too_short"].sum():
        yield Note(
            f"H{dim}: left out {counted(short, 'feature')} whose birth and death R cannot tell "
            "apart, and which are therefore never at risk.",
            warn=short > 0.01 * counts["n_features"].sum(),
        )
    empty = counts["n_features"] == 0
    if empty.any() and not empty.all():
        yield Note(
            f"H{dim}: {empty.sum():,} of {len(empty):,} diagrams had no features. They are "
            "resampled with the rest, but add nothing to the curves."
        )


def _cut_off_notes(cut_offs: Any, design: Design) -> Iterator[Note]:
    if np.isnan(cut_offs).all():
        return
    cut_offs = np.nan_to_num(cut_offs, nan=np.inf)
    group = design.table["group"].to_numpy()
    spans = []
    for code, label in enumerate(design.levels["group"], start=1):
        low, middle, high = np.quantile(cut_offs[group == code], [0, 0.5, 1], method="lower")
        span = f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}, median {middle:.6g}"
        spans.append((label, re.sub(r"\binf\b", "none", span)))
    if len({span for _, span in spans}) > 1:
        yield Note(
            f"Cut-offs differ between groups ({'; '.join(f'{x}: {span}' for x, span in spans)}), "
            "which alone can make them differ. To cut all alike, pass "
            f"max_filtration={cut_offs.min():.6g}.",
            warn=True,
        )


def _why_nothing(groups: list[dict[str, Any]], options: Options) -> str:
    empty = [group["group"] for group in groups if group["n_features"] == 0]
    if len(empty) == len(groups):
        return "no diagram has a feature to analyse"
    if len(empty) == len(groups) - 1:
        return (
            f"there are no features in {listing(empty)}. That is itself a difference, which "
            "lifetimes cannot measure; omnibus=True tests the number of features"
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
        yield Note(f"{where} has nothing to compare: {_why_nothing(own, options)}.")
        return
    if np.isnan(pair["df_subject"]):
        yield Note(
            f"{where}: a group has only one subject with features to compare, so variation "
            "between subjects is unknown. R's figures stand, but they describe these diagrams "
            "only, and the subject-level figures are NaN.",
            warn=True,
        )
        return
    if np.isnan(pair["robust_se"]):
        yield Note(
            f"{where}: the hazard ratio is infinite or zero, because one group's features all die "
            "before the other's. R prints where its search stopped; there is no interval."
        )
    elif pair["n_bootstrap"] < options.n_bootstrap:
        undefined = options.n_bootstrap - pair["n_bootstrap"]
        yield Note(
            f"{where}: {undefined:,} of {options.n_bootstrap:,} bootstrap samples had nothing to "
            "compare and were left out.",
            warn=undefined > 0.05 * options.n_bootstrap,
        )
    if pair["df_subject"] < _FEWEST_DF:
        yield Note(
            f"{where}: the smaller group counts for fewer than {_FEWEST_DF + 1} subjects. "
            "With so few, intervals can be too narrow; rely on the permutation test.",
            warn=True,
        )


def _permutation_notes(
    test: dict[str, Any], pairs: list[dict[str, Any]], options: Options
) -> Iterator[Note]:
    where = f"H{test['dim']}"
    if test["exact"]:
        how = "lists" if options.adjust else "is exact, over"
        n = test["n_permutations"]
        yield Note(f"{where}: the permutation test {how} all {n:,} arrangements.")
    alpha = round(1 - options.confidence_level, 12)
    if blind := [pair for pair in pairs if pair["p_floor_adjusted"] > alpha]:
        worst = max(blind, key=lambda pair: pair["p_floor_adjusted"])
        cause = "There are too few distinct arrangements of the subjects"
        yield Note(
            f"{where}: however large the effect, {'an adjusted' if len(pairs) > 1 else 'the'} "
            f"permutation p-value could not fall below {worst['p_floor_adjusted']:.2g}. "
            f"{cause if worst['exact'] else 'Raise n_permutations'}.",
            warn=True,
        )
    replicated = not any(np.isnan(p["df_subject"]) and not np.isnan(p["hr"]) for p in pairs)
    if options.n_permutations and replicated and np.isnan(test["p_permutation"]):
        yield Note(
            f"{where}: there is no permutation test, because no labels can be exchanged within "
            "the strata and subjects.",
            warn=True,
        )


def _curve_notes(dim: int, tables: dict[str, pd.DataFrame], options: Options) -> Iterator[Note]:
    if not (tables["standardised"]["dim"] == dim).any():
        yield Note(f"H{dim}: no stratum holds all groups, so there are no standardised figures.")
    elif len(tables["pairwise"]) > len(tables["logrank"]):  # Three or more groups.
        strata = tables["strata"][tables["strata"]["dim"] == dim]
        used = strata["n_subjects"].where(strata["weight"] > 0, 0).groupby(strata["group"]).sum()
        if used.sum() < strata["n_subjects"].sum():
            yield Note(
                f"H{dim}: the standardised curves, medians and means use only the strata that hold "
                f"all groups, with {used.sum():,} of {strata['n_subjects'].sum():,} subjects.",
                warn=used[used > 0].min() <= _FEWEST_DF,
            )
    if options.time == "persistence" and options.essential != "censor":
        return
    curves = tables["curves"][tables["curves"]["dim"] == dim]
    for label, curve in curves.groupby("group", sort=False):
        survival = curve["survival"].to_numpy()
        if survival[-1] > 1e-9:
            yield Note(
                f"H{dim}: the curve of {label} ends at {survival[-1]:.2g}, so its mean and moments "
                f"are restricted to times up to {curves['time'].max():.3g}."
            )
        elif options.time == "death" and (survival[:-1] < 1e-9).any():
            yield Note(
                f"H{dim}: the curve of {label} reaches 0 at "
                f"{curve['time'].iloc[np.argmax(survival < 1e-9)]:.3g}, where all features at risk "
                "died before later ones were born. Its median and mean ignore those; the hazard "
                "ratio and tests do not.",
                warn=True,
            )
