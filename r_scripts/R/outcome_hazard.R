# The hazard as an outcome: a Cox model of the features' lifetimes. engine_tests.R says what an
# outcome does.

# With a standard error this large across a column's span, the estimate is infinite. When one
# group's features all die before the other's, coxph() stops at a large coefficient with a far
# larger error.
infinite_se <- 50

# One dimension's study, with the `fit` of fitted_model().
hazard_outcome <- function(study, fit = fitted_model(study)) {
  structure(
    c(study, list(fit = fit, name = "hazard", scale = "ratio", unit_size = 1)),
    class = "hazard_outcome"
  )
}

refitted.hazard_outcome <- function(outcome) replace(outcome, "fit", list(fitted_model(outcome)))

estimate_effect.hazard_outcome <- function(outcome, test) {
  estimate <- estimate_contrast(outcome$fit, test$contrast, test$effective)
  if (is.null(estimate)) {
    return(NULL)
  }
  # The fit absorbs what z explains of x, so the offset leaves that out, and stays small.
  explained <- lm.fit(cbind(1, test$z), drop(test$x), tol = nearly_collinear)
  path <- nuisance_path(outcome$fit, test$contrast)
  if (!is.null(path)) path$slope <- path$slope + fitted_coef(explained)[-1]
  span <- span_of(test)
  c(estimate, list(
    offset = explained$residuals, path = path, span = span,
    separated = !is_finite_estimate((estimate$se * span)^2)
  ))
}

# Each feature's observed minus expected deaths, in the model with the columns z:
# residuals(coxph(... + offset(offset)), "martingale").
feature_residuals <- function(study, z, offset = NULL, init = NULL) {
  features <- study$features
  if (nrow(features) < 2 || !any(features$event == 1)) {
    return(numeric(nrow(features)))
  }
  weight <- study$diagrams$weight
  cox_fitter(features, z, weight, study$settings$ties, init, offset, resid = TRUE)$residuals
}

# The same with collapse = diagram and weighted = TRUE.
diagram_residuals <- function(study, ...) {
  weight <- study$diagrams$weight
  weight * drop(sum_by(feature_residuals(study, ...), study$features$diagram, length(weight)))
}

observed_deaths <- function(study) {
  died <- study$features$diagram[study$features$event == 1]
  study$diagrams$weight * tabulate(died, nrow(study$diagrams))
}

null_scores.hazard_outcome <- function(outcome, test, b = 0) {
  init <- if (b != 0 && !is.null(test$path)) test$path$at + test$path$slope * b
  diagram_residuals(outcome, test$z, if (b != 0) b * test$offset, init)
}

search_range.hazard_outcome <- function(outcome, test) {
  # Scores that do not vary have no robust error to step by.
  error <- max(test$corrected_se, test$se / 100)
  list(centre = test$coef, error = error, limit = largest_log_ratio / test$span + abs(test$coef))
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

# The standard deviation between diagrams of their observed over their expected deaths.
hazard_sd <- function(study, fit) {
  if (!isTRUE(fit$finite)) {
    return(NA_real_)
  }
  x <- centre_within(study$model$x, study$diagrams$stratum, study$diagrams$size)
  residuals <- diagram_residuals(study, x[, 0], drop(x %*% fitted_coef(fit)))
  held <- study$diagrams$size > 0
  rank <- sum(!is.na(fit$coefficients)) + length(unique(study$diagrams$stratum[held]))
  relative_sd(residuals[held], (observed_deaths(study) - residuals)[held], rank)
}

# Each diagram's deaths, over those expected if all features of a stratum had one hazard.
observed_over_expected <- function(study) {
  expected <- observed_deaths(study) - diagram_residuals(study, study$model$x[, 0])
  ifelse(expected > 0, observed_deaths(study) / expected, NA_real_)
}

# R's standard fits of a formula, as the `outcome`, the table `ph` of cox.zph() and what R printed.
# A fit holds several copies of the features, so only its numbers are kept.
fit_formula <- function(study) {
  features <- study$features
  standard <- if (nrow(features) > 1 && any(features$event == 1)) attempt(cox_model(study), "coxph")
  if (all(is.na(standard$coefficients))) {
    return(list(outcome = hazard_outcome(study, NULL)))
  }
  ph <- schoenfeld_test(standard, residuals = FALSE)
  fitted <- list(ph = ph$table, output = printed_output(study, standard, ph$fit))
  standard <- standard[c("coefficients", "var")]
  rm(ph)
  c(fitted, list(outcome = hazard_outcome(study, fitted_model(study, standard))))
}

# What the tests need from a fit of the whole model; NULL if there is none. A `standard` fit
# from cox_model() is used if there is one. It has no column for a group without features.
fitted_model <- function(study, standard = NULL) {
  x <- study$model$x
  if (is.null(standard)) {
    weight <- study$diagrams$weight
    standard <- fit_cox(study$features, x, weight, study$settings$ties, nocenter = -1:1)
  }
  fit <- list(coefficients = setNames(rep(NA_real_, ncol(x)), colnames(x)), var = diag(0, ncol(x)))
  fitted <- seq_along(standard$coefficients)
  if (length(fitted) < ncol(x)) fitted <- match(names(standard$coefficients), colnames(x))
  fit$coefficients[fitted] <- standard$coefficients
  fit$var[fitted, fitted] <- standard$var
  if (all(is.na(fit$coefficients)) || anyNA(fit$var)) {
    return(NULL)
  }
  estimated <- !is.na(fit$coefficients)
  c(fit, list(
    aliased = aliased_directions(study, fit, x), influence = unit_influence(study, fit, x),
    finite = all(is_finite_estimate(diag(fit$var) * column_spans(x)^2)[estimated])
  ))
}

# One combination of the coefficients, with its errors and its `effective` sample.
# NULL if the data cannot tell it from the others. The sandwich is left out unless the fit is
# `finite`: beside an infinite coefficient, the sums over risk sets lose too many digits.
estimate_contrast <- function(fit, contrast, effective, finite = fit$finite) {
  if (is.null(fit) || is.null(effective)) {
    return(NULL)
  }
  variance <- drop(contrast %*% fit$var %*% contrast)
  if (!isTRUE(all(abs(contrast %*% fit$aliased) <= fitting_error)) || variance <= 0) {
    return(NULL)
  }
  influence <- fit$influence %*% contrast
  list(
    coef = sum(contrast * fitted_coef(fit)), se = sqrt(variance), df_subject = effective$df,
    robust_se = if (is_replicated(effective) && finite) sqrt(sum(influence^2)),
    corrected_se = if (finite) subject_error(influence, effective) else sqrt(variance)
  )
}

# The directions, as columns, in which the likelihood is flat: between groups that
# are never at risk together, say. coxph() then drops a coefficient, which changes
# the meaning of the others, so a contrast must be orthogonal to all of these.
aliased_directions <- function(study, fit, x) {
  if (!anyNA(fit$coefficients)) {
    return(matrix(0, length(fit$coefficients), 0))
  }
  information <- cox_information(cox_terms(study, x, fitted_coef(fit)), 1)
  dropped <- is.na(fit$coefficients)
  diag(length(dropped))[, dropped, drop = FALSE] - fit$var %*% information[, dropped, drop = FALSE]
}

# Coefficients with zero for those that the model left out.
fitted_coef <- function(fit) replace(fit$coefficients, is.na(fit$coefficients), 0)

is_finite_estimate <- function(variance) variance > 0 & variance < infinite_se^2

# The range of what each column adds to the others. A coefficient's error times this
# depends neither on the column's units nor on where the variables have their zero.
column_spans <- function(x) {
  x <- centre_within(x, rep(1, nrow(x)))
  pull <- pull_of(qr(x, tol = nearly_collinear))
  span <- function(columns) apply(columns, 2, function(column) diff(range(column)))
  ifelse(colSums(pull^2) > 0, span(pull) / colSums(pull^2), span(x))
}
