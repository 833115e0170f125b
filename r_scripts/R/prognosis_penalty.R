# Penalised fits of a patient's outcome: the ridge of `penalty=`, and the prior that a level without
# events needs. A penalty is a matrix with a column for each coefficient. Half the sum of squares of
# penalty %*% coef is taken off the log likelihood or, in a linear model, that whole sum is added to
# the residual sum of squares.

# The variance of the normal prior on a log ratio that the data leave infinite. It puts 95% of its
# weight on ratios from 1/16 to 16 (Greenland and Mansournia 2015).
prior_variance <- 2

# As glm.control(), but the coefficients must settle, since the deviance omits the penalty.
reweighting <- list(most_steps = 25, tolerance = 1e-8)

# 0 is no penalty, and "auto" is the number of columns of topology.
ridge_theta <- function(study) {
  penalty <- study$settings$penalty %||% 0
  if (identical(penalty, "auto")) length(study$fitted_columns) else penalty
}

# The penalty of ridge(theta =) on those columns of `x` that are topology. As there, each is
# standardised among the rows that are fitted.
ridge_penalty <- function(study, x, training = rep(TRUE, nrow(x))) {
  units <- study$rows$unit %||% seq_len(nrow(x))
  spread <- apply(x[units[training[units]], , drop = FALSE], 2, sd)
  root <- sqrt(ridge_theta(study)) * spread * (colnames(x) %in% study$fitted_columns)
  diag(root, ncol(x))[which(root > 0), , drop = FALSE]
}

# The prior, on the clinical columns of `x`. A level without events leaves one combination of their
# coefficients infinite: its own or, if it is the reference, all the others together. Each such
# combination is scaled to move the linear predictor by 1, so that it is a log ratio.
separation_penalty <- function(study, x) {
  width <- apply(study$x, 2, function(column) diff(range(column)))
  varies <- width > 0
  if (study$settings$family == "numeric" || !any(varies)) {
    return(matrix(0, 0, ncol(x)))
  }
  fit <- suppressWarnings(outcome_model(study))
  variance <- (fit$naive.var %||% vcov(fit))[varies, varies] * tcrossprod(width[varies])
  axes <- eigen(replace(variance, is.na(variance), 0), symmetric = TRUE)
  moves <- study$x[, varies, drop = FALSE] %*% (axes$vectors / width[varies])
  reach <- apply(moves, 2, function(move) diff(range(move)))
  open <- axes$values * reach^2 > unstable_error^2
  penalty <- matrix(0, sum(open), ncol(x), dimnames = list(NULL, colnames(x)))
  penalty[, colnames(study$x)[varies]] <- (t(axes$vectors * width[varies]) * reach)[open, ]
  penalty / sqrt(prior_variance)
}

# The `coefficients` of the columns `x`, their covariance `var`, and a linear model's `df.residual`.
# If `robust`, a Cox model's covariance is the sandwich, as Fine and Gray's model needs.
penalised_fit <- function(study, x, penalty, training = rep(TRUE, nrow(x)), robust = FALSE) {
  advance()
  if (study$settings$family == "survival") {
    return(penalised_cox(study, x, penalty, training, robust))
  }
  penalised_glm(x[training, , drop = FALSE], study$y[training], penalty, study$settings$family)
}

# coxph() with ridge(), in coordinates in which the penalty is a plain sum of squares.
penalised_cox <- function(study, x, penalty, training, robust) {
  replaced <- qr(penalty, LAPACK = TRUE)$pivot[seq_len(nrow(penalty))]
  back <- solve(rbind(diag(ncol(x))[-replaced, , drop = FALSE], penalty), tol = 0)
  rows <- take_rows(study$rows, training[study$rows$unit])
  columns <- x[rows$unit, , drop = FALSE] %*% back
  is_free <- seq_len(ncol(x)) <= ncol(x) - nrow(penalty)
  rows$free <- columns[, is_free, drop = FALSE]
  rows$shrunk <- columns[, !is_free, drop = FALSE]
  terms <- c(if (any(is_free)) "free", "ridge(shrunk, theta = 1, scale = FALSE)", "strata(stratum)")
  fit <- do.call(coxph, c(
    list(reformulate(terms, quote(Surv(entry, exit, event))), rows, weights = rows$weight),
    list(ties = study$settings$ties, robust = robust), if (robust) list(cluster = rows$unit)
  ))
  coef <- drop(back %*% fitted_coef(fit))
  coef[seq_len(ncol(x))[-replaced][is.na(fit$coefficients)[is_free]]] <- NA
  list(coefficients = setNames(coef, colnames(x)), var = back %*% fit$var %*% t(back))
}

# Reweighted least squares, in which each row of the penalty is one more observation of 0.
penalised_glm <- function(x, y, penalty, family) {
  predictor <- numeric(length(y))
  link <- if (family == "binary") binomial() else gaussian()
  for (step in seq_len(reweighting$most_steps)) {
    root <- sqrt(link$mu.eta(predictor))
    working <- root * predictor + (y - link$linkinv(predictor)) / root
    fit <- lm.fit(rbind(root * x, penalty), c(working, numeric(nrow(penalty))))
    before <- predictor
    predictor <- drop(x %*% fitted_coef(fit))
    if (family == "numeric" || max(abs(predictor - before)) < reweighting$tolerance) break
  }
  kept <- fit$qr$pivot[seq_len(fit$rank)]
  variance <- diag(0, ncol(x))
  variance[kept, kept] <- chol2inv(fit$qr$qr, fit$rank)
  df <- length(y) - sum(variance * crossprod(x)) # Less the effective number of coefficients.
  scale <- if (family == "numeric") sum((y - predictor)^2) / df else 1
  list(coefficients = fit$coefficients, var = scale * variance, df.residual = df)
}

# The model with the columns `z` under the ridge and, if there is a `prior`, under that too.
# NULL if neither applies, since R's plain fit is then the model.
penalised_model <- function(study, z, prior = FALSE) {
  x <- joined_columns(study$x, z)
  separating <- if (prior) separation_penalty(study, x)
  penalty <- rbind(separating, ridge_penalty(study, x))
  # A sandwich knows nothing of the prior's variance, and would be far too small.
  robust <- study$settings$competing && length(separating) == 0
  if (length(penalty) > 0) penalised_fit(study, x, penalty, robust = robust)
}

# The coefficients among the `training` subjects of a fold. One that those cannot estimate is 0.
fold_coefficients <- function(study, x, training) {
  penalty <- ridge_penalty(study, x, training)
  if (nrow(penalty) > 0) {
    return(fitted_coef(penalised_fit(study, x, penalty, training)))
  }
  fitted_coef(refit_outcome(study, x, training))
}

# The columns of topology, as the terms of a formula for R's own fit. Each has a ridge() to itself,
# which is the same penalty, because coxph() fails on a term of over 500 characters.
topology_terms <- function(study) {
  is_ridged <- study$settings$family == "survival" && ridge_theta(study) > 0
  columns <- as.character(study$fitted_columns)
  if (is_ridged) sprintf("ridge(%s, theta = %.17g)", columns, ridge_theta(study)) else columns
}

# glm() and lm() take no penalty, so among R's objects `ridge` stands in the place of theirs.
with_ridge_object <- function(models, study, effects) {
  ridge <- if (study$settings$family != "survival") penalised_model(study, study$z)
  if (!is.null(ridge)) {
    names(ridge$coefficients) <- effects$coefficient[effects$model == "with topology"]
    models$with_topology <- list(ridge = ridge, data = models$with_topology$data)
  }
  models
}
