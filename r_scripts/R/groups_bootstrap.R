# The bootstrap of independent units, and the intervals that come from it.

# Whether any unit has diagrams in more than one group.
is_paired <- function(diagrams) any(varies_in_unit(diagrams$unit, diagrams$group))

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
# each replicate. Each moves the progress bar by `pace`.
bootstrap <- function(study, estimate, wanted = seq_len(study$settings$n_bootstrap), pace = 0) {
  if (length(wanted) == 0) {
    return(NULL)
  }
  draw <- unit_sampler(study$diagrams)
  seed_generator(study$settings$seed)
  is_wanted <- tabulate(wanted) > 0
  in_batches(max(wanted), nrow(study$diagrams), function(numbers) {
    counts <- draw(length(numbers))[, is_wanted[numbers], drop = FALSE]
    estimates <- if (ncol(counts) > 0) estimate(counts * study$diagrams$weight)
    advance(pace * ncol(counts))
    estimates
  })
}

# Returns an estimator of the groups' coefficients: coxph(weights =) on the diagrams of
# positive weight. Covariates go first, so that a replicate in which they coincide with a
# group yields NA and not an unadjusted effect.
plain_refitter <- function(study, start, estimated) {
  n_effects <- length(study$groups) - 1
  columns <- rev(estimated)
  x <- design_matrix(study)[, columns, drop = FALSE]
  features <- study$features
  function(weights) {
    effects <- vapply(seq_len(ncol(weights)), function(b) {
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

# The row that turns those coefficients into the log hazard ratio of a pair.
replicate_contrast <- function(study, pair) {
  (study$groups[-1] == pair$group) - (study$groups[-1] == pair$reference)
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
