# An aspect as an outcome: a number for each diagram, such as its count or its longest lifetime.
# engine_tests.R says what an outcome does.
#
# Each model has an intercept for each stratum:
#   a difference       lm(y ~ terms + strata)
#   the count          glm(y ~ terms + strata, family = quasipoisson)
#   the mean           glm(y ~ terms + strata, family = Gamma("log"))
#   a spread           the same of y^2, with its coefficients halved
#   any other ratio    lm(log(y) ~ terms + strata)
# A subject's diagrams share one correlation. That makes lm() the mixed model with a random
# intercept, and glm() Liang and Zeger's estimating equations.

# Fisher's scoring has converged when no mean moves by this share of the largest value, and is
# still usable at the second share. A mean count below `least_mean` has run off to 0.
count_tolerance <- c(converged = 1e-11, usable = 1e-4, diverged = 1e6)
least_mean <- 1e-7
most_iterations <- c(count = 40, gamma = 200)

# An aspect in one dimension. A diagram without a value takes no part.
aspect_outcome <- function(study, name, dim, values = values_in(study, name, dim)) {
  outcome <- counted_once(study, dim, !is.na(values))
  outcome$diagrams$value <- values
  named <- list(name = name, scale = scale_of(name), unit_size = 1)
  refitted(structure(c(outcome, named), class = "aspect_outcome"))
}

# `y` and `fit` are NULL if the aspect does not vary within the strata. Its values are rescaled so
# that units do not matter, and `unit_size` restores the coefficients.
refitted.aspect_outcome <- function(outcome) {
  values <- outcome$diagrams$value
  rows <- which(!is.na(values))
  is_log <- aspect_links[[outcome$name]] == "log"
  y <- if (is_log) log(values[rows]) else as.numeric(values[rows])
  stratum <- number_of(outcome$diagrams$stratum[rows])
  unit <- number_of(outcome$diagrams$unit[rows])
  aspect <- list(y = NULL, fit = NULL, rows = rows, stratum = stratum, unit = unit, correlation = 0)
  outcome[names(aspect)] <- aspect
  noise <- rounding_error * max(abs(y), is_log)
  if (length(rows) < 2 || all(abs(centre_within(cbind(y), stratum)) <= noise)) {
    return(outcome)
  }
  outcome[c("linear", "y", "unit_size")] <- response_of(outcome$name, y, stratum)
  x <- outcome$model$x[rows, , drop = FALSE]
  # Where each subject is a stratum, the strata already take the subjects' own levels out.
  if (anyDuplicated(unit) && max(number_of(stratum, unit)) > max(stratum)) {
    outcome$correlation <- reml_correlation(outcome, x)
  }
  fit <- fit_aspect(outcome, x)
  replace(outcome, c("coef", "sd", "fit"), list(fit$coef, fit$sd, aspect_errors(outcome, fit)))
}

# `y` has the counts, the differences, or the logarithms of any other aspect.
response_of <- function(name, y, stratum) {
  if (name == "count") {
    return(list(linear = FALSE, y = y, unit_size = 1))
  }
  if (name %in% names(unbiased_powers)) {
    power <- unbiased_powers[[name]]
    return(list(linear = FALSE, y = exp(power * (y - ave(y, stratum))), unit_size = 1 / power))
  }
  list(linear = TRUE, y = (y - mean(y)) / sd(y), unit_size = sd(y))
}

scale_of <- function(name) if (aspect_links[name] %in% "identity") "difference" else "ratio"

# The fit in the form of fitted_model(). `var` is the model's own, as vcov() gives it.
aspect_errors <- function(aspect, fit) {
  if (all(is.na(fit$coef))) {
    return(NULL)
  }
  k <- length(fit$coef)
  unit <- aspect$diagrams$unit
  residuals <- qr.resid(fit$decomposed, fit$white)
  pull <- pull_of(fit$decomposed)[, seq_len(k), drop = FALSE]
  list(
    coefficients = fit$coef, finite = aspect$linear || fit$settled, aliased = matrix(0, k, 0),
    var = crossprod(pull) * sum(residuals^2) / max(length(residuals) - fit$rank, 1),
    influence = sum_by(pull * residuals, unit[aspect$rows], max(unit))
  )
}

# What a change in each diagram's value does to each coefficient of a least-squares fit.
pull_of <- function(decomposed) {
  pull <- 0 * decomposed$qr
  kept <- seq_len(decomposed$rank)
  if (decomposed$rank > 0) {
    pull[, decomposed$pivot[kept]] <- t(backsolve(
      decomposed$qr, t(qr.Q(decomposed)[, kept, drop = FALSE]), decomposed$rank
    ))
  }
  unname(pull)
}

estimate_effect.aspect_outcome <- function(outcome, test) {
  if (is.null(outcome$y)) {
    return(NULL)
  }
  x <- test$x[outcome$rows, 1]
  z <- test$z[outcome$rows, , drop = FALSE]
  # The contrast can be estimated, so a column that the others determine may count as zero.
  parts <- (test$contrast * outcome$coef)[test$contrast != 0]
  coef <- sum(parts, na.rm = !all(is.na(parts)))
  # Two coefficients that have run off to infinity can still have a finite difference.
  if (length(parts) > 1 && isFALSE(outcome$fit$finite)) {
    coef <- fit_aspect(outcome, cbind(x, z))$coef[[1]]
  }
  span <- column_spans(cbind(x, z))[[1]]
  # Where one side has no features at all, the ratio of counts is zero or infinite.
  separated <- outcome$name == "count" && isTRUE(abs(coef) * span > largest_log_ratio)
  estimate <- as.list(estimate_contrast(outcome$fit, test$contrast, test$effective))
  estimate[c("coef", "span", "separated")] <- list(coef, span, separated)
  if (outcome$linear) { # The scores are linear in b, which saves fitting at each.
    slope <- span * fit_aspect(replace(outcome, "y", list(x / span)), z)$scores
    estimate$line <- cbind(fit_aspect(outcome, z)$scores, slope)
  } else {
    estimate$offset <- lm.fit(cbind(1, z), x, tol = nearly_collinear)$residuals
  }
  estimate
}

null_scores.aspect_outcome <- function(outcome, test, b = 0) {
  scores <- if (is.null(test$line)) {
    z <- test$z[outcome$rows, , drop = FALSE]
    fit_aspect(outcome, z, if (b == 0) 0 else b * test$offset)$scores
  } else {
    test$line %*% c(1, -b)
  }
  replace(numeric(nrow(test$x)), outcome$rows, scores)
}

# A measurement's interval has no end if it reaches 100 standard deviations.
search_range.aspect_outcome <- function(outcome, test) {
  reach <- (if (outcome$linear) 100 else largest_log_ratio) / test$span
  error <- 2 * max(outcome$sd, fitting_error) / sqrt(max(test$design$unit)) / test$span
  list(centre = test$coef, error = error, limit = abs(test$coef) + reach)
}

# Takes from each row the share of its subject's mean that leaves the rows uncorrelated.
decorrelate <- function(values, unit, correlation) {
  n <- tabulate(unit)
  share <- 1 - sqrt((1 - correlation) / (1 - correlation + n * correlation))
  cbind(values) - (share / n * sum_by(values, unit))[unit, , drop = FALSE]
}

# Generalised least squares of `y` on `x` and the strata, with these weights.
least_squares <- function(aspect, y, x, weight = rep(1, length(y))) {
  root <- sqrt(weight)
  centred <- centre_within(cbind(y, x), aspect$stratum, weight)
  # Rounding error must not pass for a column that the strata explain.
  noise <- rounding_error^2 * colSums(weight * cbind(y, x)^2)
  centred[, colSums(weight * centred^2) <= noise] <- 0
  strata <- if (aspect$correlation > 0) indicators(aspect$stratum, unique(aspect$stratum), "")
  columns <- cbind(centred[, -1, drop = FALSE], strata)
  white <- root * cbind(centred[, 1], columns)
  if (aspect$correlation > 0) white <- decorrelate(white, aspect$unit, aspect$correlation)
  decomposed <- qr(white[, -1, drop = FALSE])
  coef <- qr.coef(decomposed, white[, 1])
  list(
    coef = coef[seq_len(ncol(x))], decomposed = decomposed, white = white[, 1],
    columns = columns,
    residuals = drop(centred[, 1] - columns %*% replace(coef, is.na(coef), 0)),
    rank = decomposed$rank + is.null(strata) * max(aspect$stratum)
  )
}

# The fit with the columns `x` and an `offset`: its coefficients, the diagrams' `scores`, and the
# standard deviation `sd` between diagrams, on the scale of the coefficients.
fit_aspect <- function(aspect, x, offset = 0) {
  advance()
  y <- aspect$y
  if (aspect$linear) {
    fit <- least_squares(aspect, y - offset, x)
    fit$weight <- rep(1, length(y))
  } else {
    fit <- (if (aspect$name == "count") fit_counts else fit_gamma)(aspect, x, offset)
    # With a correlation the equations may have no solution, as when some counts are all zero.
    if (!fit$settled && aspect$correlation > 0) {
      return(fit_aspect(replace(aspect, "correlation", 0), x, offset))
    }
  }
  scores <- fit$residuals / sqrt(fit$weight)
  if (aspect$correlation > 0) {
    for (twice in 1:2) scores <- decorrelate(scores, aspect$unit, aspect$correlation)
  }
  c(fit, list(
    scores = drop(scores) * sqrt(fit$weight), sd = relative_sd(fit$residuals, fit$weight, fit$rank)
  ))
}

# Fisher's scoring, as in glm(). The `weight` of a count is its fitted mean.
fit_counts <- function(aspect, x, offset) {
  y <- aspect$y
  fit <- list(weight = y + mean(y) / 10)
  for (iteration in seq_len(most_iterations[["count"]])) {
    mean <- fit$weight
    working <- log(mean) + (y - mean) / mean
    fit <- least_squares(aspect, working - offset, x, mean)
    # The limits keep exp() and its square finite.
    fit$weight <- exp(pmin(pmax(working - fit$residuals, -30), 50))
    change <- max(abs(fit$weight - mean)) / max(y)
    if (change <= count_tolerance[["converged"]] || change > count_tolerance[["diverged"]]) break
  }
  fit$residuals <- y - fit$weight
  held <- fit$weight > least_mean
  if (!all(held)) {
    fit$coef <- mark_separation(fit$coef, x, held, aspect$stratum)
    if (change > rounding_error) fit$residuals <- 0 * y # An unfinished fit makes no finding.
  }
  c(fit, list(settled = change <= count_tolerance[["usable"]] && all(held)))
}

# Fisher's scoring for a log link and a constant coefficient of variation, from each stratum's mean.
# A step is cut to a factor of e, and halved whenever it turns back, since skewed values overshoot.
fit_gamma <- function(aspect, x, offset) {
  y <- aspect$y / exp(offset)
  sizes <- tabulate(aspect$stratum)
  stratum_means <- function(values) (rowsum(values, aspect$stratum) / sizes)[aspect$stratum]
  log_mean <- log(stratum_means(y))
  # The weights never change, so one decomposition serves every step.
  fit <- least_squares(aspect, log_mean, x)
  pull <- pull_of(fit$decomposed)
  if (aspect$correlation > 0) pull <- decorrelate(pull, aspect$unit, aspect$correlation)
  # A fit with an offset only seeks an end of an interval, which takes fewer digits.
  tolerance <- if (any(offset != 0)) fitting_error / 10 else count_tolerance[["converged"]]
  coef <- 0
  pace <- 1
  last <- 0
  for (iteration in seq_len(most_iterations[["gamma"]])) {
    residuals <- y / exp(log_mean) - 1
    change <- crossprod(pull, residuals)
    step <- drop(fit$columns %*% change)
    if (aspect$correlation == 0) step <- step + stratum_means(residuals)
    if (max(abs(step)) <= tolerance) break
    if (sum(step * last) < -sum(last^2) / 2) pace <- pace / 2
    share <- min(pace, 1 / max(abs(step)))
    log_mean <- log_mean + share * step
    coef <- coef + share * change[seq_len(ncol(x))]
    last <- step
  }
  fit$coef <- fit$coef + coef
  fit$white <- decorrelate(residuals, aspect$unit, aspect$correlation)[, 1]
  fit[c("residuals", "weight")] <- list(residuals, rep(1, length(y)))
  c(fit, list(settled = max(abs(step)) <= count_tolerance[["usable"]]))
}

# Where some means have run off to 0, a coefficient that the diagrams `held` do not fix is infinite.
mark_separation <- function(coef, x, held, stratum) {
  for (j in which(!is.na(coef))) {
    left <- squares_beyond(x[held, j], x[held, -j, drop = FALSE], stratum[held])
    if (left <= fitting_error^2 * sum(x[, j]^2)) coef[j] <- sign(coef[j]) / tiny_root
  }
  coef
}

# The residuals' standard deviation, as a share of what was `expected`.
relative_sd <- function(residuals, expected, rank) {
  sqrt(sum(residuals^2) / mean(expected^2) / max(length(residuals) - rank, 1))
}

# The correlation within subjects, by restricted maximum likelihood, as nlme::lme() finds it.
# In a model of glm() it is that of the Pearson residuals.
reml_correlation <- function(aspect, x) {
  y <- aspect$y
  if (!aspect$linear) {
    independent <- fit_aspect(aspect, x)
    y <- independent$scores / sqrt(independent$weight)
  }
  n <- tabulate(aspect$unit)
  deviance <- function(correlation) {
    aspect$correlation <- correlation
    fit <- least_squares(aspect, y, x)
    squares <- sum(qr.resid(fit$decomposed, fit$white)^2)
    (length(y) - fit$rank) * log(squares + fitting_error^2) +
      sum(log1p(n * correlation / (1 - correlation))) +
      2 * sum(log(abs(diag(fit$decomposed$qr)[seq_len(fit$rank)])))
  }
  best <- optimize(deviance, c(0, 0.999), tol = 10 * rounding_error)
  # In a tiny study all correlations can fit alike.
  if (deviance(rounding_error) - best$objective < fitting_error) 0 else best$minimum
}
