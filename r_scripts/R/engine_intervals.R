# The interval of a coefficient: the values b that its test does not reject.
#
# To test b, the model is fitted without the coefficient's column x and with the
# offset b * x. The critical value found at b = 0 serves at every b, so the interval
# excludes 0 exactly when the test rejects.

# Far from the estimate, the misfit of a numeric exposure inflates the variance of the
# score, and the statistic falls again: a huge effect could be missed, and an interval
# have no end. So its root is never less than Wald's robust t over Student's two-sided
# 5% point. That reaches a critical value only at about twice Wald's own margin.
# Where the scores do not vary, the estimate and its sandwich are both rounding error.
wald_floor <- function(test, b, design = test$design) {
  if (test$discrete || !isTRUE(test$robust_se > 1e-6 * test$se)) {
    return(0)
  }
  (test$coef - b) / test$robust_se / qt(0.975, design$parts$fewest_df)
}

# Returns the signed statistic as a function of b; it falls as b rises. It is NA
# where b is so far out that the fit overflows.
statistic_along <- function(study, test) {
  # The fit absorbs what z explains of x, so the offset leaves that out, and stays small.
  explained <- lm.fit(cbind(1, test$z), drop(test$x), tol = 1e-10)
  x <- explained$residuals
  init <- test$start
  if (!is.null(init)) init$slope <- init$slope + fitted_coef(explained)[-1]
  floored <- function(z, b) {
    both <- c(z, wald_floor(test, b))
    if (is.na(z) && both[2] == 0) NA else both[which.max(abs(both))]
  }
  known <- list(b = 0, z = floored(signed_root(test$design, test$scores), 0))
  function(b) {
    if (!b %in% known$b) {
      scores <- tryCatch(
        null_scores(study, test$z, b * x, if (!is.null(init)) init$at + init$slope * b),
        error = function(error) NA
      )
      z <- NA
      if (all(is.finite(scores))) z <- signed_root(test$design, item_scores(test$design, scores))
      known <<- list(b = c(known$b, b), z = c(known$z, floored(z, b)))
    }
    known$z[match(b, known$b)]
  }
}

# Where `f`, which falls, reaches zero. The sign of f(0) says on which side of 0 that
# is. The search starts at `guess`, and gives up at +-`limit` with an infinite end.
find_end <- function(f, guess, step, limit) {
  side <- if (f(0) > 0) 1 else -1
  tolerance <- 1e-4 * step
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
  # The end stays on its own side of 0, where exp() can still tell it from 1.
  if (f(0) == 0) 0 else side * max(abs(root), min(1e-12, tolerance))
}

# The range of what the tested column adds to the others.
span_of <- function(test) column_spans(cbind(test$x, test$z))[[1]]

# The ends of the interval for the log hazard ratio. They are infinite where no
# ratio is rejected, up to exp(15) times the estimate between the extremes of the exposure.
invert_test <- function(study, test, alpha, tick) {
  if (is.null(test$null)) {
    return(c(NA_real_, NA_real_))
  }
  critical <- sqrt(critical_value(test, alpha))
  if (is.infinite(critical)) {
    return(c(-Inf, Inf))
  }
  statistic <- statistic_along(study, test)
  span <- span_of(test)
  finite <- is_finite_estimate(test$se^2 * span^2)
  error <- if (finite) max(test$corrected_se, test$se / 100) else 1 / span
  limit <- 15 / span + if (finite) abs(test$coef) else 0
  vapply(c(1, -1), function(end) {
    tick(0)
    guess <- if (finite) test$coef - end * critical * error else 0
    find_end(function(b) statistic(b) - end * critical, guess, error / 2, limit)
  }, 0)
}

# Gives each test of one coefficient the `ends` of its interval, on the log scale.
with_intervals <- function(study, tests, tick) {
  lapply(tests, function(test) {
    if (!is.null(test$contrast)) test$ends <- invert_test(study, test, test$alphas[1], tick)
    test
  })
}

# A quicker interval, for numbers that describe and do not conclude: Student's t on the
# robust error, corrected for leverage. `estimate` comes from estimate_contrast().
t_interval <- function(estimate, level) {
  if (is.null(estimate$robust_se)) {
    return(c(NA_real_, NA_real_))
  }
  estimate$coef + c(-1, 1) * qt((1 + level) / 2, estimate$replication$df) * estimate$corrected_se
}

# Where the other coefficients are expected to lie when the contrast is held at b:
# `at` + `slope` * b. It only starts their search, and so saves iterations.
nuisance_path <- function(fit, contrast) {
  if (!fit$finite || anyNA(fit$coefficients)) {
    return(NULL)
  }
  slope <- drop(fit$var %*% contrast) / drop(contrast %*% fit$var %*% contrast)
  at <- fit$coefficients - slope * sum(contrast * fit$coefficients)
  list(at = unname(at[-pivot_of(contrast)]), slope = slope[-pivot_of(contrast)])
}
