# Checks of a fitted prognosis. An ordinary study gets no warning.

# The usual rules of thumb: events for each coefficient, subjects for each intercept of a logistic
# model, and the variance inflation past which a coefficient cannot be read alone.
fewest_per_coefficient <- 5
fewest_per_stratum <- 10
most_inflation <- 10

# `warnings` are those that R's own functions gave.
check_prognosis <- function(study, result, warnings) {
  effects <- take_rows(result$effects, result$effects$model == "with topology")
  check_events_per_coefficient(study, nrow(effects) - (study$settings$family != "survival"))
  unstable <- effects$coefficient[which(effects$unstable)]
  if (length(unstable) > 0) {
    finding(
      "unstable_coefficients", "The data cannot fix the coefficient of ", listing(unstable),
      ": it separates the outcomes, as a level without events does, or nearly repeats another ",
      "column. Do not report it. Merge rare levels, or use fewer terms or dims.",
      warn = TRUE
    )
  }
  for (said in spelled(squish(warnings), study$design)) {
    finding("r_warning", "R warned: ", said, warn = length(unstable) == 0)
  }
  check_topology_columns(study, result$subjects$leverage)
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
  if (nrow(result$held_out) > 0) check_folds(result)
  check_resolution(result)
}

check_events_per_coefficient <- function(study, width) {
  if (limiting_size(study) < fewest_per_coefficient * width) {
    finding(
      "few_events", "There are ", limiting_text(study), " for ", width, " coefficients, fewer ",
      "than ", fewest_per_coefficient, " for each. The permutation test allows for that, but can ",
      "find only a strong effect. The coefficients, their intervals and the cross-validated gain ",
      "are unreliable.",
      warn = TRUE
    )
  }
  n_strata <- max(study$subjects$stratum)
  size <- nrow(study$subjects) / n_strata
  if (study$settings$family == "binary" && n_strata > 1 && size < fewest_per_stratum) {
    finding(
      "small_strata", "The ", n_strata, " strata hold ", sprintf("%.1f", size), " subjects on ",
      "average, and each has its own intercept. In such small strata, matched pairs above all, a ",
      "logistic model exaggerates odds ratios. Use coarser strata.",
      warn = TRUE
    )
  }
}

limiting_text <- function(study) {
  nouns <- c(survival = "events", binary = "subjects in the rarer class", numeric = "subjects")
  paste(commas(limiting_size(study)), nouns[[study$settings$family]])
}

check_topology_columns <- function(study, leverage) {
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
  far <- outlying_units(study, leverage)
  if (length(far) > 0) {
    patient_finding(
      study, far, "outlying_subjects", "The topology of ", some_patients(study, far), " lies so ",
      "far from the rest (leverage ", sprintf("%.2f", max(leverage)), ") that a coefficient rests ",
      "on little else. Check those samples, and repeat the analysis without them.",
      warn = TRUE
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
    finding(
      "folds", "In some repeat no fold held two subjects of one stratum that could be compared, ",
      "so there is no cross-validated concordance. Use coarser strata or a smaller n_folds.",
      warn = TRUE
    )
  }
}

check_resolution <- function(result) {
  n <- first_look(result$settings)
  has_aspects <- nrow(result$aspect_tests) > 0
  if (tail(result$tests$df, 1) == 0) {
    finding(
      "nothing_to_test", "The model's columns of topology are the same for all subjects, or are ",
      "determined by the clinical terms, or those fit the outcome perfectly. ",
      if (has_aspects) "Only the aspects were tested." else "There is nothing to test.",
      warn = TRUE
    )
  } else if (n > 0 && 1 / (n + 1) > significance(result$settings)) {
    finding(
      "few_permutations", "With ", counted(n, "permutation"), " no p-value can be below ",
      digits(1 / (n + 1), 3), ", so no result could be significant. Raise n_permutations.",
      warn = TRUE
    )
  }
}
