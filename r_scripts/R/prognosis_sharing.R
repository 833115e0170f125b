# What a model's file may hold, so that no patient can be worked out from it.

# No number in the file rests on fewer patients than this, the usual rule for a published cell.
fewest_shared <- 5

# With this leverage some combination of the columns is one patient's alone, and the coefficients
# and their covariance then give that patient's outcome and covariates.
isolating_leverage <- 0.95

# The number with the fewest digits from `from` to `to`; of several, the nearest to `from`.
roundest <- function(from, to) {
  towards <- if (to >= from) ceiling else floor
  steps <- 10^(ceiling(log10(max(abs(c(from, to)), .Machine$double.xmin))) - 0:12)
  rounded <- signif(towards(from / steps) * steps, 14)
  c(rounded[(rounded - from) * (to - rounded) >= 0], from)[1]
}

# A round number in place of a quantile of `values`, which would be one patient's own. It lies among
# the few values nearest in rank, and as far from the extreme as its digits allow.
blurred <- function(quantile, values) {
  values <- sort(values)
  span <- min(fewest_shared, length(values) %/% 2) - 1
  first <- min(max(findInterval(quantile, values) - span %/% 2, 1), length(values) - span)
  ends <- values[first + c(0, span)]
  if (quantile < median(values)) roundest(ends[2], ends[1]) else roundest(ends[1], ends[2])
}

blurred_range <- function(values) vapply(range(values), blurred, 0, values = values)

# The study, with round knots for each spline that learned its own from the subjects.
with_round_knots <- function(study) {
  given <- as.list(attr(study$layout, "variables"))
  learned <- as.list(attr(study$layout, "predvars"))
  replaced <- function(term) {
    if (!is.call(term)) {
      return(term)
    }
    if (!identical(term[[1]], quote(ns))) {
      return(as.call(lapply(term, replaced)))
    }
    knots <- as.list(learned[[match(list(term), given)]])[c("knots", "Boundary.knots")]
    knots <- lapply(knots, eval, baseenv())
    values <- eval(term[[2]], study$subjects)
    unstated <- setdiff(names(knots), names(term))
    knots[unstated] <- lapply(knots[unstated], function(x) unname(vapply(x, blurred, 0, values)))
    as.call(c(quote(ns), term[[2]], knots[lengths(knots) > 0]))
  }
  formula <- replaced(str2lang(study$settings$formula))
  study$settings$formula <- deparse1(formula, control = "digits17")
  with_clinical_columns(study)
}

# How many events' worth a baseline hazard rises by from one of `rows` to the next: Kish's effective
# number, which is near 1 if a single step, as from a risk set of one, makes most of the rise.
effective_events <- function(rows) diff(rows[, "cumhaz"])^2 / diff(rows[, "variance"])

# The times at which one stratum's `baselines`, one for each model, may be shown. The `stated` times
# come first. Round times are added where twice as many events lie on either side, and the last
# one reaches as far into the follow-up as it may.
shared_times <- function(baselines, stated) {
  stratum <- baselines[[1]]$stratum[1]
  events_between <- function(from, to) {
    min(vapply(baselines, function(baseline) {
      at <- rbind(baseline_at(baseline, stratum, from), baseline_at(baseline, stratum, to))
      effective_events(at)
    }, 0))
  }
  end <- max(baselines[[1]]$time)
  kept <- -Inf
  for (time in sort(stated[stated <= end])) {
    events <- events_between(max(kept), time)
    if (is.nan(events) || events >= fewest_shared) kept <- c(kept, time) # NaN is no event at all.
  }
  grid <- pretty(c(0, end), 50)
  grid <- grid[grid > 0 & grid <= end]
  for (time in grid) {
    after <- kept[kept >= time]
    events <- events_between(max(kept[kept < time]), time)
    if (length(after) > 0) events <- min(events, events_between(time, min(after)))
    if (isTRUE(events >= 2 * fewest_shared)) kept <- c(kept, time)
  }
  later <- grid[grid > max(kept)]
  enough <- which(vapply(later, events_between, 0, from = max(kept)) >= fewest_shared)
  sort(c(kept[-1], tail(later[enough], 1)))
}

# The two `models` with their baselines at those times alone. A stratum with few events has no rows.
# Nor has one with few subjects, of whom even a hazard of 0 would tell that each survived.
with_coarse_baselines <- function(models, stated, study) {
  baselines <- lapply(models, `[[`, "baseline")
  small <- which(tabulate(study$subjects$stratum) < fewest_shared)
  coarse <- stack_by_name(lapply(setdiff(baselines[[1]]$stratum, small), function(stratum) {
    parts <- lapply(baselines, function(baseline) take_rows(baseline, baseline$stratum == stratum))
    times <- shared_times(parts, stated)
    lapply(parts, function(part) {
      values <- do.call(rbind, lapply(times, baseline_at, baseline = part, strata = stratum))
      if (length(times) > 0) data.frame(stratum = stratum, time = times, values, row.names = NULL)
    })
  }))
  for (name in names(models)) models[[name]]$baseline <- coarse[[name]] %||% baselines[[name]][0, ]
  models
}

# Those of the `times` at which a shared model must interpolate, in any of the `strata`.
times_not_held <- function(model, times, strata) {
  baseline <- model$models[["with topology"]]$baseline
  Filter(x = times, function(time) {
    reaching <- intersect(strata, baseline$stratum[baseline$time >= time])
    !all(reaching %in% baseline$stratum[baseline$time == time])
  })
}

# The warnings of a fit that neither name a subject nor quote a value or a small count.
shareable_checks <- c(
  "few_events", "few_permutations", "folds", "nothing_to_test", "proportional_hazards",
  "separation_prior", "small_strata", "unstable_coefficients"
)

# The model of a fit, as a file may hold it. With `times`, it predicts at those alone.
shared_model <- function(fit, times) {
  study <- study_of_fit(fit)
  check_shareable(study, fit)
  study <- with_round_knots(study)
  model <- exact_model(fit, study, blurred_range)
  model$strand_r_model <- model_formats[["shared"]]
  model$only_at_times <- length(times) > 0
  if (model$only_at_times) model$times <- times
  model$models <- with_coarse_baselines(model$models, model$times, study)
  baseline <- model$models[["with topology"]]$baseline
  n_strata <- max(length(unique(baseline$stratum)), 1)
  lacking <- Filter(function(time) sum(baseline$time == time) < n_strata, model$times)
  if (length(lacking) > 0) {
    warn(
      "times_not_held", "The file does not hold the baseline hazard at ", listing(lacking),
      " in every stratum: too few events lie since the time before, or follow-up has ended. ",
      "Predictions there are interpolated or missing. Choose times that lie further apart, and ",
      "within every stratum's follow-up."
    )
  } else if (model$only_at_times) {
    model$models <- lapply(model$models, function(one) {
      replace(one, "baseline", list(take_rows(one$baseline, one$baseline$time %in% times)))
    })
  }
  check_penalty_needed(model)
  coef <- unlist(lapply(model$models, function(one) one$coefficients$coef))
  if (any(abs(coef - fit$effects$coef) > fitting_error * pmax(abs(coef), 1), na.rm = TRUE)) {
    warn(
      "round_knots", "The knots that ns() chose are subjects' own values, so the file holds a fit ",
      "with round ones, whose predictions differ a little. To keep the two alike, give ns() its ",
      "knots and Boundary.knots."
    )
  }
  checks <- names(model_warnings(fit, study))
  codes <- sprintf('There was a warning, "%s". Its words are in the report of the fit.', checks)
  model$warnings <- unique(
    as.character(ifelse(checks %in% shareable_checks, model$warnings, codes))
  )
  model
}

check_shareable <- function(study, fit) {
  isolated <- which(hat(cbind(study$x, study$z)) > isolating_leverage)
  if (length(isolated) > 0) {
    input_error(
      "the model would give away subject ", listing(fit$subjects$subject[isolated], 3),
      ", who alone fixes a coefficient, as the only one with a level does, or one with an extreme ",
      "value. Merge rare levels or strata, or leave such subjects out, and fit again."
    )
  }
  design <- fit$design
  for (name in c(covariate_names(design$table), if (fit$outcome$family != "survival") "stratum")) {
    sizes <- tabulate(number_of(design$table[[name]]))
    if ((name %in% names(design$levels) || length(sizes) == 2) && min(sizes) < fewest_shared) {
      warn(
        "rare_level", "Only ", min(sizes), " subjects have one of the values of ",
        design$variables[[name]], ", and the file tells their average outcome. Merge it before ",
        "you share the file."
      )
    }
  }
}

# The model with topology as the equation that a paper prints, with the knots and baseline of a
# shared model. Its linear predictor is the `constant` plus each of the `coefficients` times its
# column. `baseline` has each stratum's cumulative hazard where that is 0, at the fit's times or
# else at a few round ones. `learned` has what scale(), poly() and ns() took from the data.
model_equation <- function(fit) {
  study <- with_round_knots(study_of_fit(fit))
  model <- exact_model(fit, study)
  times <- if (length(model$times) > 0) model$times else pretty(c(0, study$subjects$time), 4)
  full <- with_coarse_baselines(model$models, times[times > 0], study)[["with topology"]]
  steps <- take_rows(full$baseline, full$baseline$stratum > 0 & full$baseline$time %in% times)
  calls <- as.list(attr(layout_with(fit$design$formula, model$constants), "predvars"))[-1]
  calls <- calls[unique(model$constants$variable)]
  standards <- model$topology$standards
  standards$link <- unname(aspect_links[as.character(standards$aspect)])
  list(
    standards = standards, constant = -sum(full$coefficients$coef * full$coefficients$centre),
    coefficients = full$coefficients,
    baseline = steps[c("stratum", "time", "cumhaz")],
    learned = new_table(call = vapply(calls, deparse1, "", control = "niceNames"))
  )
}
