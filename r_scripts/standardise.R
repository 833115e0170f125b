# Curves, medians and means standardised over strata.
#
# Each group's curve is the same mixture of its Kaplan-Meier curves in the strata
# that hold all groups. A stratum's weight is 1 / sum(1 / n) over the groups' n
# features. These are the Mantel-Haenszel weights: like the stratified hazard
# ratio, they count a stratum for little if any group is scarce in it.

# The times at which curves are compared: about 100 quantiles of the deaths. The
# extremes are left out, because too few features lie there to support a band.
comparison_grid <- function(features) {
  died <- features$event == 1
  fewest <- min(Filter(function(n) n > 0, tabulate(features$group[died])), Inf)
  trim <- min(max(10 / fewest, 0.01), 0.1)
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
  grid <- comparison_grid(features)
  horizon <- max(study$features$at)
  curves <- lapply(study$groups, function(group) {
    mixture_curve(take_rows(features, features$group == group), diagrams, grid, horizon)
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
    figures <- do.call(rbind, Map(function(f, size) f(weights, shares, size), curves, sizes))
    figures[, undefined] <- NA
    figures
  }
  list(estimate = estimate, grid = grid, mix = drop(mix(stratum_sizes(cbind(diagrams$weight)))))
}

# One group's part of the above. The median is the smallest t with S(t) <= 1/2,
# and the mean is the area under the curve up to `horizon`.
mixture_curve <- function(features, diagrams, grid, horizon) {
  deaths <- death_list(features)
  rising <- order(features$exit[deaths$rows])
  times <- features$at[deaths$rows][rising]
  n <- length(times)
  on_grid <- findInterval(grid, times)
  # Without censoring or late entry, a curve drops by each feature's own weight.
  complete <- n == nrow(features) && !is_truncated(features)
  if (n > 0 && !complete) drops <- kaplan_meier_drops(features, deaths)
  dying <- deaths$diagram[rising]
  lost <- c(0, horizon - times)

  function(weights, shares, sizes) {
    steps <- if (complete) {
      scale <- (shares / (sizes + (sizes == 0)))[diagrams$stratum, , drop = FALSE]
      rbind(0, weights * scale)[c(1L, dying + 1L), , drop = FALSE]
    } else if (n > 0) {
      rbind(0, (drops(weights) * shares[deaths$cell, , drop = FALSE])[rising, , drop = FALSE])
    } else {
      matrix(0, 1, ncol(weights))
    }
    # As in range_sums(), one running total serves all replicates.
    total <- cumsum(steps)
    top <- (seq_len(ncol(weights)) - 1) * (n + 1) + 1
    half <- findInterval(total[top] + 0.5 - 1e-9, total) - top + 1
    dead <- total[outer(on_grid, top, "+")] - rep(total[top], each = length(grid))
    rbind(times[half], horizon - crossprod(lost, steps), matrix(1 - dead, length(grid)))
  }
}

# One group's rows of the estimates: its median, mean and curve.
group_figures <- function(study, standard, figures, group) {
  height <- length(standard$grid) + 2
  figures[(match(group, study$groups) - 1) * height + seq_len(height), , drop = FALSE]
}

# The differences of a pair. Medians and means are the reference's minus the
# group's, as in the paper; the curve is the group's minus the reference's.
standardised_differences <- function(study, standard, reference, group, df) {
  level <- study$settings$level
  gap <- function(figures) {
    if (is.null(figures) || !all(c(reference, group) %in% study$groups)) {
      return(NULL)
    }
    group_figures(study, standard, figures, reference) -
      group_figures(study, standard, figures, group)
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
    curve <- -observed[-(1:2)]
    if (!is.null(replicates)) replicates <- -replicates[-(1:2), , drop = FALSE]
    margin <- simultaneous_margin(curve, replicates, level, df)
    curve[abs(curve) < 1e-12] <- 0
    result$curve <- new_table(
      time = standard$grid, difference = curve,
      lower = pmax(curve - margin, -1), upper = pmin(curve + margin, 1)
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
    figures <- drop(group_figures(study, standard, standard$observed, group))
    error <- NA_real_
    units <- study$diagrams$unit[
      study$diagrams$group == group & study$diagrams$size > 0 &
        standard$mix[study$diagrams$stratum] > 0
    ]
    n <- length(unique(units))
    if (!is.null(standard$replicates) && n > 1) {
      replicates <- group_figures(study, standard, standard$replicates, group)
      error <- sqrt(rowMeans((replicates - figures)^2, na.rm = TRUE))[-(1:2)]
    }
    curve <- pmax(figures[-(1:2)], 0)
    limits <- logit_interval(curve, error, n, study$settings$level)
    new_table(
      group = group, time = standard$grid, survival = curve,
      lower = limits$lower, upper = limits$upper
    )
  }))
}
