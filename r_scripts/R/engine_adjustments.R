# P-values, critical values and adjustments: small functions of a null distribution.
#
# A `test` here is one column of resample(): its `observed` statistic, its `null` statistics,
# and whether those are `exact`, that is, of every arrangement.

# What a statistic is compared with. Random arrangements are joined by the observed one.
reference_set <- function(test) c(if (!test$exact) test$observed, test$null)

# Statistics this close are equal.
rounding_of <- function(reference) 1e-9 * mean(reference) + 1e-300

# How many of `reference` are smaller than each value, allowing for rounding.
n_below <- function(values, reference, rounding = 1e-9 * pmax(values, 1)) {
  limit <- values - rounding
  if (length(values) == 1) sum(reference <= limit) else findInterval(limit, sort(reference))
}

# The share of `reference` at least as large. Not 1 - a / b, which puts 50 of 1,000 above 0.05.
share_at_least <- function(values, reference, ...) {
  (length(reference) - n_below(values, reference, ...)) / length(reference)
}

# The share of the reference set that is at least as large as `statistic`.
p_value_of <- function(test, statistic = test$observed) {
  reference <- reference_set(test)
  # No statistic, not even one raised by wald_floor(), beats every arrangement that exists.
  share_at_least(pmin(statistic, max(reference)), reference, rounding_of(reference))
}

# The smallest p-value that the test could have given.
p_floor_of <- function(test) {
  if (test$exact) p_value_of(test, max(test$null)) else 1 / (length(test$null) + 1)
}

# The test rejects at `alpha` exactly when its statistic is above this value.
critical_value <- function(test, alpha) {
  if (p_floor_of(test) > alpha + 1e-14) {
    return(Inf)
  }
  reference <- reference_set(test)
  most <- floor(alpha * length(reference) + 1e-9) - !test$exact
  c(sort(test$null, decreasing = TRUE), 0)[most + 1] + rounding_of(reference)
}

# Westfall and Young's single step: for each `observed` value, the share of arrangements whose
# largest value reaches it. `maxima` has one for each arrangement of the reference set.
max_t <- function(observed, maxima, rounding = rounding_of(maxima)) {
  share_at_least(pmin(observed, max(maxima)), maxima, rounding)
}

# The same for tests on different scales, whose p-values `p` take the place of the statistics.
# It uses the arrangements that all of `tests` have taken.
min_p <- function(p, tests) {
  shared <- min(vapply(tests, function(test) length(test$null), 0))
  each <- lapply(tests, function(test) {
    p_value_of(test, head(reference_set(test), shared + !test$exact))
  })
  pmax(max_t(-p, -Reduce(pmin, each), 1e-14), p)
}

# Adds the p-values of one test in several dimensions, and whether more arrangements could change
# a decision at its `alphas`. If only some of the `n_dims` dimensions share these arrangements,
# Bonferroni's rule covers the rest.
with_p_values <- function(tests, n_dims = length(tests)) {
  p <- vapply(tests, p_value_of, 0)
  n <- vapply(tests, function(test) length(test$null), 0)
  Map(tests, p, min_p(p, tests), f = function(test, p, joint) {
    test$p <- p
    test$p_adjusted <- min(joint * (n_dims / length(tests)), 1)
    test$p_se <- if (test$exact) 0 else sqrt(p * (1 - p) / length(test$null))
    test$undecided <- !test$exact && any(is_undecided(p, length(test$null), test$alphas))
    test$undecided_adjusted <- !test$exact && !isTRUE(test$secondary) &&
      is_undecided(joint, min(n), test$alphas[1] * length(tests) / n_dims)
    test
  })
}

# The level at which Benjamini and Hochberg's step-up rule judges each p-value, if the others
# stay as they are: alpha / m for each discovery, this one included.
fdr_levels <- function(p, alpha) {
  found <- p.adjust(p, "BH") <= alpha
  alpha * (sum(found) + !found) / length(p)
}
