# R's standard numbers. Each is one call of the survival package, and each
# treats features as independent.

response_call <- function(features) {
  if (is_truncated(features)) {
    quote(Surv(start, time, event))
  } else {
    quote(Surv(time, event))
  }
}

# Calls `fitter` as a statistician would type it, so that its printed call is
# readable. strata() stays bare: before survival 3.7-3, survival::strata() is
# taken for an ordinary factor.
call_survival <- function(fitter, study, terms, ...) {
  features <- with_factors(study$features, study$diagrams)
  if (!is.null(study$groups)) features$group <- as_factor(study$features$group, study$groups)
  formula <- str2lang(paste(
    deparse(response_call(features)), "~", paste(terms, collapse = " + ")
  ))
  # With fractional weights survival would switch to a variance of its own.
  weighting <- if (study$settings$weighted) {
    list(weights = quote(weight), robust = FALSE)
  }
  eval(as.call(c(as.name(fitter), formula, data = quote(features), weighting, list(...))))
}

as_factor <- function(code, levels) {
  structure(match(code, levels), levels = as.character(levels), class = "factor")
}

model_terms <- function(study) {
  stratified <- max(study$diagrams$stratum) > 1
  c(study$settings$formula, if (stratified) "strata(stratum)")
}

# Returns NULL, with a warning, where degenerate data make survival fail.
attempt <- function(expression, what) {
  tryCatch(expression, error = function(error) {
    warning(what, " failed: ", conditionMessage(error), call. = FALSE)
    NULL
  })
}

# Kaplan-Meier curves with Greenwood's standard errors and the Nelson-Aalen
# cumulative hazard, pooled over strata, and the medians that R prints.
kaplan_meier <- function(study) {
  fit <- call_survival("survfit", study, "group", conf.int = study$settings$level)
  # Only summary() always gives the standard error of the curve itself.
  steps <- summary(fit, censored = TRUE, rmean = "none")
  curve <- if (is.null(steps$strata)) 1 else as.integer(steps$strata)
  curves <- new_table(
    group = study$groups[curve], time = steps$time, n_risk = steps$n.risk,
    n_event = steps$n.event, n_censor = steps$n.censor, survival = steps$surv,
    std_err = steps$std.err, lower = steps$lower, upper = steps$upper,
    cumhaz = steps$cumhaz
  )
  list(fit = fit, curves = curves, median = rbind(steps$table)[, "median"])
}

# The Cox model of the study's formula, with a baseline hazard for each stratum.
cox_model <- function(study) {
  call_survival(
    "coxph", study, model_terms(study),
    ties = study$settings$ties, x = TRUE, model = TRUE
  )
}

# survdiff() takes no weights, no covariates and no (start, stop] times.
uses_survdiff <- function(study) {
  !study$settings$weighted && !is_truncated(study$features) &&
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

# The test of proportional hazards for each term, and the scaled Schoenfeld
# residuals of each coefficient.
schoenfeld_test <- function(fit, residuals = TRUE) {
  test <- attempt(cox.zph(fit), "cox.zph")
  if (is.null(test)) {
    return(list(p_group = NA_real_))
  }
  table <- new_table(
    term = rownames(test$table), chisq = test$table[, "chisq"],
    df = test$table[, "df"], p = test$table[, "p"]
  )
  result <- list(fit = test, table = table, p_group = table$p[match("group", table$term)])
  if (residuals) {
    if (any(lengths(fit$assign) > 1)) test <- cox.zph(fit, terms = FALSE)
    estimated <- names(fit$coefficients)[!is.na(fit$coefficients)]
    result$residuals <- new_table(
      term = rep(estimated, each = length(test$time)), time = test$time,
      transformed_time = test$x, residual = test$y
    )
  }
  result
}

# The fitting routine behind coxph(), without the formula handling. `x`, `weight` and
# `offset` have a row for each diagram.
cox_fitter <- function(features, x, weight, ties, init = NULL, offset = NULL, resid = FALSE,
                       control = coxph.control(), ...) {
  diagram <- features$diagram
  truncated <- is_truncated(features)
  y <- cbind(if (truncated) features$entry, features$exit, features$event) + 0
  fitter <- if (truncated) agreg.fit else coxph.fit
  suppressWarnings(fitter(
    x[diagram, , drop = FALSE], y, strata = features$stratum,
    offset = if (is.null(offset)) numeric(nrow(y)) else offset[diagram], init = init,
    control = control, weights = weight[diagram], method = ties, rownames = NULL,
    resid = resid, ...
  ))
}

# The same on the diagrams of positive weight. Coefficients that cannot be estimated are NA.
fit_cox <- function(features, x, weight, ties, init = NULL, ...) {
  needed <- intersect(names(features), c("diagram", "stratum", "start", "entry", "exit", "event"))
  features <- take_rows(features[needed], weight[features$diagram] > 0)
  if (ncol(x) == 0 || nrow(features) < 2 || !any(features$event == 1)) {
    return(list(coefficients = rep(NA_real_, ncol(x)), var = diag(0, ncol(x))))
  }
  cox_fitter(features, x, weight, ties, init, ...)
}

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
