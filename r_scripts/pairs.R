# The figures for each pair of groups.
#
# Effects come from the model of all groups, so that the ratios of B to A, C to B
# and C to A agree. Tests and bands use the features of the pair alone.

# R's tests and the permutation test of all the groups in `study`.
test_groups <- function(study, replicated, tick, residuals = TRUE) {
  fit <- cox_model(study)
  tick(0)
  null <- null_model(study)
  logrank <- log_rank(study, fit, null$coef)
  tick(0)
  ph <- if (any(!is.na(fit$coefficients))) schoenfeld_test(fit, residuals)
  tick(0)
  permutation <- no_permutation_test
  if (replicated) permutation <- permutation_test(study, null$scores, tick)
  list(fit = fit, null = null, logrank = logrank, ph = ph, permutation = permutation)
}

or_na <- function(value, missing = NA_real_) if (length(value) == 0) missing else value

# The log hazard ratio of a pair with its model-based and robust variances, and
# its bootstrap replicates. `model` comes from fit_dimension().
pair_effect <- function(study, model, pair) {
  effect <- list(
    coef = NA_real_, variance = NA_real_, robust = NA_real_, corrected = NA_real_, df = NA_real_
  )
  if (is.null(pair$replication) || is.null(model$tests)) {
    return(effect)
  }
  fit <- model$tests$fit
  contrast <- pair_contrast(study, pair$reference, pair$group)
  variance <- drop(contrast %*% fit$var %*% contrast)
  if (variance <= 0 || any(abs(contrast %*% model$blind) > 1e-6)) {
    return(effect)
  }
  effect$df <- pair$replication$df
  effect$coef <- sum(contrast * fitted_coef(fit))
  effect$variance <- variance
  if (is_replicated(pair$replication) && is_finite_estimate(variance)) {
    influence <- model$influence %*% contrast
    effect$robust <- sum(influence^2)
    effect$corrected <- subject_error(influence, pair$replication)
    used <- which(contrast != 0)
    if (!is.null(model$replicates)) {
      effect$replicates <- colSums(contrast[used] * model$replicates[used, , drop = FALSE])
    }
  }
  effect
}

# The tests of one pair, which for two groups are those already made.
pair_tests <- function(study, model, pair, tick) {
  if (is.null(pair$replication) || is.null(model$tests)) {
    return(NULL)
  }
  tests <- model$tests
  if (length(study$groups) > 2) {
    study <- restrict_groups(study, c(pair$reference, pair$group))
    own <- pair_replication(study, pair$reference, pair$group)
    if (is.null(own) || !any(study$features$event == 1)) {
      return(NULL)
    }
    tests <- test_groups(study, is_replicated(own), tick, residuals = FALSE)
  }
  c(tests, list(variation = time_variation(study, tests$fit, model$edges)))
}

# Standardised curves use only the strata that hold all groups, and with three or
# more groups these can hold fewer subjects than lie behind the pair's ratio.
curve_df <- function(study, model, pair, df) {
  if (is.na(df) || is.null(model$standard) || length(study$groups) == 2) {
    return(df)
  }
  study$features <- take_rows(study$features, model$standard$mix[study$features$stratum] > 0)
  min(df, or_na(pair_replication(study, pair$reference, pair$group)$df))
}

# The pair's row of the `pairwise` table, its bands and its difference of curves.
compare_pair <- function(study, model, pair, tick) {
  settings <- study$settings
  effect <- pair_effect(study, model, pair)
  tests <- pair_tests(study, model, pair, tick)
  interval <- exp(percentile_interval(effect$replicates, settings$level, effect$df))
  differences <- standardised_differences(
    study, model$standard, pair$reference, pair$group, curve_df(study, model, pair, effect$df)
  )
  groups <- take_rows(model$groups, c(pair$reference, pair$group))
  ratio <- groups$observed / groups$expected
  row <- do.call(new_table, c(
    list(
      hr = exp(effect$coef), hr_low = interval[1], hr_high = interval[2],
      p_logrank = or_na(tests$logrank$p), p_permutation = or_na(tests$permutation[["p"]]),
      p_ph = or_na(tests$ph$p_group), p_ph_subject = or_na(tests$variation$p),
      regime = or_na(tests$variation$regime, NA_character_),
      delta_median = -diff(groups$median_paper), delta_mean = -diff(groups$mean)
    ),
    differences$effects,
    list(
      design_effect = effect$robust / effect$variance,
      negligible = isTRUE(interval[1] > settings$margin[1] && interval[2] < settings$margin[2]),
      coef = effect$coef, se = sqrt(effect$variance), robust_se = sqrt(effect$robust),
      hr_oe = if (is.na(effect$coef)) NA_real_ else ratio[2] / ratio[1],
      chisq = or_na(tests$logrank$chisq), p_permutation_paper = or_na(tests$permutation$p_paper),
      p_floor = or_na(tests$permutation$p_floor), df_subject = effect$df,
      robust_se_corrected = effect$corrected,
      n_permutations = NROW(tests$permutation$null), exact = isTRUE(tests$permutation$exact),
      n_bootstrap = sum(!is.na(effect$replicates))
    )
  ))
  tables <- list(pairwise = row, bands = tests$variation$bands, difference = differences$curve)
  if (pair$reference != 1) tables <- tables["pairwise"]
  lapply(tables, label_table, group = pair$group, reference = pair$reference)
}

# Adds each p-value adjusted over the pairs that could be tested.
adjust_pairs <- function(pairwise, method) {
  for (name in grep("^p_", names(pairwise), value = TRUE)) {
    pairwise[[paste0(name, "_adjusted")]] <- p.adjust(pairwise[[name]], method)
  }
  pairwise
}
