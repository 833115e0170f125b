# The numbers for each pair of groups.
#
# Effects come from the model of all groups, so that the ratios of B to A, C to B
# and C to A agree, and so do their subject-level tests. R's standard tests, the
# paper's test and the periods use the features of the pair alone.

# The row that turns the coefficients of `study$model` into a pair's log hazard ratio.
group_contrast <- function(study, reference, group) {
  names <- colnames(study$model$x)
  (names == paste0("group", group)) - (names == paste0("group", reference))
}

# The hypothesis of every pair, with its `group` and `reference`. One with the first group is named
# as its coefficient is. Its p-value is also judged at the levels that the correction may use.
group_pairs <- function(study) {
  n <- max(choose(length(study$groups), 2), 1)
  divisors <- if (study$settings$p_adjust == "holm") seq_len(n) else unique(c(1, n))
  pairs <- lapply(combn(max(study$diagrams$group), 2, simplify = FALSE), function(code) {
    name <- paste0("group", code[2], if (code[1] > 1) paste0("-group", code[1]))
    pair <- new_hypothesis(study, name, "group", group_contrast(study, code[1], code[2]))
    pair$alphas <- pair$alphas / divisors
    pair$effective <- pair_sample(study, code[1], code[2])
    c(pair, reference = code[1], group = code[2])
  })
  setNames(pairs, field(pairs, "name", ""))
}

# The standard tests of one pair, which for two groups are those already made.
pair_tests <- function(study, shared, pair) {
  tests <- shared$standard
  if (is.null(pair$effective) || is.null(tests)) {
    return(NULL)
  }
  if (length(study$groups) > 2) {
    study <- restrict_groups(study, c(pair$reference, pair$group))
    effective <- pair_sample(study, pair$reference, pair$group)
    if (is.null(effective) || !any(study$features$event == 1)) {
      return(NULL)
    }
    tests <- standard_tests(study, shown = FALSE)
    if (is_replicated(effective)) tests$paper <- paper_test(study, tests$scores, pair)
  }
  c(tests, list(variation = time_variation(study, tests$fit, shared$edges)))
}

# The pair's row of the `pairwise` table, its periods and its difference of curves.
compare_pair <- function(study, shared, pair) {
  settings <- study$settings
  finite <- isTRUE(is_finite_estimate(pair[["se"]]^2))
  effect <- estimate_contrast(shared$fit, pair$contrast, pair$effective, finite)
  coef <- or_na(effect$coef)
  df <- or_na(effect$df_subject)
  replicates <- if (!is.null(effect$robust_se) && !is.null(shared$replicates)) {
    contrast <- replicate_contrast(study, pair)
    colSums((contrast * shared$replicates)[contrast != 0, , drop = FALSE])
  }
  tests <- pair_tests(study, shared, pair)
  interval <- exp(percentile_interval(replicates, settings$confidence_level, df))
  differences <- standardised_differences(study, shared$curves, pair, df)
  groups <- take_rows(shared$groups, c(pair$reference, pair$group))
  ratio <- groups$observed / groups$expected
  row <- do.call(new_table, c(
    list(
      hr = exp(coef), hr_low = interval[1], hr_high = interval[2],
      p_logrank = or_na(tests$logrank$p), p_permutation = or_na(tests$paper[["p"]]),
      p_ph = or_na(tests$ph$p[tests$ph$term == "group"]), p_ph_subject = or_na(tests$variation$p),
      regime = or_na(tests$variation$regime, NA_character_),
      delta_median = -diff(groups$median_paper), delta_mean = -diff(groups$mean)
    ),
    differences$effects,
    list(
      design_effect = or_na((effect$robust_se / effect$se)^2),
      negligible = isTRUE(interval[1] > settings$margin[1] && interval[2] < settings$margin[2]),
      coef = coef, se = or_na(effect$se), robust_se = or_na(effect$robust_se),
      hr_oe = if (is.na(coef)) NA_real_ else ratio[2] / ratio[1],
      chisq = or_na(tests$logrank$chisq), p_permutation_paper = or_na(tests$paper$p_paper),
      p_floor = or_na(tests$paper$p_floor), df_subject = df,
      robust_se_corrected = or_na(if (!is.null(effect$robust_se)) effect$corrected_se),
      n_permutations = NROW(tests$paper$null), exact = isTRUE(tests$paper$exact),
      n_bootstrap = sum(!is.na(replicates))
    )
  ))
  tables <- list(pairwise = row, bands = tests$variation$bands, difference = differences$curve)
  if (pair$reference != 1) tables <- tables["pairwise"]
  lapply(tables, label_table, group = pair$group, reference = pair$reference)
}

# `summary` and `pairwise`: the pairs' `rows`, joined by their subject-level tests. In
# `pairwise`, p-values and intervals are also corrected over the pairs that could be tested.
pair_tables <- function(study, rows, pairs, tests) {
  method <- study$settings$p_adjust
  tested <- stack_tables(lapply(pairs, estimate_row, tests))
  shown <- c("conf_low", "conf_high", "p_value", "p_value_se", "p_adjusted", "settled")
  pairwise <- summary <- as_table(c(rows, tested[shown]))
  for (name in c(grep("^p_", names(rows), value = TRUE), "p_value")) {
    pairwise[[paste0(name, "_adjusted")]] <- p.adjust(pairwise[[name]], method)
  }
  # Three times 1 / 60 must not come out above 0.05.
  pairwise$p_value_adjusted <- signif(pairwise$p_value_adjusted, 14)
  alpha <- significance(study$settings)
  divisors <- pair_divisors(tested$p_value, pairwise$p_value_adjusted <= alpha, method)
  corrected <- mapply(function(pair, n) {
    exp(if (n > 1) invert_test(pair, alpha / n) else pair$ends)
  }, pairs, divisors)
  pairwise$conf_low_adjusted <- corrected[1, ]
  pairwise$conf_high_adjusted <- corrected[2, ]
  pairwise$p_value_floor <- pmin(tested$p_floor * divisors, 1)
  details <- c("statistic", "exchange", "balanced", "n_permuted", "test_id", "series")
  pairwise[details] <- tested[details]
  pairwise$listed <- tested$exact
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
