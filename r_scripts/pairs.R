# The numbers for each pair of groups.
#
# Effects come from the model of all groups, so that the ratios of B to A, C to B
# and C to A agree, and so do their subject-level tests. R's standard tests, the
# paper's test and the periods use the features of the pair alone.

# Every pair. One with the first group is named as its coefficient is.
group_pairs <- function(study) {
  lapply(combn(max(study$diagrams$group), 2, simplify = FALSE), function(code) {
    name <- paste0("group", code[2], if (code[1] > 1) paste0("-group", code[1]))
    list(name = name, reference = code[1], group = code[2])
  })
}

# The row that turns the coefficients of `study$model` into a pair's log hazard ratio.
group_contrast <- function(study, reference, group) {
  names <- colnames(study$model$x)
  (names == paste0("group", group)) - (names == paste0("group", reference))
}

# A pair's p-value is also judged at the levels that the correction over pairs may use.
pair_hypotheses <- function(study) {
  pairs <- group_pairs(study)
  n <- max(choose(length(study$groups), 2), 1)
  divisors <- if (study$settings$p_adjust == "holm") seq_len(n) else unique(c(1, n))
  by_name(lapply(pairs, function(pair) {
    contrast <- group_contrast(study, pair$reference, pair$group)
    hypothesis <- new_hypothesis(study, pair$name, "group", contrast)
    hypothesis$alphas <- hypothesis$alphas / divisors
    hypothesis$replication <- pair_replication(study, pair$reference, pair$group)
    hypothesis
  }))
}

# R's tests of all the groups in `study`, and the paper's with `budget` permutations.
test_groups <- function(study, budget, tick, residuals = TRUE) {
  fit <- cox_model(study)
  tick(0)
  null <- null_model(study)
  logrank <- log_rank(study, fit, null$coef)
  tick(0)
  ph <- if (any(!is.na(fit$coefficients))) schoenfeld_test(fit, residuals)
  tick(0)
  permutation <- paper_test(study, null$scores, budget, tick)
  list(fit = fit, null = null, logrank = logrank, ph = ph, permutation = permutation)
}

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
  if (variance <= 0 || !all_near_zero(contrast %*% model$blind)) {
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
    budget <- is_replicated(own) * paper_budget(study, pair$test)
    tests <- test_groups(study, budget, tick, residuals = FALSE)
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

# The pair's row of the `pairwise` table, its periods and its difference of curves.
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

# `summary` and `pairwise`: the pairs' `rows`, joined by their subject-level tests. In
# `pairwise`, p-values and intervals are also corrected over the pairs that could be tested.
pair_tables <- function(study, rows, pairs, tests, tick) {
  method <- study$settings$p_adjust
  own <- stack_tables(lapply(pairs, function(pair) {
    interval <- list(conf_low = exp(pair$test$ends[1]), conf_high = exp(pair$test$ends[2]))
    do.call(new_table, c(interval, test_columns(pair$test, tests)))
  }))
  shown <- c("conf_low", "conf_high", "p_value", "p_value_se", "p_adjusted", "settled")
  pairwise <- summary <- as_table(c(rows, own[shown]))
  for (name in c(grep("^p_", names(rows), value = TRUE), "p_value")) {
    pairwise[[paste0(name, "_adjusted")]] <- p.adjust(pairwise[[name]], method)
  }
  # Three times 1 / 60 must not come out above 0.05.
  pairwise$p_value_adjusted <- signif(pairwise$p_value_adjusted, 14)
  alpha <- significance(study$settings)
  divisors <- pair_divisors(own$p_value, pairwise$p_value_adjusted <= alpha, method)
  compared <- drop_idle_strata(study)
  corrected <- mapply(function(pair, n) {
    exp(if (n > 1) invert_test(compared, pair$test, alpha / n, tick) else pair$test$ends)
  }, pairs, divisors)
  pairwise$conf_low_adjusted <- corrected[1, ]
  pairwise$conf_high_adjusted <- corrected[2, ]
  pairwise$p_value_floor <- pmin(own$p_floor * divisors, 1)
  details <- c("statistic", "exchange", "balanced", "n_permuted", "test_id", "series")
  pairwise[details] <- own[details]
  pairwise$listed <- own$exact
  list(summary = take_rows(summary, summary$reference == 1), pairwise = pairwise)
}

# What divides the significance level of each pair. Holm's rule lowers it by one after each
# rejection, so an interval at its pair's level excludes 1 exactly when the pair is rejected.
pair_divisors <- function(p, rejected, method) {
  n <- sum(!is.na(p))
  if (method != "holm") {
    return(rep(n, length(p)))
  }
  n - pmin(rank(p, ties.method = "min") - 1, sum(rejected, na.rm = TRUE))
}
