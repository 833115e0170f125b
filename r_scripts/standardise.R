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
standardiser <- function(study, tick) {
  diagrams <- study$diagrams
  common <- groups_in_stratum(study) == length(study$groups)
  features <- take_rows(study$features, common[study$features$stratum])
  if (!any(features$event == 1)) {
    return(NULL)
  }
  grid <- comparison_grid(features)
  horizon <- horizon_of(study)
  curves <- lapply(study$groups, function(group) {
    own <- take_rows(features, features$group == group)
    complete <- all(own$event == 1) && !is_truncated(own)
    (if (complete) complete_mixture else censored_mixture)(own, diagrams, grid, horizon, tick)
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

# The next two functions do one group's part of the above. The median is the
# smallest t with S(t) <= 1/2, and the mean is the area under S up to `horizon`.
half <- 0.5 - 1e-9

# In each column of `drops`, the first row at which their total reaches `target`.
first_reaching <- function(drops, target) {
  total <- cumsum(drops)
  top <- (seq_len(ncol(drops)) - 1) * nrow(drops)
  findInterval(c(0, total[top[-1]]) + target, total, left.open = TRUE) - top + 1
}

# In general each stratum's curve is a product over its deaths.
censored_mixture <- function(features, diagrams, grid, horizon, tick) {
  deaths <- death_list(features)
  if (length(deaths$rows) == 0) {
    return(function(weights, ...) {
      matrix(c(NA, horizon, rep(1, length(grid))), length(grid) + 2, ncol(weights))
    })
  }
  rising <- order(features$exit[deaths$rows])
  times <- features$at[deaths$rows][rising]
  stratum_drops <- kaplan_meier_drops(features, deaths)
  dead_by <- range_summer(seq_along(times), integer(length(grid)), findInterval(grid, times))
  function(weights, shares, sizes) {
    in_batches(ncol(weights), nrow(features), function(columns) {
      tick(0)
      drops <- stratum_drops(weights[, columns, drop = FALSE]) *
        pick_rows(shares[, columns, drop = FALSE], deaths$cell)
      drops <- pick_rows(drops, rising)
      median <- times[first_reaching(drops, half)]
      rbind(median, horizon - crossprod(pmax(horizon - times, 0), drops), 1 - dead_by(drops))
    })
  }
}

# Without censoring or late entry, a curve drops by each feature's own weight. It
# is then a weighted sum of the diagrams' counts, and only the grid cell that
# holds the median need be searched feature by feature.
complete_mixture <- function(features, diagrams, grid, horizon, tick) {
  rising <- order(features$exit)
  times <- features$at[rising]
  diagram <- features$diagram[rising]
  held <- unique(diagram)
  diagram <- match(diagram, held)
  ends <- c(0, findInterval(grid, times), length(times))
  cell <- rep(seq_along(ends[-1]), diff(ends))
  n <- length(held)
  counts <- matrix(tabulate(diagram + cell * n, n * length(ends)), n)
  for (j in seq_along(ends)[-1]) counts[, j] <- counts[, j] + counts[, j - 1]
  time_sums <- sum_by(pmin(times, horizon), diagram)
  function(weights, shares, sizes) {
    scale <- (shares / (sizes + (sizes == 0)))[diagrams$stratum[held], , drop = FALSE]
    drop_size <- weights[held, , drop = FALSE] * scale
    dead <- crossprod(counts, drop_size)
    median_cell <- colSums(dead < half)
    median <- rep(NA_real_, ncol(weights))
    for (j in setdiff(median_cell, length(ends))) {
      columns <- which(median_cell == j)
      rows <- (ends[j] + 1):ends[j + 1]
      median[columns] <- in_batches(length(columns), length(rows), function(batch) {
        drops <- drop_size[diagram[rows], columns[batch], drop = FALSE]
        found <- first_reaching(drops, half - dead[j, columns[batch]])
        rbind(times[rows[pmin(found, length(rows))]])
      })
    }
    rbind(median, crossprod(time_sums, drop_size), 1 - dead[seq_along(grid) + 1, , drop = FALSE])
  }
}

# One group's rows of the estimates: its median, mean and curve.
group_rows <- function(study, standard, values, group) {
  height <- length(standard$grid) + 2
  values[(match(group, study$groups) - 1) * height + seq_len(height), , drop = FALSE]
}

# The differences of a pair. Medians and means are the reference's minus the
# group's, as in the paper; the curve is the group's minus the reference's.
standardised_differences <- function(study, standard, reference, group, df) {
  level <- study$settings$level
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
    limits <- logit_interval(curve, error, n, study$settings$level)
    new_table(
      group = group, time = standard$grid, survival = curve,
      lower = limits$lower, upper = limits$upper
    )
  }))
}
