# The bootstrap of independent units, and the intervals that come from it.

# Whether any unit has diagrams in more than one group.
is_paired <- function(diagrams) {
  any(diagrams$group != diagrams$group[match(diagrams$unit, diagrams$unit)])
}

# Returns a function that draws n replicates: how often each diagram is taken.
# Units are drawn with replacement within their group or, if any unit spans
# groups, from all units together.
unit_sampler <- function(diagrams) {
  n_units <- max(diagrams$unit)
  pool <- diagrams$group[match(seq_len(n_units), diagrams$unit)]
  if (is_paired(diagrams)) pool <- rep(1, n_units)
  units <- order(pool)
  size <- tabulate(pool)[pool[units]]
  first <- match(pool[units], pool[units])
  function(n) {
    drawn <- units[first + floor(runif(n_units * n) * size)]
    counts <- tabulate(drawn + rep(seq_len(n) - 1, each = n_units) * n_units, n_units * n)
    matrix(counts, n_units)[diagrams$unit, , drop = FALSE]
  }
}

# Applies an estimator to the replicates numbered `wanted`, which are the same at every
# call. It takes a matrix of diagram weights, and returns a matrix; both have a column for
# each replicate.
bootstrap <- function(study, estimate, tick, wanted = seq_len(study$settings$n_bootstrap)) {
  if (length(wanted) == 0) {
    return(NULL)
  }
  draw <- unit_sampler(study$diagrams)
  seed_generator(study$settings$seed)
  is_wanted <- tabulate(wanted) > 0
  in_batches(max(wanted), nrow(study$diagrams), function(numbers) {
    counts <- draw(length(numbers))[, is_wanted[numbers], drop = FALSE]
    estimates <- if (ncol(counts) > 0) estimate(counts * study$diagrams$weight)
    tick(ncol(counts))
    estimates
  })
}

# Returns an estimator of the groups' coefficients: coxph(weights =) on the diagrams of
# positive weight. Covariates go first, so that a replicate in which they coincide with a
# group yields NA and not an unadjusted effect.
plain_refitter <- function(study, start, estimated, tick) {
  n_effects <- length(study$groups) - 1
  columns <- rev(estimated)
  x <- design_matrix(study)[, columns, drop = FALSE]
  features <- study$features
  every <- ceiling(1e5 / nrow(study$features))
  function(weights) {
    effects <- vapply(seq_len(ncol(weights)), function(b) {
      if (b %% every == 0) tick(0)
      coef <- numeric(length(start))
      coef[columns] <- tryCatch(
        fit_cox(features, x, weights[, b], study$settings$ties, start[columns])$coefficients,
        error = function(error) NA_real_
      )
      coef <- coef[seq_len(n_effects)]
      if (anyNA(coef)) coef * NA else coef
    }, numeric(n_effects))
    matrix(effects, n_effects)
  }
}

# With more undefined replicates than this, the rest would mislead.
enough_replicates <- function(defined) sum(defined) > 1 && mean(defined) >= 0.5

# The percentile interval, at percentiles moved outwards for small samples.
percentile_interval <- function(replicates, level, df) {
  if (is.na(df) || !enough_replicates(!is.na(replicates))) {
    return(c(NA_real_, NA_real_))
  }
  quantile(replicates, percentile_ends(level, df), na.rm = TRUE, names = FALSE, type = 6)
}

# The two probabilities at which that interval is read.
percentile_ends <- function(level, df) {
  tail <- pnorm(-widen(qnorm((1 + level) / 2), df))
  c(tail, 1 - tail)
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
  own <- deviations$curve[, defined, drop = FALSE]
  other <- deviations$reference[, defined, drop = FALSE]
  spread <- function(deviation) sqrt(rowMeans(deviation^2))
  standardised <- t(abs(own - other) / pmax(spread(own - other), 1e-9))
  largest <- standardised[cbind(seq_len(nrow(standardised)), max.col(standardised, "first"))]
  critical <- widen(quantile(largest, level, names = FALSE, type = 6), df)
  correlation <- rowMeans(own * other) / pmax(spread(own) * spread(other), 1e-18)
  at_edge <- pmin(curve, reference) < 1e-9 | pmax(curve, reference) > 1 - 1e-9
  least <- (paired | at_edge) * critical * spread(own - other)
  join <- function(a, b) sqrt(pmax(a^2 + b^2 - 2 * correlation * a * b, least^2))
  own <- logit_limits(curve, critical * spread(own))
  other <- logit_limits(reference, critical * spread(other))
  difference <- ifelse(abs(curve - reference) < 1e-12, 0, curve - reference)
  list(
    lower = pmax(difference - join(curve - own$lower, other$upper - reference), -1),
    upper = pmin(difference + join(own$upper - curve, reference - other$lower), 1)
  )
}
