# P-values, critical values and adjustments: small functions of a null distribution.
#
# A `test` here needs only its `observed` statistic, its `null` statistics, and whether those are
# `exact`, that is, of every arrangement.

# What a statistic is compared with. Random arrangements are joined by the observed one.
reference_set <- function(test) c(if (!test$exact) test$observed, test$null)

# Among statistics like these, those this close together are tied.
tie_width <- function(statistics) rounding_error * mean(abs(statistics)) + tiny

# How many of `reference` are smaller than each value.
n_below <- function(values, reference) {
  limit <- values - tie_width(reference)
  if (length(values) == 1) sum(reference <= limit) else findInterval(limit, sort(reference))
}

# The share of `reference` at least as large. Not 1 - a / b, which puts 50 of 1,000 above 0.05.
share_at_least <- function(values, reference) {
  (length(reference) - n_below(values, reference)) / length(reference)
}

# The share of the reference set that is at least as large as `statistic`.
p_value_of <- function(test, statistic = test$observed) {
  reference <- reference_set(test)
  # No statistic, not even one raised by wald_floor(), beats every arrangement that exists.
  share_at_least(pmin(statistic, max(reference)), reference)
}

# The smallest p-value that the test could have given.
p_floor_of <- function(test) {
  if (test$exact) p_value_of(test, max(test$null)) else 1 / (length(test$null) + 1)
}

# The test rejects at `alpha` exactly when its statistic is above this value.
critical_value <- function(test, alpha) {
  if (p_floor_of(test) > alpha * (1 + rounding_error)) {
    return(Inf)
  }
  reference <- reference_set(test)
  most <- floor(alpha * length(reference) + rounding_error) - !test$exact
  c(sort(test$null, decreasing = TRUE), 0)[most + 1] + tie_width(reference)
}

# The largest of several vectors in each arrangement that all of them have taken.
row_maxima <- function(vectors) do.call(pmax, lapply(unname(vectors), head, min(lengths(vectors))))

# Westfall and Young's single-step max-T: for each `observed` value, the share of arrangements whose
# largest statistic reaches it. `maxima` is a list with a vector for each series of arrangements.
# Tests of different subjects cannot share one series, and Bonferroni's rule adds the series up.
max_t <- function(observed, maxima) Reduce(`+`, lapply(maxima, share_at_least, values = observed))

# The same for tests on different scales, whose p-values `p` take the place of the statistics.
min_p <- function(p, tests) {
  shared <- min(vapply(tests, function(test) length(test$null), 0))
  maxima <- row_maxima(lapply(tests, function(test) {
    -p_value_of(test, head(reference_set(test), shared + !test$exact))
  }))
  pmax(max_t(pmin(-p, max(maxima)), list(maxima)), p)
}

# The level at which Benjamini and Hochberg's step-up rule judges each p-value, if the others
# stay as they are: alpha / m for each discovery, this one included.
fdr_levels <- function(p, alpha) {
  found <- p.adjust(p, "BH") <= alpha
  alpha * (sum(found) + !found) / length(p)
}
