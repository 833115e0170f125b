# R's standard fits, from the survival package. Each treats features as independent.

response_call <- function(features) {
  if (is_truncated(features)) quote(Surv(start, time, event)) else quote(Surv(time, event))
}

# A call of `fitter` as a statistician would type it, so that it prints readably. strata() stays
# bare: before survival 3.7-3, survival::strata() is taken for an ordinary factor.
survival_call <- function(fitter, study, terms, ...) {
  formula <- call("~", response_call(study$features), sum_of_terms(terms))
  weights <- if (is_weighted(study)) list(weights = quote(weight))
  as.call(c(as.name(fitter), formula, data = quote(features), weights, list(...)))
}

call_survival <- function(fitter, study, terms, ...) {
  advance()
  features <- with_factors(study$features, study$diagrams)
  if (!is.null(study$groups)) features$group <- as_factor(study$features$group, study$groups)
  # Blank row names spare survival from spelling out the number of every row.
  features <- structure(features, row.names = character(nrow(features)))
  call <- survival_call(fitter, study, terms, ...)
  # With fractional weights survival would switch to a variance of its own.
  if (is_weighted(study)) call$robust <- FALSE
  eval(call)
}

sum_of_terms <- function(terms) str2lang(paste(terms, collapse = " + "))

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

# The Cox model of the study's formula, with a baseline hazard for each stratum.
cox_model <- function(study) {
  call_survival(
    "coxph", study, model_terms(study),
    ties = study$settings$ties, x = TRUE, model = TRUE
  )
}

# The test of proportional hazards for each term, and the scaled Schoenfeld
# residuals of each coefficient.
schoenfeld_test <- function(fit, residuals = TRUE) {
  test <- attempt(cox.zph(fit), "cox.zph")
  if (is.null(test)) {
    return(NULL)
  }
  table <- data.frame(term = rownames(test$table), test$table, row.names = NULL)
  result <- list(fit = test, table = table)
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
# `offset` have a row for each diagram. Unless `quiet`, its warnings are passed on.
cox_fitter <- function(features, x, weight, ties, init = NULL, offset = NULL, resid = FALSE,
                       control = coxph.control(), quiet = TRUE, ...) {
  advance()
  diagram <- features$diagram
  truncated <- is_truncated(features)
  y <- cbind(if (truncated) features$entry, features$exit, features$event) + 0
  fitter <- if (truncated) agreg.fit else coxph.fit
  (if (quiet) suppressWarnings else identity)(fitter(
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

# What R prints for the standard fits in `...`, one line a row.
printed_output <- function(study, ...) {
  new_table(line = capture.output(for (fit in Filter(Negate(is.null), list(...))) {
    print(
      if (inherits(fit, "coxph")) summary(fit, conf.int = study$settings$confidence_level) else fit
    )
    cat("\n")
  }))
}
