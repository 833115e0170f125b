# Which aspect of the whole diagram goes with the outcome, given the clinical terms?
#
# `aspect_values` has a row for each dimension and subject, and a column for each aspect.
# `settings$aspects` names those that are there, and `settings$links` their scales. As in
# aspects_tests.R, max-T covers them all, and those that are `leading` get a `head_start`.

# One dimension's aspects, on the scales on which they enter a model.
linked_aspects <- function(aspect_values, dim, settings) {
  own <- take_rows(aspect_values, aspect_values$dim == dim)
  links <- list(count = function(count) log2(1 + count), log = log, identity = identity)
  if (nrow(own) > 0) {
    linked <- function(name, link) links[[link]](own[[name]])
    do.call(cbind, Map(linked, settings$aspects, settings$links))
  }
}

# The mean and standard deviation of the `chosen` aspects among the `training` subjects that have
# them. A spread that is only rounding error counts as none.
aspect_standards <- function(values, chosen, training = TRUE) {
  stack_tables(lapply(chosen, function(name) {
    own <- na.omit(values[training, name])
    varies <- length(own) > 1 && sd(own) > 1e-9 * max(abs(own))
    centre <- sum(own) / max(length(own), 1)
    new_table(aspect = name, centre = centre, spread = if (varies) sd(own) else 0)
  }))
}

# The aspects in standard deviations. A subject that lacks one gets the average.
standardised_aspects <- function(values, standards) {
  if (NROW(standards) > 0) {
    z <- t((t(values[, standards$aspect, drop = FALSE]) - standards$centre) / standards$spread)
    replace(z, !is.finite(z), 0)
  }
}

# The tables `aspect_tests`, `aspect_effects` and `aspect_maxima`. The clinical model's residuals
# are permuted within strata, and each aspect's statistic is that of studentised_sums().
outcome_aspects <- function(study, tick) {
  settings <- study$settings
  if (!settings$test_aspects) {
    return(list())
  }
  aspects <- stack_tables(Map(study$stores, settings$dims, f = function(store, dim) {
    label_table(aspect_standards(store$aspects, settings$aspects), dim = dim)
  }))
  z <- do.call(cbind, Map(study$stores, split(aspects, aspects$dim), f = function(store, own) {
    standardised_aspects(store$aspects, own)
  }))
  left <- residual_columns(z, study$x, study$subjects$stratum)
  varies <- colSums(left^2) > 0
  fit <- outcome_model(study)
  if (!any(varies) || fits_perfectly(study, fit)) {
    return(list())
  }
  aspects <- take_rows(aspects, varies)
  left <- left[, varies, drop = FALSE]
  residuals <- outcome_residuals(study, fit)
  run <- test_aspects(study, left, residuals, aspects$aspect %in% settings$leading, tick)
  effects <- t(mapply(asplit(z[, varies, drop = FALSE], 2), run$tests, FUN = function(one, test) {
    tick(0)
    aspect_effect(study, c(one), test, residuals)
  }))
  is_ratio <- settings$family != "numeric"
  shown <- if (is_ratio) exp(effects) else effects
  standardised <- if (is_ratio) effects else effects / sigma(fit)
  tests <- stack_tables(lapply(run$tests, function(test) do.call(new_table, old_aspect_columns(test))))
  named <- aspects[c("dim", "aspect")]
  list(
    aspect_tests = as_table(c(named, list(df = rep(1L, nrow(named))), tests)),
    aspect_effects = as_table(c(named, new_table(
      estimate = shown[, 1], conf_low = shown[, 2], conf_high = shown[, 3],
      scale = if (is_ratio) "ratio" else "difference", standardised = standardised[, 1],
      standardised_low = standardised[, 2], standardised_high = standardised[, 3],
      sd = aspects$spread
    ), tests)),
    aspect_maxima = new_table(
      family = 1L, series = 1L, n_diagrams = nrow(z), statistic = run$maxima
    )
  )
}

# For each column of `residuals` (a row of the result) and of `left`: the sum of their products,
# over the root of the sum of the squared products. No one subject can make that large.
studentised_sums <- function(residuals, left) {
  crossprod(residuals, left) / sqrt(crossprod(residuals^2, left^2) + 1e-300)
}

test_aspects <- function(study, left, residuals, leading, tick) {
  settings <- study$settings
  statistic <- function(scores, arrangement, ...) {
    studentised_sums(array(scores[c(arrangement)], dim(arrangement)), left)^2
  }
  observed <- c(studentised_sums(cbind(residuals), left)^2)
  tests <- Map(list, observed = observed, ahead = settings$head_start * leading, family = 1L)
  tests <- lapply(tests, c, list(rows = seq_along(residuals)))
  if (first_look(settings) == 0) {
    return(list(tests = tests, maxima = numeric()))
  }
  largest <- function(null) old_largest_roots(Map(modifyList, tests, null_columns(null)))
  undecided <- function(null) {
    maxima <- largest(null)
    is_undecided(max_t(maxima[1], maxima), null$n[1], significance(settings))
  }
  null <- old_resample(
    among_subjects(study), cbind(residuals), statistic, outcome_plan(study),
    tick, undecided, observed
  )
  tests <- Map(modifyList, tests, null_columns(null))
  maxima <- largest(null)
  list(tests = lapply(tests, old_with_max_t, list(maxima), significance(settings)), maxima = maxima)
}

# The coefficient of the standardised aspect `z` when it alone is added to the clinical model, and
# the ends of its interval. To test b, the clinical model is refitted with the offset b * z.
aspect_effect <- function(study, z, test, residuals) {
  x <- study$x
  stratum <- study$subjects$stratum
  beyond <- drop(qr.resid(qr(centre_within(x, stratum)), centre_within(cbind(z), stratum)))
  joint <- suppressWarnings(refit_outcome(study, cbind(x, beyond)))$coefficients
  estimate <- joint[[length(joint)]]
  critical <- if (!is.null(test$null)) sqrt(critical_value(test, significance(study$settings)))
  if (!isTRUE(is.finite(critical))) {
    return(c(estimate, c(-1, 1) * or_na(critical)))
  }
  statistic <- memoise(function(b) {
    if (b != 0) {
      refit <- function() refit_outcome(study, x, offset = b * beyond, init = head(joint, -1))
      residuals <- tryCatch(suppressWarnings(refit()$residuals), error = function(error) NA * z)
    }
    c(studentised_sums(cbind(residuals), cbind(beyond)))
  })
  spread <- sqrt(sum((beyond * residuals)^2))
  error <- if (study$settings$family == "numeric") spread / sum(beyond^2) else 1 / spread
  c(estimate, vapply(c(1, -1), function(end) {
    guess <- estimate - end * critical * error
    reach <- abs(estimate) + 30 * error
    find_end(function(b) statistic(b) - end * critical, guess, error / 2, reach)
  }, 0))
}
