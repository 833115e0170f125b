# The interval of a coefficient: the values b that its test does not reject.
#
# To test b, the model is fitted without the coefficient's column x and with the
# offset b * x. The critical value found at b = 0 serves at every b, so the interval
# excludes 0 exactly when the test rejects.

# The ends are found to this share of half a standard error, which is past any digit shown.
end_tolerance <- 1e-4

# An end stays at least this far on its own side of 0, where exp() can still tell it from 1.
least_end <- 1e-12

# Gives each test of one coefficient the `ends` of its interval, on the scale of its model.
with_intervals <- function(tests) {
  lapply(tests, function(test) {
    if (!is.null(test$contrast)) test$ends <- test$ends %||% invert_test(test, test$alphas[1])
    test
  })
}

# The ends are infinite where nothing is rejected within the outcome's search_range(). That has
# the `centre` and standard `error` that the search starts from, and the `limit` where it gives up.
invert_test <- function(test, alpha) {
  if (is.null(test$null) || is.na(test$coef)) {
    return(c(NA_real_, NA_real_))
  }
  critical <- sqrt(critical_value(test, alpha))
  if (is.infinite(critical)) {
    return(c(-Inf, Inf))
  }
  range <- if (isTRUE(test$separated)) { # The estimate is infinite, so the search starts from 0.
    list(centre = NA, error = 1 / test$span, limit = largest_log_ratio / test$span)
  } else {
    search_range(test$outcome, test)
  }
  statistic <- memoise(function(b) signed_statistic(test$outcome, test, b))
  vapply(c(1, -1), function(end) {
    guess <- if (is.na(range$centre)) 0 else range$centre - end * critical * range$error
    find_end(function(b) statistic(b) - end * critical, guess, range$error / 2, range$limit)
  }, 0)
}

# The root of the statistic if the coefficient is b; it falls as b rises. It is NA where b is so
# far out that the fit overflows.
signed_statistic <- function(outcome, test, b) UseMethod("signed_statistic")

signed_statistic.default <- function(outcome, test, b) {
  scores <- test$scores
  if (b != 0) {
    scores <- tryCatch(null_scores(outcome, test, b), error = function(error) NA)
    scores <- if (all(is.finite(scores))) item_scores(test$design, scores)
  }
  roots <- c(if (is.null(scores)) NA else signed_root(test$design, scores), wald_floor(test, b))
  if (is.na(roots[1]) && roots[2] == 0) NA else roots[which.max(abs(roots))]
}

# Far from the estimate, the misfit of a numeric exposure inflates the variance of the
# score, and the statistic falls again: a huge effect could be missed, and an interval
# have no end. So its root is never less than Wald's robust t over Student's two-sided
# 5% point. That reaches a critical value only at about twice Wald's own margin.
# Where the scores do not vary, the estimate and its sandwich are both rounding error.
# The floor is for the hazard alone.
wald_floor <- function(test, b, design = test$design) {
  varies <- isTRUE(test$robust_se > fitting_error * test[["se"]])
  if (test$discrete || !varies || is_aspect(test$outcome$name)) {
    return(0)
  }
  (test$coef - b) / test$robust_se / qt(0.975, design$parts$fewest_df)
}

# Where `f`, which falls, reaches zero. The sign of f(0) says on which side of 0 that
# is. The search starts at `guess`, and gives up at +-`limit` with an infinite end.
find_end <- function(f, guess, step, limit) {
  side <- if (f(0) > 0) 1 else -1
  tolerance <- end_tolerance * step
  inner <- 0
  outer <- side * min(if (side * guess > 0) abs(guess) else step, limit)
  while (isTRUE(side * f(outer) > 0) && abs(outer) < limit) {
    inner <- outer
    outer <- side * min(abs(outer) + step, limit)
    step <- 2 * step
  }
  if (!isTRUE(side * f(outer) <= 0)) {
    return(side * Inf)
  }
  # The guess is usually close, and a narrow bracket saves fits.
  closer <- outer - side * step
  if (inner == 0 && side * closer > 0) {
    if (isTRUE(side * f(closer) > 0)) inner <- closer else outer <- closer
  }
  root <- uniroot(f, sort(c(inner, outer)), tol = tolerance)$root
  if (f(0) == 0) 0 else side * max(abs(root), min(least_end, tolerance))
}

# The range of what the tested column adds to the others.
span_of <- function(test) test$span %||% column_spans(cbind(test$x, test$z))[[1]]

# A quicker interval, for numbers that describe and do not conclude: Student's t on the
# robust error, corrected for leverage. `estimate` comes from estimate_contrast().
t_interval <- function(estimate, level) {
  if (is.null(estimate$robust_se)) {
    return(c(NA_real_, NA_real_))
  }
  estimate$coef + c(-1, 1) * qt((1 + level) / 2, estimate$df_subject) * estimate$corrected_se
}
