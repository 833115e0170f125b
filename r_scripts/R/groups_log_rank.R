# R's standard tests of the groups, which treat features as independent.

# survdiff() takes no weights, no covariates and no (start, stop] times.
uses_survdiff <- function(study) {
  !is_weighted(study) && !is_truncated(study$features) &&
    ncol(study$covariates) == 0
}

# The log-rank test of the groups or, where survdiff() cannot serve, the Cox
# score test of the groups given the covariates, whose coefficients under the
# null hypothesis are `null_coef`.
log_rank <- function(study, fit, null_coef) {
  df <- length(study$groups) - 1
  if (uses_survdiff(study)) {
    test <- attempt(call_survival("survdiff", study, model_terms(study)), "survdiff")
    chisq <- test$chisq
    if (!is.null(test)) df <- sum(rowSums(cbind(test$exp)) > 0) - 1
  } else {
    test <- NULL
    if (length(null_coef) > 0) {
      fit <- cox_fitter(
        study$features, design_matrix(study), study$diagrams$weight, study$settings$ties,
        init = c(numeric(df), unname(null_coef)), control = coxph.control(iter.max = 0),
        nocenter = -1:1
      )
    }
    chisq <- fit$score
    df <- sum(diag(fit$var) > 0) - sum(null_coef != 0)
    df <- min(df, length(study$groups) - 1)
  }
  if (is.null(chisq) || df < 1) chisq <- NA_real_
  list(fit = test, chisq = chisq, df = df, p = pchisq(chisq, df, lower.tail = FALSE))
}

# The model in which the groups do not differ. Its martingale residuals are the
# log-rank scores: a group's O - E is the sum of its diagrams' scores.
null_model <- function(study) {
  ties <- if (uses_survdiff(study)) "breslow" else study$settings$ties
  coef <- fitted_coef(fit_cox(study$features, study$covariates, study$diagrams$weight, ties))
  terms <- cox_terms(study, study$covariates, coef, ties)
  list(coef = coef, terms = terms, scores = martingale_residuals(terms))
}

# The Cox model of the groups in `study`, their pooled test, and cox.zph().
standard_tests <- function(study, residuals = TRUE) {
  fit <- cox_model(study)
  null <- null_model(study)
  logrank <- log_rank(study, fit, null$coef)
  ph <- if (any(!is.na(fit$coefficients))) schoenfeld_test(fit, residuals)
  list(fit = fit, null = null, logrank = logrank, ph = ph)
}
