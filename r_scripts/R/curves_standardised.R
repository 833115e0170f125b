# Curves, medians and means standardised over strata.
#
# Each group's curve is the same mixture of its Kaplan-Meier curves in the strata
# that hold all groups. A stratum's weight is 1 / sum(1 / n) over the groups' n
# features. These are the Mantel-Haenszel weights: like the stratified hazard
# ratio, they count a stratum for little if any group is scarce in it.

# The times at which curves are compared: about 100 quantiles of the deaths. The
# extremes are left out, because too few features or subjects reach them to
# support a band.
comparison_grid <- function(features) {
  died <- features$event == 1
  deaths <- take_rows(features[c("group", "unit")], died)
  counts <- c(tabulate(deaths$group) / 10, count_units(deaths, deaths$group))
  trim <- min(max(1 / min(counts[counts > 0]), 0.01), 0.1)
  probabilities <- seq(trim, 1 - trim, length.out = 100)
  unique(quantile(features$at[died], probabilities, names = FALSE, type = 1))
}

# NULL if no stratum holds all groups. Else `estimate` is a function from diagram
# weights to a matrix with a column for each replicate and, for each group in
# turn, rows for its median, its mean and its curve on `grid`.
standardiser <- function(study) {
  diagrams <- study$diagrams
  common <- groups_in_stratum(study) == length(study$groups)
  features <- take_rows(study$features, common[study$features$stratum])
  if (!any(features$event == 1)) {
    return(NULL)
  }
  grid <- unique(pmin(comparison_grid(features), compared_until(study)))
  horizon <- horizon_of(study)
  curves <- lapply(study$groups, function(group) {
    members <- take_rows(features, features$group == group)
    complete <- all(members$event == 1) && !is_truncated(members)
    (if (complete) complete_mixture else censored_mixture)(members, diagrams, grid, horizon)
  })
  stratum_sizes <- function(weights) {
    lapply(study$groups, function(group) {
      rowsum(weights * (diagrams$size * (diagrams$group == group)), diagrams$stratum)
    })
  }
  mix <- function(sizes) {
    weight <- 1 / Reduce(`+`, lapply(sizes, function(size) 1 / size))
    weight / rep(colSums(weight), each = nrow(weight))
  }
  estimate <- function(weights) {
    sizes <- stratum_sizes(weights)
    shares <- mix(sizes)
    undefined <- is.na(shares[1, ])
    shares[, undefined] <- 0
    values <- do.call(rbind, Map(function(f, size) f(weights, shares, size), curves, sizes))
    values[, undefined] <- NA
    values
  }
  list(estimate = estimate, grid = grid, mix = drop(mix(stratum_sizes(cbind(diagrams$weight)))))
}

# One group's rows of the estimates: its median, mean and curve.
group_rows <- function(study, standard, values, group) {
  height <- length(standard$grid) + 2
  values[(match(group, study$groups) - 1) * height + seq_len(height), , drop = FALSE]
}

# The differences of a pair. Medians and means are the reference's minus the
# group's, as in the paper; the curve is the group's minus the reference's.
standardised_differences <- function(study, standard, reference, group, df) {
  level <- study$settings$confidence_level
  gap <- function(values) {
    if (is.null(values) || !all(c(reference, group) %in% study$groups)) {
      return(NULL)
    }
    group_rows(study, standard, values, reference) - group_rows(study, standard, values, group)
  }
  observed <- gap(standard$observed)
  replicates <- gap(standard$replicates)
  effect <- function(row, name) {
    values <- rep(NA_real_, 3)
    if (!is.null(observed) && !is.na(observed[row])) {
      values <- c(observed[row], percentile_interval(replicates[row, ], level, df))
    }
    setNames(as.list(values), paste0(name, c("", "_low", "_high")))
  }
  result <- list(effects = c(effect(1, "delta_median_adjusted"), effect(2, "delta_mean_adjusted")))
  if (!is.null(observed)) {
    curve_of <- function(values, one) {
      group_rows(study, standard, values, one)[-(1:2), , drop = FALSE]
    }
    pair <- list(curve = group, reference = reference)
    curves <- lapply(pair, function(one) drop(curve_of(standard$observed, one)))
    deviations <- if (!is.null(replicates)) {
      Map(function(one, curve) curve_of(standard$replicates, one) - curve, pair, curves)
    }
    band <- simultaneous_band(
      curves$curve, curves$reference, deviations, level, df, is_paired(study$diagrams)
    )
    result$curve <- new_table(
      time = standard$grid, difference = -observed[-(1:2)], lower = band$lower, upper = band$upper
    )
  }
  result
}

# Each group's standardised curve, with a pointwise bootstrap interval.
standardised_curves <- function(study, standard) {
  if (is.null(standard)) {
    return(NULL)
  }
  stack_tables(lapply(study$groups, function(group) {
    values <- drop(group_rows(study, standard, standard$observed, group))
    error <- NA_real_
    units <- study$diagrams$unit[
      study$diagrams$group == group & study$diagrams$size > 0 &
        standard$mix[study$diagrams$stratum] > 0
    ]
    n <- length(unique(units))
    if (!is.null(standard$replicates) && n > 1) {
      replicates <- group_rows(study, standard, standard$replicates, group)
      error <- sqrt(rowMeans((replicates - values)^2, na.rm = TRUE))[-(1:2)]
    }
    curve <- pmax(values[-(1:2)], 0)
    limits <- logit_interval(curve, error, n, study$settings$confidence_level)
    do.call(new_table, c(list(group = group, time = standard$grid, survival = curve), limits))
  }))
}

# A band for the difference of two curves that covers it at all times at once.
# `deviations` are the curves' bootstrap deviations, a column for each. The
# largest standardised deviation of each replicate sets the critical value. A
# curve near 0 or 1 is skewed, so each curve gets its limits on the logit scale,
# and Zou and Donner's rule joins them into limits for the difference. Paired
# curves vary far more than their difference does, and the logit then shortens the
# limits too much, so the symmetric band is their floor. So it is where a curve is
# at 0 or 1, and has no logit.
simultaneous_band <- function(curve, reference, deviations, level, df, paired) {
  defined <- if (!is.null(deviations)) !is.na(colSums(deviations$curve))
  # Two subjects often agree at some time by chance, which would pinch the band shut.
  if (is.na(df) || df < 1.5 || !enough_replicates(defined)) {
    return(list(lower = NA_real_, upper = NA_real_))
  }
  one <- deviations$curve[, defined, drop = FALSE]
  other <- deviations$reference[, defined, drop = FALSE]
  spread <- function(deviation) sqrt(rowMeans(deviation^2))
  standardised <- t(abs(one - other) / pmax(spread(one - other), rounding_error))
  largest <- standardised[cbind(seq_len(nrow(standardised)), max.col(standardised, "first"))]
  critical <- widen(quantile(largest, level, names = FALSE, type = 6), df)
  correlation <- rowMeans(one * other) / pmax(spread(one) * spread(other), rounding_error^2)
  at_edge <- pmin(curve, reference) < rounding_error | pmax(curve, reference) > 1 - rounding_error
  least <- (paired | at_edge) * critical * spread(one - other)
  join <- function(a, b) sqrt(pmax(a^2 + b^2 - 2 * correlation * a * b, least^2))
  one <- logit_limits(curve, critical * spread(one))
  other <- logit_limits(reference, critical * spread(other))
  difference <- ifelse(abs(curve - reference) < fitting_error^2, 0, curve - reference)
  list(
    lower = pmax(difference - join(curve - one$lower, other$upper - reference), -1),
    upper = pmin(difference + join(one$upper - curve, reference - other$lower), 1)
  )
}
