# Each subject's own curve of lifetimes, and the few numbers that stand for it in a model.
#
# `features` has a row for each feature: `dim`, `unit` (its subject, from 1), `time`,
# `event` and `weight`. The features of all of a subject's diagrams make one curve.

# Lifetimes that agree to this many digits are tied.
tied_digits <- 10

# The curves are read only where they have a larger standard deviation than this, and a principal
# component is kept only if it has a larger variance. Anything less is rounding error.
least_spread <- list(curves = 1e-8, component = 1e-10)

# The Kaplan-Meier curve of every subject, as a row for each feature: `survival` is the
# curve once that feature is gone.
unit_curves <- function(features) {
  steps <- features[c("unit", "time", "event", "weight")]
  steps$time <- signif(steps$time, tied_digits)
  steps <- take_rows(steps, order(steps$unit, steps$time, -steps$event))
  at_risk <- ave(steps$weight, steps$unit, FUN = function(weight) rev(cumsum(rev(weight))))
  steps$survival <- ave(1 - steps$event * steps$weight / at_risk, steps$unit, FUN = cumprod)
  steps
}

# The median as survfit() prints it, and the area under the curve up to `horizon`.
curve_centres <- function(time, survival, horizon) {
  rounding <- sqrt(.Machine$double.eps) # The tolerance of survfit().
  ends <- c(time[survival < 0.5 + rounding][1], time[survival < 0.5 - rounding][1])
  widths <- diff(c(0, pmin(time, horizon), horizon))
  c(if (is.na(ends[2])) ends[1] else mean(ends), sum(widths * c(1, survival)))
}

# A row's log-rank score: its event less the pooled cumulative hazard at its time.
log_rank_scores <- function(steps) {
  at <- match(steps$time, sort(unique(steps$time)))
  at_risk <- rev(cumsum(rev(sum_by(steps$weight, at))))
  steps$event - cumsum(sum_by(steps$weight * steps$event, at) / at_risk)[at]
}

# One dimension's curves, arranged to be read on many grids. `count` is the base 2 logarithm
# of 1 + the subject's features for each diagram.
curve_store <- function(features, n_diagrams) {
  steps <- unit_curves(features)
  size <- tabulate(steps$unit, length(n_diagrams))
  times <- sort(unique(steps$time))
  deaths <- take_rows(steps[c("unit", "time")], steps$event == 1)
  list(
    steps = steps, size = size, count = log2(1 + size / n_diagrams), times = times,
    key = steps$unit * (length(times) + 1) + match(steps$time, times),
    deaths = take_rows(deaths, order(deaths$time))
  )
}

# P(lifetime > t), with a row for each subject and a column for each t of `grid`.
curves_on_grid <- function(store, grid) {
  unit <- rep(seq_along(store$size), each = length(grid))
  wanted <- unit * (length(store$times) + 1) + findInterval(grid, store$times)
  last <- findInterval(wanted, store$key)
  started <- last > c(0, cumsum(store$size))[unit]
  values <- replace(rep(1, length(unit)), started, store$steps$survival[last[started]])
  matrix(values, length(store$size), length(grid), byrow = TRUE)
}

# The grid is at these quantiles of the pooled deaths, from 5% to 99%. They crowd towards the
# longest lifetimes, which are few and often what matters.
grid_shares <- plogis(seq(-3, 4.5, length.out = 25))

# Learns from the `training` subjects, and without the outcome, a grid and up to k principal
# components of the curves, standardised at each of its points. A subject's scores are
# (curve - centre) %*% loading. They have variance 1, and rise with the longer lifetimes.
# `shift` is how the curve changes, on average, as a score rises by 1.
learn_components <- function(store, training, k) {
  deaths <- store$deaths$time[training[store$deaths$unit]]
  grid <- deaths[ceiling(grid_shares * length(deaths))]
  all_curves <- curves_on_grid(store, grid)
  curves <- all_curves[training & store$size > 0, , drop = FALSE]
  centre <- colMeans(curves)
  curves <- curves - rep(centre, each = nrow(curves))
  spread <- sqrt(colSums(curves^2) / max(nrow(curves) - 1, 1))
  varies <- spread > least_spread$curves
  basis <- list(grid = grid, centre = centre, loading = matrix(0, length(grid), 0))
  if (any(varies) && k > 0) {
    covariance <- crossprod(curves[, varies, drop = FALSE]) / (nrow(curves) - 1)
    axes <- eigen(covariance / tcrossprod(spread[varies]), symmetric = TRUE)
    kept <- seq_len(min(k, sum(axes$values > least_spread$component)))
    vectors <- axes$vectors[, kept, drop = FALSE]
    unit <- ifelse(colSums(vectors * seq_len(nrow(vectors))) < 0, -1, 1) / sqrt(axes$values[kept])
    basis$loading <- matrix(0, length(grid), length(kept))
    basis$loading[varies, ] <- vectors * outer(1 / spread[varies], unit)
    basis$explained <- axes$values[kept] / sum(varies)
    basis$shift <- basis$loading * outer(spread^2, axes$values[kept])
  }
  c(basis, list(curves = all_curves))
}

# One dimension's columns of a model: h1_count, any other chosen aspects, h1_score1, and so on. A
# subject without features has no curve, so it gets the average one, and its count sets it apart.
topology_columns <- function(store, basis, dim, chosen,
                             curves = curves_on_grid(store, basis$grid)) {
  scores <- (curves - rep(basis$centre, each = nrow(curves))) %*% basis$loading
  colnames(scores) <- sprintf("score%d", seq_len(ncol(scores)))
  columns <- cbind(
    count = if ("count" %in% chosen) store$count,
    standardised_aspects(store$aspects, basis$standards), scores * (store$size > 0)
  )
  `colnames<-`(columns, sprintf("h%d_%s", as.integer(dim), colnames(columns)))
}

# Adds `stores`: a curve_store() for each dimension, with its `aspects` if any are needed.
with_stores <- function(study) {
  settings <- study$settings
  if (settings$aspects || !all(settings$topology %in% c("count", "curves"))) {
    study$aspect_values <- subject_aspects(study)
  }
  study$stores <- lapply(settings$dims, function(dim) {
    features <- take_rows(study$features, study$features$dim == dim)
    aspects <- linked_aspects(study$aspect_values, dim)
    c(curve_store(features, study$subjects$n_diagrams), list(aspects = aspects))
  })
  study
}

# Adds the columns of topology `z`, as learned from all subjects, and names the `fitted_columns`.
with_topology <- function(study) {
  study <- with_stores(study)
  study$n_components <- component_count(study)
  study <- c(study, learn_topology(study, rep(TRUE, nrow(study$subjects))))
  study$fitted_columns <- distinct_columns(study, study$z)
  study
}

# Each dimension's basis and columns, as learned from the `training` subjects. `z` joins them.
learn_topology <- function(study, training) {
  chosen <- study$settings$topology
  bases <- lapply(study$stores, function(store) {
    standards <- aspect_standards(store$aspects, setdiff(chosen, c("count", "curves")), training)
    c(learn_components(store, training, study$n_components), list(standards = standards))
  })
  blocks <- Map(study$stores, bases, study$settings$dims, f = function(store, basis, dim) {
    topology_columns(store, basis, dim, chosen, basis$curves)
  })
  list(bases = bases, blocks = blocks, z = do.call(cbind, blocks))
}
