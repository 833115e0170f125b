# The model of one aspect: a number for each diagram, such as its count or its longest lifetime.
#
# An aspect's `link` says how it is modelled, always with an intercept for each stratum:
#   identity  lm(y ~ terms + strata)
#   log       lm(log(y) ~ terms + strata)
#   count     glm(y ~ terms + strata, family = quasipoisson)
# A subject's diagrams share one correlation. That makes the first two the mixed model with a
# random intercept, and the third Liang and Zeger's estimating equations.

# An aspect among the diagrams that have a value; NULL if it does not vary within the strata.
# A measurement is divided by its standard deviation, `scale`, so that its units do not matter.
new_aspect <- function(values, link, diagrams, x) {
  rows <- which(!is.na(values))
  y <- if (link == "log") log(values[rows]) else values[rows]
  stratum <- number_of(diagrams$stratum[rows])
  size <- max(abs(y), link == "log", 0)
  if (length(rows) < 2 || all(abs(centre_within(cbind(y), stratum)) <= 1e-9 * size)) {
    return(NULL)
  }
  scale <- if (link == "count") 1 else sd(y)
  aspect <- list(
    y = if (link == "count") y else (y - mean(y)) / scale, scale = scale, link = link, rows = rows,
    stratum = stratum, unit = number_of(diagrams$unit[rows]), correlation = 0
  )
  x <- x[rows, , drop = FALSE]
  # Where each subject is a stratum, the strata already take the subjects' own levels out.
  if (anyDuplicated(aspect$unit) && max(number_of(stratum, aspect$unit)) > max(stratum)) {
    aspect$correlation <- reml_correlation(aspect, x)
  }
  c(aspect, list(fit = fit_aspect(aspect, x)))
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
  centred[, colSums(weight * centred^2) <= 1e-18 * colSums(weight * cbind(y, x)^2)] <- 0
  strata <- if (aspect$correlation > 0) indicators(aspect$stratum, unique(aspect$stratum), "")
  columns <- cbind(centred[, -1, drop = FALSE], strata)
  white <- root * cbind(centred[, 1], columns)
  if (aspect$correlation > 0) white <- decorrelate(white, aspect$unit, aspect$correlation)
  decomposed <- qr(white[, -1, drop = FALSE])
  coef <- qr.coef(decomposed, white[, 1])
  list(
    coef = coef[seq_len(ncol(x))], decomposed = decomposed, white = white[, 1],
    residuals = drop(centred[, 1] - columns %*% replace(coef, is.na(coef), 0)),
    rank = decomposed$rank + is.null(strata) * max(aspect$stratum)
  )
}

# The fit with the columns `x` and an `offset`: its coefficients, the diagrams' `scores`, and the
# standard deviation `sd` between diagrams, on the scale of the coefficients.
fit_aspect <- function(aspect, x, offset = 0) {
  y <- aspect$y
  if (aspect$link != "count") {
    fit <- least_squares(aspect, y - offset, x)
    fit$weight <- rep(1, length(y))
  } else {
    fit <- fit_counts(aspect, x, offset)
    # With a correlation the equations may have no solution, as when some counts are all zero.
    if (!fit$settled && aspect$correlation > 0) {
      return(fit_aspect(replace(aspect, "correlation", 0), x, offset))
    }
  }
  scores <- fit$residuals / sqrt(fit$weight)
  if (aspect$correlation > 0) {
    for (twice in 1:2) scores <- decorrelate(scores, aspect$unit, aspect$correlation)
  }
  list(
    coef = fit$coef, scores = drop(scores) * sqrt(fit$weight), weight = fit$weight,
    sd = relative_sd(fit$residuals, fit$weight, fit$rank)
  )
}

# Fisher's scoring, as in glm(). The `weight` of a count is its fitted mean.
fit_counts <- function(aspect, x, offset) {
  y <- aspect$y
  fit <- list(weight = y + mean(y) / 10)
  for (iteration in 1:40) {
    mean <- fit$weight
    working <- log(mean) + (y - mean) / mean
    fit <- least_squares(aspect, working - offset, x, mean)
    fit$weight <- exp(pmin(pmax(working - fit$residuals, -30), 50))
    change <- max(abs(fit$weight - mean)) / max(y)
    if (change <= 1e-11 || change > 1e6) break
  }
  fit$residuals <- y - fit$weight
  held <- fit$weight > 1e-7
  if (!all(held)) {
    fit$coef <- mark_endless(fit$coef, x, held, aspect$stratum)
    if (change > 1e-9) fit$residuals <- 0 * y # An unfinished fit makes no finding.
  }
  c(fit, list(settled = change <= 1e-4 && all(held)))
}

# Where some means have run off to 0, a coefficient that the diagrams `held` do not fix is endless.
mark_endless <- function(coef, x, held, stratum) {
  for (j in which(!is.na(coef))) {
    left <- squares_beyond(x[held, j], x[held, -j, drop = FALSE], stratum[held])
    if (left <= 1e-12 * sum(x[, j]^2)) coef[j] <- sign(coef[j]) * 1e100
  }
  coef
}

# The residuals' standard deviation, as a share of what was `expected`.
relative_sd <- function(residuals, expected, rank) {
  sqrt(sum(residuals^2) / mean(expected^2) / max(length(residuals) - rank, 1))
}

# The correlation within subjects, by restricted maximum likelihood, as nlme::lme() finds it.
# For counts it is that of the Pearson residuals.
reml_correlation <- function(aspect, x) {
  y <- aspect$y
  if (aspect$link == "count") {
    poisson <- fit_aspect(aspect, x)
    y <- poisson$scores / sqrt(poisson$weight)
  }
  n <- tabulate(aspect$unit)
  deviance <- function(correlation) {
    aspect$correlation <- correlation
    fit <- least_squares(aspect, y, x)
    squares <- sum(qr.resid(fit$decomposed, fit$white)^2)
    (length(y) - fit$rank) * log(squares + 1e-12) +
      sum(log1p(n * correlation / (1 - correlation))) +
      2 * sum(log(abs(diag(fit$decomposed$qr)[seq_len(fit$rank)])))
  }
  best <- optimize(deviance, c(0, 0.999), tol = 1e-8)
  # In a tiny study all correlations can fit alike.
  if (deviance(1e-9) - best$objective < 1e-6) 0 else best$minimum
}
