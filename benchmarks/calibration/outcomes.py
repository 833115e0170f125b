"""A trial of `prognosis`, on a drawn design.

The exposure and the covariate of the shared draws are the clinical terms here. Topology goes with
both, and both act on the outcome. A real effect acts through the primary aspect as it is measured,
so its coefficient is known. The true gain of a model is what the two fits achieve in new patients.
"""

import numpy as np
import pandas as pd
from scipy import special, stats

import strand_r
from benchmarks.calibration import designs
from benchmarks.calibration.groups import advised_term
from benchmarks.calibration.trials import N_PERMUTATIONS, record

# For a binary outcome these are the rarer class, on average, and for a numeric one the subjects.
EVENTS = {"15 to 39": (15, 39), "40 to 99": (40, 99), "100 to 200": (100, 200)}
TIMED = ("survival", "survival", "cause-specific", "Fine-Gray", "Fine-Gray")
# The factor "subjects" gives way to "events". The primary "modifier" stands for that test.
FACTORS = {
    "prognosis": {name: x for name, x in designs.FACTORS.items() if name != "subjects"}
    | {
        "primary": (*["model"] * 8, *["diagram", "modifier"] * 3, "hazard", *designs.ASPECTS),
        "sites": ("one", "2 to 4"),
        "repeats": ("none", "none", "visits"),
        "events": tuple(EVENTS),
        "outcome": (*TIMED, "binary", "numeric", "skewed numeric"),
        "entry": ("at the start", "at the start", "delayed"),
        "follow-up": ("alike", "differs by site", "shorter if exposed", "goes with topology"),
        "treatment": ("randomised", "works only if exposed", "given more if exposed"),
    }
}

# Each new patient has several outcomes drawn, which makes the true gain precise at little cost.
NEW_PATIENTS, NEW_OUTCOMES, NEW_PAIRS = 1500, 20, 500_000
N_REPEATS = 3
# In Fine and Gray's own design, the share of average patients who ever have the event.
EVER = 0.6


def trial(question, rng, **fixed):
    """Draws a study and analyses it. A warning's advice on sample sizes is followed."""
    design = _draw_design(rng, **fixed)
    primary = design["primary"]
    n_events = rng.integers(*EVENTS[design["events"]], endpoint=True)
    share = 1 if "numeric" in design["outcome"] else rng.uniform(0.25, 0.45)
    if design["outcome"] == "survival":
        share = rng.uniform(0.25, 0.85)
    n = round(n_events / share)
    cohorts, patients = _draw_patients(design, n + NEW_PATIENTS * (primary == "model"), rng)
    study, new = cohorts[cohorts["unit"] < n], cohorts[cohorts["unit"] >= n]
    patients["risk"] = _risk(design, patients, study)
    patients["share"], patients["length"] = share, np.nan
    outcome = _draw_outcome(design, patients[:n], rng)
    study = study.join(outcome, on="unit")
    result = _ask(design, study)
    if advised := advised_term(result):
        result = _ask(design, study, advised)

    rows, truth = result.tidy(), np.nan
    if primary == "modifier":
        rows = result.modifier_tests.tail(1).assign(conf_low=np.nan, conf_high=np.nan)
    elif primary != "model":
        truth = design["b"] if "numeric" in design["outcome"] else np.exp(design["b"])
    elif rows["estimate"].notna().all() and not advised:
        others = patients[n:].assign(length=outcome.attrs.get("length"))
        truth = _true_gain(design, _predictors(result, new), others, rng)
    return record(design, rows, truth, result.checks, _is_sound(design, result))


def _draw_design(rng, **fixed):
    """`b` is the coefficient of one standard deviation. A factor that does not apply is None."""
    design = {name: str(rng.choice(x)) for name, x in FACTORS["prognosis"].items()} | fixed
    if design["primary"] in ("diagram", "modifier"):
        design["effect"] = "none"
    if design["primary"] != "modifier":
        design["treatment"] = None
    if design["outcome"] not in TIMED:
        design["entry"] = design["follow-up"] = None
    elif design["sites"] == "one" and design["follow-up"] == "differs by site":
        design["follow-up"] = "alike"
    if "measurement" in design["exposure"]:
        design["allocation"] = "1:1"
    return design | {"b": rng.uniform(-0.7, 0.7) if design["effect"] == "real" else 0.0}


def _draw_patients(design, n, rng):
    """The cohorts, and a row for each patient, whose `topology` joins count and lifetimes."""
    shape = design | {"primary": "mean", "b": 0.4}  # The exposed have longer lifetimes.
    table = designs.draw_table(shape, rng, n)
    pairs = designs.draw_pairs(shape, table, rng)
    by_unit = table.assign(
        count=[len(own) for own in pairs], total=[np.sum(own @ [-1, 1]) for own in pairs]
    ).groupby("unit")
    patients, means = by_unit[["x", "z", "site"]].first(), by_unit[["count", "total"]].mean()
    number, length = np.log1p(means["count"]), np.log(means["total"] / means["count"])
    patients["topology"] = _standardised(_standardised(number) + _standardised(length))
    leaning = 2 * _standardised(patients["x"]) * (design["treatment"] == "given more if exposed")
    patients["arm"] = (rng.random(n) < special.expit(leaning / 2)).astype(int)
    baseline = table[["unit", "group", "size"]].join(patients[["x", "z", "site", "arm"]], on="unit")
    return designs.as_cohorts(design, baseline, pairs), patients


def _standardised(values):
    """As in the models, a patient who lacks a value gets the average."""
    return ((values - values.mean()) / values.std()).fillna(0)


def _risk(design, patients, study):
    """The true linear predictor."""
    risk = 0.6 * patients["x"] + 0.15 * patients["site"]
    if design["covariate"] != "none":
        risk += 0.4 * patients["z"]
    if design["primary"] == "modifier":
        effect = -1.5 * patients["x"] if design["treatment"] == "works only if exposed" else -0.5
        risk += 0.3 * patients["topology"] + effect * patients["arm"]
    elif design["primary"] == "model":
        risk += design["b"] * patients["topology"]
    elif design["effect"] == "real":
        risk += design["b"] * _standardised(_measured(design, study))
    return risk - risk.mean()


def _measured(design, study):
    """Each patient's primary aspect, on the scale on which it enters a model."""
    essential, name = designs.model_options(design)["essential"], design["primary"]
    table = strand_r.subject_summaries(study, cluster="unit", essential=essential).set_index("unit")
    if name == "hazard":
        return table["h1_score"].where(table["h1_n_features"] > 0)
    if name == "count":
        return np.log1p(table["h1_full_count"])
    return table[f"h1_{name}"] if name in designs.DIFFERENCES else np.log(table[f"h1_{name}"])


def _draw_outcome(design, patients, rng):
    """A row for each patient. Without a `length`, follow-up lasts until a `share` had the event."""
    risk, n, share = patients["risk"].to_numpy(), len(patients), patients["share"].iloc[0]
    if design["outcome"] == "binary":
        return pd.DataFrame({"y": (rng.logistic(size=n) < risk + special.logit(share)).astype(int)})
    if design["outcome"] == "numeric":
        return pd.DataFrame({"y": risk + rng.normal(size=n)})
    if design["outcome"] == "skewed numeric":  # The spread grows with the mean.
        noise = rng.lognormal(0, 0.8, n) - stats.lognorm(0.8).mean()
        return pd.DataFrame({"y": risk + np.exp(np.clip(risk, -2, 2) / 2) * noise})

    entry, time, cause = np.zeros((3, n))
    while (unseen := time <= entry).any():  # Nobody is seen whose event came before their entry.
        time[unseen], cause[unseen] = _draw_events(design, patients[unseen], rng)
        entry[unseen] = rng.uniform(-0.2, 0.5, unseen.sum()).clip(0) * (
            design["entry"] == "delayed"
        )
    shorter = {
        "alike": 0,
        "differs by site": 0.7 * patients["site"],
        "shorter if exposed": patients["x"],
        "goes with topology": 0.7 * patients["topology"],
    }[design["follow-up"]]
    stay = rng.uniform(0.1, 1, n) * np.exp(-np.asarray(shorter))
    length = patients["length"].iloc[0]
    if np.isnan(length):
        needed = np.sort(((time - entry) / stay)[cause == 1])[: round(share * n) + 1]
        length = needed[-2:].mean()
    end = entry + length * stay
    outcome = {"entry": entry, "time": np.minimum(time, end), "fate": cause * (time <= end)}
    table = pd.DataFrame(outcome).astype({"fate": int})
    table.attrs["length"] = length
    return table


def _draw_events(design, patients, rng):
    """The time of each patient's first event, and whether it is of cause 1 or 2."""
    hazard, n = np.exp(patients["risk"].to_numpy()), len(patients)
    if design["outcome"] == "Fine-Gray":
        incidence = 1 - rng.random(n) ** (1 / hazard)
        first = incidence < EVER
        time = rng.exponential(0.7, n)
        time[first] = -np.log1p(-incidence[first] / EVER)
        return time, 2 - first
    time = rng.exponential(1 / hazard)
    if design["outcome"] == "survival":
        return time, 1
    other = rng.exponential(2 * np.exp(-0.3 * patients["topology"].to_numpy()))
    return np.minimum(time, other), 1 + (other < time)


def _ask(design, cohorts, *advised):
    primary = design["primary"]
    left = "Surv(entry, time, fate)" if design["entry"] == "delayed" else "Surv(time, fate)"
    terms = ["x" if "measurement" in design["exposure"] else "group", *advised]
    terms += [] if design["covariate"] == "none" else ["z"]
    causes = {"cause-specific": {"cause": 1, "censored": [0, 2]}, "Fine-Gray": {"cause": 1}}
    return strand_r.prognosis(
        cohorts,
        f"{left if design['outcome'] in TIMED else 'y'} ~ {' + '.join(terms)}",
        primary="model" if primary == "modifier" else primary,
        modifier="arm" if primary == "modifier" else None,
        aspects=primary not in ("model", "modifier"),
        n_repeats=N_REPEATS if primary == "model" else 0,
        n_permutations=N_PERMUTATIONS,
        **designs.model_options(design) | {"cluster": "unit"},
        **causes.get(design["outcome"], {}),
    )


def _predictors(result, cohorts):
    """Each patient's linear predictor in the clinical model, and in that with topology."""
    columns = pd.get_dummies(
        cohorts.drop_duplicates("unit"), columns=["group", "site"], prefix_sep=""
    ).assign(**{"(Intercept)": 1})
    coef = result.effects.query("model == 'clinical'").set_index("coefficient")["coef"].dropna()
    clinical = columns[coef.index].to_numpy(float) @ coef.to_numpy()
    return np.column_stack([clinical, result.predict(cohorts)["linear_predictor"]])


def _true_gain(design, predictors, patients, rng):
    """The gain in R squared, AUC or Harrell's concordance among these new patients."""
    repeated = np.tile(np.arange(len(patients)), NEW_OUTCOMES)
    outcome = _draw_outcome(design, patients.iloc[repeated], rng)
    predictors = predictors[repeated]
    if "numeric" in design["outcome"]:
        errors = ((outcome[["y"]].to_numpy() - predictors) ** 2).mean(axis=0)
        return (errors[0] - errors[1]) / outcome["y"].var()
    i, j = rng.integers(len(repeated), size=(2, NEW_PAIRS))
    if design["outcome"] == "binary":
        y = outcome["y"].to_numpy()
        sooner = y[i] > y[j]
    else:
        entry, time, fate = outcome.to_numpy().T
        site = patients["site"].to_numpy()[repeated]
        if design["outcome"] == "Fine-Gray":
            time = np.where(fate == 2, np.inf, time)
        sooner = (fate[i] == 1) & (entry[j] < time[i]) & (time[i] < time[j]) & (site[i] == site[j])
    clinical, full = np.sign(predictors[i[sooner]] - predictors[j[sooner]]).mean(axis=0) / 2
    return full - clinical


def _is_sound(design, result):
    """Whether nothing in the study deserves a warning. The largest model has 8 coefficients."""
    n, n_events = len(result.subjects), result.n_events
    size = {"binary": min(n_events, n - n_events), "numeric": n, "survival": n_events}
    features = result.diagrams.groupby("unit")["n_features"].sum()
    enough = size[result.outcome.family] >= 40 and features.quantile(0.25) >= 5
    biased = design["outcome"] == "Fine-Gray" and design["follow-up"] == "goes with topology"
    return bool(enough and design["sample sizes"] != "larger if exposed" and not biased)
