# Checks of a prognosis's models. An ordinary study gets no warning.

# A model needs this many events and, beyond its coefficients, this many subjects for the noise.
fewest_events <- 3
spare_subjects <- 3

# The usual rules of thumb: events for each coefficient, subjects for each intercept of a logistic
# model, and the variance inflation past which a coefficient cannot be read alone.
fewest_per_coefficient <- 5
fewest_per_stratum <- 10
most_inflation <- 10

# The chance that check_fine_gray() warns of a sound study. A weak dependence already biases the
# model, so this is above `check_level`.
censoring_level <- 0.02

check_model_size <- function(study) {
  settings <- study$settings
  outcome <- study$outcome
  n <- nrow(study$subjects)
  # Aspects need no deaths. But that every shape has one everlasting component says nothing.
  endless <- settings$aspects & study$counts$n_essential > (study$counts$dim == 0)
  n_dims <- length(unique(study$counts$dim[study$counts$n_features > 0 | endless]))
  if (n_dims == 0) {
    input_error(
      "no diagram has a finite feature in dimension ", listing(settings$dims), ", so there is no ",
      "topology to test."
    )
  }
  if (outcome$family != "numeric" && limiting_size(study) < fewest_events) {
    input_error(
      outcome$n_events, " of ", counted(n, "subject"), " had the event (", outcome$event,
      "), and a model needs at least ", fewest_events,
      if (outcome$family == "binary") " with it and as many without", ". Check which value is the ",
      "event."
    )
  }
  n_scores <- if (is.numeric(settings$n_components)) settings$n_components else 1
  n_topology <- n_dims * sum(ifelse(settings$topology == "curves", n_scores, 1))
  if (!is.null(settings$treatment)) {
    n_topology <- n_topology * max(length(study$design$levels[[settings$treatment]]), 2)
  }
  n_strata <- max(study$subjects$stratum)
  n_clinical <- nrow(study$design$coefficients)
  if (n < n_strata + n_clinical + n_topology + spare_subjects) {
    input_error(
      counted(n, "subject"), if (n_strata > 1) paste(" in", n_strata, "strata"), " are too few ",
      "for ", n_clinical, " clinical coefficients and ", n_topology, " of topology. Use fewer ",
      "terms, strata, dims or n_components."
    )
  }
}

# `warnings` are those that R's own functions gave.
check_prognosis <- function(study, result, warnings) {
  if (nrow(result$aspect_tests) > 0) describe_common_cut_off(study)
  if (nrow(primary_rows(result)) == 0) {
    warn(
      "no_estimate", "There is nothing to test in the primary result, ",
      quoted(study$settings$primary), ": it does not vary, or the clinical terms determine it."
    )
  }
  effects <- take_rows(result$effects, result$effects$model == "with topology")
  check_events_per_coefficient(study, nrow(effects) - (study$settings$family != "survival"))
  unstable <- effects$coefficient[which(effects$unstable)]
  if (length(unstable) > 0) {
    warn(
      "unstable_coefficients", "The data cannot fix the coefficient of ", listing(unstable),
      ": it separates the outcomes, as a level without events does, or nearly repeats another ",
      "column. Do not report it. Merge rare levels, or use fewer terms or dims."
    )
  }
  for (said in spelled(squish(warnings), study$design)) {
    finding("r_warning", "R warned: ", said, warn = length(unstable) == 0)
  }
  check_topology_columns(study)
  ph <- take_rows(result$ph, result$ph$model == "with topology" & result$ph$term %in% effects$term)
  adjusted <- min(ph$p * nrow(ph), 1, na.rm = TRUE)
  if (adjusted <= significance(study$settings)) {
    finding(
      "proportional_hazards", "The hazard ratio of ", ph$term[which.min(ph$p)], " changes over ",
      "follow-up (cox.zph p = ", digits(min(ph$p, na.rm = TRUE), 2), "), so it is only an ",
      "average, and predicted survival may be off. A clinical factor can go into strata=.",
      warn = adjusted <= check_level
    )
  }
  if (study$settings$competing) check_fine_gray(study)
  if (nrow(result$held_out) > 0) check_folds(result)
  check_resolution(result)
}

check_events_per_coefficient <- function(study, width) {
  if (limiting_size(study) < fewest_per_coefficient * width) {
    warn(
      "few_events", "There are ", limiting_text(study), " for ", width, " coefficients, fewer ",
      "than ", fewest_per_coefficient, " for each. The permutation test allows for that, but can ",
      "find only a strong effect. The coefficients, their intervals and the cross-validated gain ",
      "are unreliable."
    )
  }
  n_strata <- max(study$subjects$stratum)
  size <- nrow(study$subjects) / n_strata
  if (study$settings$family == "binary" && n_strata > 1 && size < fewest_per_stratum) {
    warn(
      "small_strata", "The ", n_strata, " strata hold ", sprintf("%.1f", size), " subjects on ",
      "average, and each has its own intercept. In such small strata, matched pairs above all, a ",
      "logistic model exaggerates odds ratios. Use coarser strata."
    )
  }
}

limiting_text <- function(study) {
  paste(commas(limiting_size(study)), limiting_nouns[[study$settings$family]])
}

check_topology_columns <- function(study) {
  fitted <- study$fitted_columns
  unused <- setdiff(colnames(study$z), fitted)
  unused <- unused[sub("_.*", "", unused) %in% paste0("h", unique(study$features$dim))]
  if (length(unused) > 0) {
    finding(
      "redundant_columns", "The model with topology leaves out ", listing(unused), ", which is ",
      "the same for all subjects or is determined by the other columns."
    )
  }
  # Usual in point clouds, where more points make both more components and more loops.
  inflation <- if (length(fitted) > 1) diag(solve(cor(study$z[, fitted]), tol = 0))
  if (any(inflation > most_inflation)) {
    finding(
      "overlapping_columns", listing(fitted[inflation > most_inflation]), " nearly repeat each ",
      "other (variance inflation up to ", commas(max(inflation)), "). In the joint model their ",
      "coefficients can be huge and of opposite sign, so read each one alone, in ",
      in_language("the table ", "result."), "single_effects. The tests allow for it."
    )
  }
  is_far <- is_outlying(study)
  patient_finding(
    study, is_far, "outlying_subjects", "The topology of ", some_patients(study, is_far), " lies ",
    "so far from the rest (leverage ", sprintf("%.2f", max(topology_leverage(study))), ") that a ",
    "coefficient rests on little else. Check those samples, and repeat the analysis without them.",
    warn = study$settings$primary == "model" || bears_an_aspect(study, is_far)
  )
}

# Whether any of the `chosen` subjects has such a leverage in one aspect of the primary result.
bears_an_aspect <- function(study, chosen) {
  left <- residual_columns(study, primary_columns(study))
  any(left[chosen, ]^2 / nrow(left) > outlying_leverage$least)
}

# Fine and Gray's weights come from each stratum's curves of censoring and of entry, and so assume
# that neither goes with topology. Each is made the event of a Cox model; entry in reversed time.
check_fine_gray <- function(study) {
  subjects <- study$subjects
  processes <- list(censoring = cox_study(study, event = subjects$event == 0))
  if (!is.null(subjects$entry)) {
    processes$entry <- cox_study(study, event = 1, time = -subjects$entry, entry = -subjects$time)
  }
  z <- primary_columns(study)
  left <- residual_columns(study, z)
  roots <- do.call(rbind, lapply(processes, function(process) {
    if (!any(process$rows$event == 1)) {
      return(numeric(ncol(z)))
    }
    residuals <- suppressWarnings(outcome_model(process))$residuals
    abs(studentised_sums(residuals * (abs(residuals) > fitting_error), left))
  }))
  p <- 2 * pnorm(-max(roots, 0)) * max(length(roots), 1)
  if (p <= censoring_level) {
    worst <- arrayInd(which.max(roots), dim(roots))
    z <- z[, worst[2], drop = FALSE]
    ratios <- vapply(list(study, cox_study(study, event = subjects$event == 1)), function(model) {
      ratio <- suppressWarnings(effects_alone(model, z))
      format_interval(ratio$estimate, ratio$conf_low, ratio$conf_high)
    }, "")
    warn(
      "dependent_censoring", "The time of ", names(processes)[worst[1]], " goes with ", colnames(z),
      " (adjusted p = ", digits(p, 2), "), as when topology drifts with the year of entry. Fine ",
      "and Gray's model can then show an effect that is not there. Its hazard ratio for that ",
      "column is ", ratios[1], ", and the cause-specific one, which is not affected, is ",
      ratios[2], ". Put the period of entry, or the site, into strata=. Or fit the cause-specific ",
      "model, by naming the competing events in censored= too."
    )
  }
}

# The same subjects in an ordinary Cox model, with other columns `...` as their outcome.
cox_study <- function(study, ...) {
  study$subjects[names(list(...))] <- list(...)
  study$settings$competing <- FALSE
  with_outcome(study)
}

# The `ends` of the named aspects, whose tests left an interval open.
check_aspect_ends <- function(study, names, ends) {
  is_open <- rowSums(is.infinite(ends)) > 0
  if (!all(is_open)) {
    finding(
      "wide_intervals", "With ", limiting_text(study), ", the permutation test cannot bound the ",
      "effect of ", listing(names[!is_open], 3), ". Each missing end of an interval was put at ",
      "twice Wald's margin, which is cautious."
    )
  }
  if (any(is_open)) {
    finding(
      "open_intervals", "The interval of ", listing(names[is_open], 3), " has no end, because ",
      "the aspect separates the outcomes. The data do not fix the size of its effect."
    )
  }
}

check_folds <- function(result) {
  held_out <- result$held_out
  if (max(held_out$fold) < result$settings$n_folds) {
    finding("folds", "The outcome has enough events for only ", max(held_out$fold), " folds.")
  }
  converged <- held_out$converged[!duplicated(held_out[c("round", "fold", "model")])]
  if (!all(converged)) {
    finding(
      "folds", "R warned of an infinite or unsettled coefficient in ", sum(!converged), " of the ",
      length(converged), " fits of the cross-validation. They still rank subjects, and were kept."
    )
  }
  if (anyNA(result$performance$estimate)) {
    warn(
      "folds", "In some repeat no fold held two subjects of one stratum that could be compared, ",
      "so there is no cross-validated concordance. Use coarser strata or a smaller n_folds."
    )
  }
}

check_resolution <- function(result) {
  n <- first_look(result$settings)
  has_aspects <- nrow(result$aspect_tests) > 0
  if (tail(result$tests$df, 1) == 0) {
    warn(
      "nothing_to_test", "The model's columns of topology are the same for all subjects, or are ",
      "determined by the clinical terms, or those fit the outcome perfectly. ",
      if (has_aspects) "Only the aspects were tested." else "There is nothing to test."
    )
  } else if (n > 0) {
    where <- paste("With", counted(n, "permutation"))
    check_floor(where, 1 / (n + 1), FALSE, result$settings, check = "few_permutations")
  }
}
