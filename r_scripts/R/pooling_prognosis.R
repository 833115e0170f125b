# What pooling.R needs of a prognosis. Its estimates have the model's own errors and, as `dfcom`,
# the events or else the subjects less the coefficients. Those are what mice::pool() takes.

# For the primary result "model": the held-out gain, and the coefficients of the model with
# topology. For an aspect: its coefficient in each dimension, if it alone joins the clinical terms.
prognosis_estimates <- function(fit) {
  name <- single_outcome(fit)
  study <- study_of_fit(fit)
  n <- if (is.null(study$rows)) nrow(study$subjects) else limiting_size(study)
  if (name == "model") {
    rows <- take_rows(fit$effects, fit$effects$model == "with topology")
    n_fitted <- nrow(rows)
  } else {
    rows <- suppressWarnings(effects_alone(study, primary_columns(study)))
    rows$term <- "topology"
    n_fitted <- ncol(study$x) + 1
  }
  stack_tables(list(
    if (name == "model") held_out_gain(fit, n - n_fitted),
    new_table(
      dim = as.integer(rows$dim), term = rows$term, coefficient = rows$coefficient,
      coef = rows$coef, se = replace(rows$se, rows$unstable, NA),
      is_ratio = fit$outcome$family != "numeric", dfcom = n - n_fitted
    )
  ))
}

# The gain in the leading measure, if there was a cross-validation.
held_out_gain <- function(fit, dfcom) {
  gain <- head(take_rows(fit$accuracy, fit$accuracy$model == "gain"), 1)
  new_table(
    dim = NA_integer_, term = "topology", coefficient = paste("gain in", gain$measure),
    coef = gain$estimate,
    se = (gain$conf_high - gain$estimate) / qnorm(1 - significance(fit$settings) / 2),
    is_ratio = FALSE, dfcom = dfcom
  )
}

# The `pooled` rows of a model, after one for the test of all its topology. Like the permutation
# test, that knows no penalty. The gain has an interval, and no test.
pooled_prognosis <- function(pooled, fits) {
  if (single_outcome(fits[[1]]) != "model") {
    return(pooled)
  }
  pooled[is.na(pooled$dim) & startsWith(pooled$coefficient, "gain in "), c("p_value", "test")] <- NA
  each <- lapply(fits, function(fit) {
    study <- study_of_fit(fit)
    model <- suppressWarnings(outcome_model(study, study$z))
    added <- colnames(study$z)
    list(coef = coef(model)[added], covariance = vcov(model)[added, added, drop = FALSE])
  })
  joint <- lapply(pooled, function(column) column[NA_integer_])
  shared <- c("aspect", "n_imputations", "dfcom")
  joint[shared] <- take_rows(pooled[shared], 1)
  joint[c("term", "coefficient", "test")] <- list("topology", "all terms", "D1, not permutation")
  if (any(!is.na(pooled$dim)) && !anyNA(pooled$coef[!is.na(pooled$dim)])) {
    joint[c("p_value", "df")] <- pooled_wald_test(each, joint$dfcom)
  }
  stack_tables(list(as_table(joint), pooled))
}

# Wald's test of several coefficients, pooled as by mice::D1(): its p-value, and its denominator's
# degrees of freedom. Those are Reiter's (2007). Where his are not defined, as with two imputations
# of a few coefficients, they are Li, Raghunathan and Rubin's (1991), but no more than `dfcom`.
pooled_wald_test <- function(each, dfcom) {
  coefs <- do.call(rbind, lapply(each, `[[`, "coef"))
  m <- nrow(coefs)
  k <- ncol(coefs)
  precision <- solve(Reduce(`+`, lapply(each, `[[`, "covariance")) / m, tol = 0)
  increase <- (1 + 1 / m) * sum(cov(coefs) * precision) / k
  statistic <- drop(colMeans(coefs) %*% precision %*% colMeans(coefs)) / (k * (1 + increase))
  t <- k * (m - 1)
  a <- increase * t / (t - 2)
  c1 <- (dfcom + 1) / (dfcom + 3) * dfcom - 2 * (1 + a)
  c2 <- c1 - 2 * (1 + a)
  df <- if (t > 4 && c2 > 0) {
    parts <- c1 / ((1 + a)^2 * c2) + 8 * c1 / ((1 + a) * c2^2) + 4 / ((1 + a) * c2) +
      4 / (c2 * c1) + 16 * c1 / c2^3 + 8 / c2^2
    4 + 1 / (1 / c2 + a^2 * parts / (t - 4))
  } else {
    min(t * (1 + 1 / k) * (1 + 1 / increase)^2 / 2, dfcom)
  }
  list(pf(statistic, k, df, lower.tail = FALSE), df)
}
