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
    fit <- attempt(call_survival("survdiff", study, model_terms(study)), "survdiff")
    if (!is.null(fit)) df <- sum(rowSums(cbind(fit$exp)) > 0) - 1
    test <- list(fit = fit, chisq = fit$chisq, df = df)
  } else {
    if (length(null_coef) > 0) {
      fit <- cox_fitter(
        study$features, design_matrix(study), study$diagrams$weight, study$settings$ties,
        init = c(numeric(df), unname(null_coef)), control = coxph.control(iter.max = 0),
        nocenter = -1:1
      )
    }
    test <- list(chisq = fit$score, df = min(sum(diag(fit$var) > 0) - sum(null_coef != 0), df))
  }
  test$chisq <- or_na(if (test$df >= 1) test$chisq)
  c(test, p = pchisq(test$chisq, test$df, lower.tail = FALSE))
}

# The model in which the groups do not differ. Its martingale residuals are the
# log-rank scores: a group's O - E is the sum of its diagrams' scores.
null_model <- function(study) {
  ties <- if (uses_survdiff(study)) "breslow" else study$settings$ties
  coef <- fitted_coef(fit_cox(study$features, study$covariates, study$diagrams$weight, ties))
  list(coef = coef, terms = cox_terms(study, study$covariates, coef, ties))
}

# The Cox model of the groups in `study`, their pooled test and cox.zph(). A fit holds several
# copies of the features, so only its numbers are kept, and what R printed if it is to be `shown`.
standard_tests <- function(study, shown = TRUE) {
  fit <- cox_model(study)
  null <- null_model(study)
  logrank <- log_rank(study, fit, null$coef)
  ph <- if (any(!is.na(fit$coefficients))) schoenfeld_test(fit, residuals = shown)
  list(
    fit = fit[c("coefficients", "var")], scores = martingale_residuals(null$terms),
    logrank = logrank[c("chisq", "df", "p")], ph = ph$table, schoenfeld = ph$residuals,
    output = if (shown) printed_output(study, logrank$fit, fit, ph$fit)
  )
}
