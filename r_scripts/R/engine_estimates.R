# What is estimated from a Cox model: any combination of its coefficients, with its errors.

# What the tests need from a fit of the whole model; NULL if there is none. A `standard` fit
# from cox_model() is used if there is one. It has no column for a group without features.
fitted_model <- function(study, standard = NULL) {
  x <- study$model$x
  if (is.null(standard)) {
    weight <- study$diagrams$weight
    standard <- fit_cox(study$features, x, weight, study$settings$ties, nocenter = -1:1)
  }
  fit <- list(coefficients = setNames(rep(NA_real_, ncol(x)), colnames(x)), var = diag(0, ncol(x)))
  own <- seq_along(standard$coefficients)
  if (length(own) < ncol(x)) own <- match(names(standard$coefficients), colnames(x))
  fit$coefficients[own] <- standard$coefficients
  fit$var[own, own] <- standard$var
  if (all(is.na(fit$coefficients)) || anyNA(fit$var)) {
    return(NULL)
  }
  estimated <- !is.na(fit$coefficients)
  c(fit, list(
    aliased = aliased_directions(study, fit, x), influence = unit_influence(study, fit, x),
    finite = all(is_finite_estimate(diag(fit$var) * column_spans(x)^2)[estimated])
  ))
}

# One combination of the coefficients, with its errors and the replication behind it.
# NULL if the data cannot tell it from the others. The sandwich is left out unless the fit is
# `finite`: beside an infinite coefficient, the sums over risk sets lose too many digits.
estimate_contrast <- function(fit, contrast, replication, finite = fit$finite) {
  if (is.null(fit) || is.null(replication) || !all_near_zero(contrast %*% fit$aliased)) {
    return(NULL)
  }
  variance <- drop(contrast %*% fit$var %*% contrast)
  if (variance <= 0) {
    return(NULL)
  }
  influence <- fit$influence %*% contrast
  list(
    coef = sum(contrast * fitted_coef(fit)), se = sqrt(variance), replication = replication,
    robust_se = if (is_replicated(replication) && finite) sqrt(sum(influence^2)),
    corrected_se = if (finite) subject_error(influence, replication) else sqrt(variance)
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

all_near_zero <- function(values) isTRUE(all(abs(values) <= 1e-6))

# Coefficients with zero for those that the model left out.
fitted_coef <- function(fit) replace(fit$coefficients, is.na(fit$coefficients), 0)

# When one group's features all die before the other's the estimate is infinite.
# coxph() then stops at a large coefficient with a far larger standard error.
is_finite_estimate <- function(variance) variance > 0 & variance < 50^2

# The range of what each column adds to the others. A coefficient's error times this
# depends neither on the column's units nor on where the variables have their zero.
column_spans <- function(x) {
  x <- centre_within(x, rep(1, nrow(x)))
  decomposition <- qr(x, tol = 1e-10)
  rank <- seq_len(decomposition$rank)
  if (length(rank) > 0) {
    inverse <- backsolve(qr.R(decomposition)[rank, rank, drop = FALSE], diag(length(rank)))
    x[, decomposition$pivot[rank]] <-
      qr.Q(decomposition)[, rank, drop = FALSE] %*% t(inverse / rowSums(inverse^2))
  }
  apply(x, 2, function(column) diff(range(column)))
}
