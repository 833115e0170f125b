# Power and sample size, from a pilot study.

# The paper's power for two equal groups that hold `n_features` independent features in all.
feature_power <- function(hr, n_features, alpha = 0.05) {
  signal <- abs(log(check_sizes("hr", hr))) * sqrt(check_sizes("n_features", n_features)) / 2
  pnorm(signal - qnorm(1 - check_probability("alpha", alpha) / 2))
}

strand_power <- function(pilot, hr, dim, subjects, term = NULL, alpha = 0.05) {
  plan <- plan_from(pilot, dim, term)
  name <- in_language("subjects", "subjects_per_group")
  if (any(check_sizes(name, subjects) < 2)) input_error(name, " must be at least 2.")
  planned_power(plan, check_sizes("hr", hr), subjects, check_probability("alpha", alpha))
}

strand_sample_size <- function(pilot, hr, dim, power = 0.8, term = NULL, alpha = 0.05) {
  check_probability("alpha", alpha)
  plan <- plan_from(pilot, dim, term)
  if (any(check_sizes("hr", hr) == 1)) {
    input_error("hr=1 is no effect, and no study has the power to detect it.")
  }
  for (target in power) {
    if (check_probability("power", target) <= alpha) {
      input_error("power must exceed alpha (", alpha, "), not ", target, ".")
    }
  }
  targets <- new_table(hr = rep(hr + 0, each = length(power)), power = unlist(power))
  # The information that a normal test needs: one over the variance of the log ratio.
  information <- ((qnorm(1 - alpha / 2) + qnorm(targets$power)) / log(targets$hr))^2
  subjects <- mapply(targets$hr, targets$power, information, FUN = function(hr, target, needed) {
    n <- max(floor(needed * plan$variance), fewest_subjects(plan, alpha))
    while (planned_power(plan, hr, n, alpha) < target) n <- n + 1 + n %/% 1e6
    n
  })
  naive <- ceiling(information * plan$naive_variance)
  effect <- plan$variance / plan$naive_variance
  columns <- if (is.null(plan$coefficient)) {
    c(targets, list(
      subjects_per_group = subjects, naive_subjects_per_group = naive,
      n_features = ceiling(4 * information), alpha = alpha,
      features_per_subject = 2 / plan$naive_variance, design_effect = effect
    ))
  } else {
    c(plan["coefficient"], targets, list(
      subjects = subjects, naive_subjects = naive, alpha = alpha,
      naive_variance = plan$naive_variance, design_effect = effect
    ))
  }
  do.call(new_table, c(list(dim = as.integer(dim)), columns))
}

check_sizes <- function(name, values) {
  if (!is.numeric(values) || !all(is.finite(values) & values > 0)) {
    refuse_option(name, "a positive number", values)
  }
  values
}

# A study of n subjects, or for a comparison n in each group, estimates the log ratio with the
# variance `variance` / (n - `lost`). `naive_variance` counts features as independent.
plan_from <- function(pilot, dim, term) {
  if (!inherits(pilot, c("strand_compare", "strand_regress"))) {
    input_error("pilot must be a result of compare or regress.")
  }
  if (!is_number(dim) || !dim %in% pilot$settings$dims) {
    input_error(
      "dim=", as_code(dim), " is not among the pilot's dimensions [", listing(pilot$settings$dims),
      "]."
    )
  }
  if (inherits(pilot, "strand_regress")) {
    return(plan_for_term(pilot, dim, term))
  }
  if (!is.null(term)) {
    input_error("term= is for a pilot from regress. A comparison plans for its groups.")
  }
  pairs <- take_rows(pilot$summary, pilot$summary$dim == dim & !is.na(pilot$summary$design_effect))
  if (!any(pairs$design_effect > fitting_error^2)) {
    input_error(
      "the pilot has no design effect in H", dim, ". It needs at least two subjects with features ",
      "in each group, and they must differ."
    )
  }
  groups <- take_rows(pilot$groups, pilot$groups$dim == dim)
  naive <- 2 * sum(groups$n_subjects) / sum(groups$observed)
  list(
    variance = naive * mean((pairs$robust_se_corrected / pairs$se)^2), naive_variance = naive,
    lost = 0, paired = sum(groups$n_subjects) > 1.5 * max(pilot$design$table$unit)
  )
}

# Each other coefficient and stratum costs one subject. `share` is the part of the subjects that the
# smaller side of the effect has, and `pilot_df` that of the variance, if the plan allows for it.
plan_for_term <- function(pilot, dim, term) {
  effects <- take_rows(pilot$effects, pilot$effects$dim == dim)
  term <- term %||% effects$term[1]
  row <- take_rows(effects, effects$term %in% term | effects$coefficient %in% term)
  if (nrow(row) != 1) {
    input_error(
      "term=", as_code(term),
      if (nrow(row) > 0) " has several coefficients" else " is not in the pilot's formula",
      ". Name the one that hr is for (",
      listing(quoted((if (nrow(row) > 0) row else effects)$coefficient), 20), ")."
    )
  }
  table <- pilot$design$table
  n <- max(table$unit)
  if (!isTRUE(row$robust_se > fitting_error * row$se) || n <= nrow(effects) + 1) {
    input_error(
      "the pilot has no design effect for ", term, " in H", dim, ". It needs more subjects with ",
      "features on each side of that effect, and they must differ."
    )
  }
  # Strata as small as matched sets multiply with the study, and their cost is in the variance.
  n_strata <- max(table$stratum)
  lost <- min(nrow(effects) - 1 + if (n_strata < n / 4) n_strata else 1, n - 2)
  # The sandwich is too small by the leverage of the subjects who bear the effect.
  share <- (row$df_subject + 1) / n
  bearing <- min(max(2 * share * n, 2 * (lost + 1)), n)
  list(
    coefficient = row$coefficient, lost = lost, share = share, naive_variance = row$se^2 * n,
    variance = row$robust_se^2 * bearing / (bearing - lost - 1) * (n - lost),
    pilot_df = if (nrow(table) > n || row$measured) bearing - lost - 1
  )
}

# That of a t test, whose degrees of freedom come from both sides of the effect. With visits or a
# measurement that overstates it. There only the smaller side counts, and the power is averaged
# over 20 quantiles of the variances that could have given the pilot's.
planned_power <- function(plan, hr, n, alpha) {
  left <- pmax(n - plan$lost, rounding_error)
  shift <- abs(log(hr)) * sqrt(left / plan$variance)
  ratios <- 1
  if (is.null(plan$coefficient)) {
    df <- (n - 1) * if (plan$paired) 1 else 2
  } else if (is.null(plan$pilot_df)) {
    df <- pmax(pmin(2 * plan$share * n, left - 1), 1)
  } else {
    df <- pmax(pmin(plan$share * n, left) - 1, 1)
    ratios <- qchisq((1:20 - 0.5) / 20, plan$pilot_df) / plan$pilot_df
  }
  each <- lapply(ratios, function(ratio) mapply(t_test_power, df, shift * sqrt(ratio), alpha))
  Reduce(`+`, each) / length(each)
}

# Past a noncentrality of 37.6, pt() takes an approximation that is poor with few degrees of
# freedom.
t_test_power <- function(df, shift, alpha) {
  critical <- qt(1 - alpha / 2, df)
  if (shift < 37) {
    return(1 - suppressWarnings(pt(critical, df, shift)))
  }
  integrate(function(z) dnorm(z) * pchisq(df * ((z + shift) / critical)^2, df), -Inf, Inf)$value
}

# With fewer, even the most extreme arrangement is not rare enough to reject.
fewest_subjects <- function(plan, alpha) {
  if (!is.null(plan$coefficient)) {
    return(ceiling(max(log2(2 / alpha) + 2, plan$lost + 3, 2 / plan$share)))
  }
  n <- 2
  while (2 / (if (plan$paired) 2^n else choose(2 * n, n)) >= alpha) n <- n + 1
  n
}
