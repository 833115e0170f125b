# Each subject's own curve of lifetimes, and the columns of topology that stand for its diagrams in
# a model. The features of all of a subject's diagrams make one curve.

# Lifetimes that agree to this many digits are tied.
tied_digits <- 10

# The curves are read only where they have a larger standard deviation than this, and a principal
# component is kept only if it has a larger variance. Anything less is rounding error.
least_spread <- list(curves = 1e-8, component = 1e-10)

# Each subject's Kaplan-Meier curve in one dimension, as a table with a row for each feature:
# `survival` is the curve once that feature is gone.
subject_curves <- function(study, dim) {
  steps <- in_dimension(study$features, dim)[c("unit", "time", "event", "weight")]
  steps$time <- signif(steps$time, tied_digits)
  sorted <- order(steps$time, -steps$event)
  lapply(unname(split(sorted, as_factor(steps$unit[sorted], study$subjects$unit))), function(rows) {
    curve <- take_rows(steps, rows)
    curve$survival <- cumprod(1 - curve$event * curve$weight / rev(cumsum(rev(curve$weight))))
    curve
  })
}

# P(lifetime > t), with a row for each t of `times` and a column for each of the `curves`.
heights_at <- function(curves, times) {
  height <- function(curve) c(1, curve$survival)[findInterval(times, curve$time) + 1]
  do.call(cbind, lapply(curves, height))
}

# The median as survfit() prints it, and the area under the curve up to `horizon`.
curve_centres <- function(curve, horizon) {
  rounding <- sqrt(.Machine$double.eps) # The tolerance of survfit().
  ends <- vapply(0.5 + c(rounding, -rounding), function(p) curve$time[curve$survival < p][1], 0)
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

# Learns from subjects' `curves`, and without the outcome, a grid of times and up to k principal
# components, with the curves standardised at each time. There is a row for each `score` and `time`.
# `shift` is how the curve changes, on average, as a score rises by 1.
learn_components <- function(curves, k) {
  deaths <- sort(unlist(lapply(curves, function(curve) curve$time[curve$event == 1])))
  if (k == 0 || length(deaths) == 0) {
    return(NULL)
  }
  grid <- deaths[ceiling(grid_shares * length(deaths))]
  heights <- t(heights_at(curves, grid))
  spread <- apply(heights, 2, sd)
  varies <- which(spread > least_spread$curves)
  if (length(varies) > 0) {
    axes <- eigen(cor(heights[, varies, drop = FALSE]), symmetric = TRUE)
    variances <- head(axes$values[axes$values > least_spread$component], k)
    stack_tables(Map(seq_along(variances), variances, f = function(score, variance) {
      axis <- axes$vectors[, score]
      if (sum(axis * seq_along(axis)) < 0) axis <- -axis
      loading <- replace(0 * grid, varies, axis / spread[varies] / sqrt(variance))
      new_table(
        score = score, explained = variance / length(varies), time = grid,
        centre = colMeans(heights), loading = loading, shift = loading * spread^2 * variance
      )
    }))
  }
}

# The scores h1_score1, h1_score2, ... of curves that have these `heights` at the times of the
# `loadings`. They have variance 1, and rise with the longer lifetimes.
curve_scores <- function(heights, loadings) {
  names <- column_name(loadings$dim, paste0("score", loadings$score))
  t(rowsum((heights - loadings$centre) * loadings$loading, names, reorder = FALSE))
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
learn_topology <- function(study, training = TRUE) {
  settings <- study$settings
  loadings <- Map(study$curves, settings$dims, f = function(curves, dim) {
    curves <- curves[training & feature_counts(curves) > 0]
    label_table(learn_components(curves, component_count(study)), dim = dim)
  })
  aspects <- setdiff(settings$topology, c("count", "curves"))
  list(loadings = stack_tables(loadings), standards = aspect_standards(study, aspects, training))
}

feature_counts <- function(curves) lengths(lapply(curves, `[[`, "time"))

# The columns of topology that those `learned` tables make. A dimension has its count, any other
# chosen aspects, and its scores. The count is log2(1 + the subject's features for each diagram). A
# subject without features has no curve, so it gets the average one, and its count sets it apart.
topology_columns <- function(study, learned) {
  do.call(cbind, Map(study$curves, study$settings$dims, f = function(curves, dim) {
    size <- feature_counts(curves)
    count <- cbind(log2(1 + size / study$subjects$n_diagrams))
    colnames(count) <- column_name(dim, "count")
    loadings <- in_dimension(learned$loadings, dim)
    cbind(
      count[, "count" %in% study$settings$topology, drop = FALSE],
      standardised_aspects(study, in_dimension(learned$standards, dim)),
      if (NROW(loadings) > 0) curve_scores(heights_at(curves, loadings$time), loadings) * (size > 0)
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
