# Each subject's own curve of lifetimes, and the columns of topology that stand for its diagrams in
# a model. The features of all of a subject's diagrams make one curve.

# Lifetimes that agree to this many digits are tied.
tied_digits <- 10

# The curves are read only where they have a larger standard deviation than this, and a principal
# component is kept only if it has a larger variance. Anything less is rounding error.
least_spread <- list(curves = 1e-8, component = 1e-10)

# Every subject's Kaplan-Meier curve in one dimension. `steps` has a row for each feature, in which
# `survival` is the curve once that feature is gone, and `size` counts each subject's features. The
# rest serves to read the curves quickly on many grids.
subject_curves <- function(study, dim) {
  steps <- in_dimension(study$features, dim)[c("unit", "time", "event", "weight")]
  steps$time <- signif(steps$time, tied_digits)
  steps <- take_rows(steps, order(steps$unit, steps$time, -steps$event))
  at_risk <- ave(steps$weight, steps$unit, FUN = function(weight) rev(cumsum(rev(weight))))
  steps$survival <- ave(1 - steps$event * steps$weight / at_risk, steps$unit, FUN = cumprod)
  times <- sort(unique(steps$time))
  deaths <- take_rows(steps[c("unit", "time")], steps$event == 1)
  list(
    steps = steps, size = tabulate(steps$unit, nrow(study$subjects)), times = times,
    key = steps$unit * (length(times) + 1) + match(steps$time, times),
    deaths = take_rows(deaths, order(deaths$time))
  )
}

# P(lifetime > t), with a row for each subject and a column for each t of `grid`.
curves_on_grid <- function(curves, grid) {
  unit <- rep(seq_along(curves$size), each = length(grid))
  wanted <- unit * (length(curves$times) + 1) + findInterval(grid, curves$times)
  last <- findInterval(wanted, curves$key)
  started <- last > c(0, cumsum(curves$size))[unit]
  values <- replace(rep(1, length(unit)), started, curves$steps$survival[last[started]])
  matrix(values, length(curves$size), length(grid), byrow = TRUE)
}

# The median as survfit() prints it, and the area under the curve up to `horizon`.
curve_centres <- function(curve, horizon) {
  rounding <- sqrt(.Machine$double.eps) # The tolerance of survfit().
  first_below <- function(height) curve$time[curve$survival < height][1]
  ends <- c(first_below(0.5 + rounding), first_below(0.5 - rounding))
  widths <- diff(c(0, pmin(curve$time, horizon), horizon))
  c(if (is.na(ends[2])) ends[1] else mean(ends), sum(widths * c(1, curve$survival)))
}

# A row's log-rank score: its event less the pooled cumulative hazard at its time.
log_rank_scores <- function(steps) {
  at <- match(steps$time, sort(unique(steps$time)))
  at_risk <- rev(cumsum(rev(rowsum(steps$weight, at))))
  steps$event - cumsum(rowsum(steps$weight * steps$event, at) / at_risk)[at]
}

# The grid is at these quantiles of the pooled deaths, from 5% to 99%. They crowd towards the
# longest lifetimes, which are few and often what matters.
grid_shares <- plogis(seq(-3, 4.5, length.out = 25))

# Learns from the `training` subjects, and without the outcome, a grid of times and up to k
# principal components of the curves, standardised at each time. There is a row for each `score` and
# `time`. `shift` is how the curve changes, on average, as a score rises by 1.
learn_components <- function(curves, training, k) {
  deaths <- curves$deaths$time[training[curves$deaths$unit]]
  grid <- deaths[ceiling(grid_shares * length(deaths))]
  heights <- curves_on_grid(curves, grid)[training & curves$size > 0, , drop = FALSE]
  centred <- sweep(heights, 2, colMeans(heights))
  spread <- sqrt(colSums(centred^2) / max(nrow(centred) - 1, 1))
  varies <- spread > least_spread$curves
  if (!any(varies)) {
    return(NULL)
  }
  covariance <- crossprod(centred[, varies, drop = FALSE]) / (nrow(centred) - 1)
  axes <- eigen(covariance / tcrossprod(spread[varies]), symmetric = TRUE)
  variances <- head(axes$values[axes$values > least_spread$component], k)
  stack_tables(Map(seq_along(variances), variances, f = function(score, variance) {
    axis <- axes$vectors[, score]
    unit <- (if (sum(axis * seq_along(axis)) < 0) -1 else 1) / sqrt(variance)
    loading <- replace(0 * grid, varies, axis * (1 / spread[varies] * unit))
    new_table(
      score = score, explained = variance / sum(varies), time = grid, centre = colMeans(heights),
      loading = loading, shift = loading * spread^2 * variance
    )
  }))
}

# The columns h1_score1, h1_score2, ... of curves that have these `heights` on the grid of the
# `loadings`. In the training subjects they have variance 1, and rise with the longer lifetimes.
curve_scores <- function(heights, loadings) {
  names <- column_name(loadings$dim, paste0("score", loadings$score))
  weights <- matrix(loadings$loading, ncol(heights), dimnames = list(NULL, unique(names)))
  sweep(heights, 2, loadings$centre[loadings$score == 1]) %*% weights
}

column_name <- function(dim, what) sprintf("h%d_%s", as.integer(dim), what)

# Adds each dimension's `curves`, and the `aspect_values` if any are needed.
with_curves <- function(study) {
  settings <- study$settings
  study$curves <- lapply(settings$dims, subject_curves, study = study)
  if (settings$aspects || !all(settings$topology %in% c("count", "curves"))) {
    study$aspect_values <- subject_aspects(study)
  }
  study
}

# What the `training` subjects teach: the tables `loadings` and `standards` of a result.
learn_topology <- function(study, training = rep(TRUE, nrow(study$subjects))) {
  settings <- study$settings
  loadings <- Map(study$curves, settings$dims, f = function(curves, dim) {
    label_table(learn_components(curves, training, component_count(study)), dim = dim)
  })
  aspects <- setdiff(settings$topology, c("count", "curves"))
  list(loadings = stack_tables(loadings), standards = aspect_standards(study, aspects, training))
}

# The columns of topology that those `learned` tables make. A dimension has its count, any other
# chosen aspects, and its scores. The count is log2(1 + the subject's features for each diagram). A
# subject without features has no curve, so it gets the average one, and its count sets it apart.
topology_columns <- function(study, learned) {
  do.call(cbind, Map(study$curves, study$settings$dims, f = function(curves, dim) {
    count <- cbind(log2(1 + curves$size / study$subjects$n_diagrams))
    colnames(count) <- column_name(dim, "count")
    loadings <- in_dimension(learned$loadings, dim)
    grid <- loadings$time[loadings$score == 1]
    cbind(
      count[, "count" %in% study$settings$topology, drop = FALSE],
      standardised_aspects(study, in_dimension(learned$standards, dim)),
      if (length(grid) > 0) curve_scores(curves_on_grid(curves, grid), loadings) * (curves$size > 0)
    )
  }))
}

in_dimension <- function(table, dim) take_rows(table, table$dim == dim)

# Adds what is `learned` from all subjects, its columns `z`, and the names of the `fitted_columns`.
with_topology <- function(study) {
  study <- with_curves(study)
  study$learned <- learn_topology(study)
  study$z <- topology_columns(study, study$learned)
  study$fitted_columns <- distinct_columns(study, study$z)
  study
}
