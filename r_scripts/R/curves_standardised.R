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

# NULL if no stratum holds all groups. Else `values` has a matrix for each group's code, with rows
# for its median, its mean and its curve on `grid`. The estimates are in the first column, and any
# bootstrap replicates after it.
standardise <- function(study, is_resampled) {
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
  weights <- cbind(diagrams$weight)
  values <- cbind(estimate(weights), if (is_resampled) bootstrap(study, estimate))
  list(
    values = split.data.frame(values, rep(study$groups, each = length(grid) + 2)), grid = grid,
    mix = drop(mix(stratum_sizes(weights)))
  )
}

# The differences of a pair. Medians and means are the reference's minus the
# group's, as in the paper; the curve is the group's minus the reference's.
standardised_differences <- function(study, standard, pair, df) {
  level <- study$settings$confidence_level
  reference <- standard$values[[as.character(pair$reference)]]
  group <- standard$values[[as.character(pair$group)]]
  is_known <- !is.null(reference) && !is.null(group)
  # The strata that hold all of three groups can hold fewer subjects than the pair's ratio has.
  if (is_known && length(study$groups) > 2) {
    study$features <- take_rows(study$features, standard$mix[study$features$stratum] > 0)
    df <- min(df, or_na(pair_sample(study, pair$reference, pair$group)$df))
  }
  effect <- function(row, name) {
    gap <- if (is_known) reference[row, ] - group[row, ] else NA_real_
    ends <- percentile_interval(if (!is.na(gap[1])) gap[-1], level, df)
    setNames(as.list(c(gap[1], ends)), paste0(name, c("", "_low", "_high")))
  }
  curve <- if (is_known) {
    curves <- lapply(list(group, reference), function(values) values[-(1:2), , drop = FALSE])
    band <- simultaneous_band(curves[[1]], curves[[2]], level, df, is_paired(study$diagrams))
    difference <- curves[[1]][, 1] - curves[[2]][, 1]
    new_table(time = standard$grid, difference = difference, lower = band$lower, upper = band$upper)
  }
  effects <- c(effect(1, "delta_median_adjusted"), effect(2, "delta_mean_adjusted"))
  list(effects = effects, curve = curve)
}

# Each group's standardised curve, with a pointwise bootstrap interval.
standardised_curves <- function(study, standard) {
  diagrams <- study$diagrams
  stack_tables(lapply(as.integer(names(standard$values)), function(group) {
    values <- standard$values[[as.character(group)]]
    held <- diagrams$group == group & diagrams$size > 0 & standard$mix[diagrams$stratum] > 0
    n <- length(unique(diagrams$unit[held]))
    curve <- values[-(1:2), 1]
    deviations <- values[-(1:2), -1, drop = FALSE] - curve
    error <- if (ncol(deviations) > 0) sqrt(rowMeans(deviations^2, na.rm = TRUE)) else NA_real_
    limits <- logit_interval(curve, error, n, study$settings$confidence_level)
    cbind(new_table(group = group, time = standard$grid, survival = pmax(curve, 0)), limits)
  }))
}

# A band for the difference of two curves that covers it at all times at once.
# Each curve is a matrix: its estimate, and then its bootstrap replicates. The
# largest standardised deviation of each replicate sets the critical value. A
# curve near 0 or 1 is skewed, so each curve gets its limits on the logit scale,
# and Zou and Donner's rule joins them into limits for the difference. Paired
# curves vary far more than their difference does, and the logit then shortens the
# limits too much, so the symmetric band is their floor. So it is where a curve is
# at 0 or 1, and has no logit.
simultaneous_band <- function(curves, references, level, df, paired) {
  defined <- !is.na(colSums(curves))[-1]
  # Two subjects often agree at some time by chance, which would pinch the band shut.
  if (is.na(df) || df < 1.5 || !enough_replicates(defined)) {
    return(list(lower = NA_real_, upper = NA_real_))
  }
  curve <- curves[, 1]
  reference <- references[, 1]
  one <- curves[, c(FALSE, defined), drop = FALSE] - curve
  other <- references[, c(FALSE, defined), drop = FALSE] - reference
  spread <- function(deviation) sqrt(rowMeans(deviation^2))
  largest <- apply(abs(one - other) / pmax(spread(one - other), rounding_error), 2, max)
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
