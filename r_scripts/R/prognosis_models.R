# The models of a patient's outcome: R's own coxph(), glm() and lm(). Strata are those of the Cox
# model, and a factor in the other two. In a study, `x` holds the clinical columns and `z` those of
# topology, with a row for each of its `subjects` (prognosis_patients.R).

compared_models <- c("clinical", "with topology")

# With "auto", each dimension gets a component for every so many `events`, from one to `most`.
auto_components <- list(events = 10, most = 3)

# A log ratio for one standard deviation with a larger standard error than this is undetermined.
unstable_error <- 20

# How many observations' worth the outcome holds: the events, the rarer class, or the subjects.
limiting_size <- function(study) {
  subjects <- study$subjects
  switch(study$settings$family,
    survival = sum(subjects$event == 1),
    binary = min(sum(subjects$y), sum(1 - subjects$y)),
    numeric = nrow(subjects)
  )
}

limiting_nouns <- c(
  survival = "events", binary = "subjects in the rarer class", numeric = "subjects"
)

component_count <- function(study) {
  settings <- study$settings
  n <- limiting_size(study) %/% (auto_components$events * length(settings$dims))
  n <- min(max(n, 1), auto_components$most)
  if (is.numeric(settings$n_components)) n <- settings$n_components
  if ("curves" %in% settings$topology) n else 0
}

# The `value` of an expression, and the distinct `warnings` that it gave, which are not shown.
with_warnings <- function(expression) {
  warnings <- character()
  value <- withCallingHandlers(expression, warning = function(warning) {
    warnings <<- union(warnings, trimws(conditionMessage(warning)))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

# Adds the clinical model's `layout` and its columns `x`. As in coxph(), a spline's knots come from
# the rows that are fitted.
with_clinical_columns <- function(study) {
  subjects <- study$subjects
  n <- nrow(subjects)
  size <- if (is.null(study$rows)) rep(1, n) else tabulate(study$rows$unit, n)
  study$layout <- model_layout(study$settings$formula, subjects, size)
  study$x <- clinical_columns(study$layout, subjects, subjects, study$settings)
  study
}

# Those columns for `rows` that have the columns of `subjects`.
clinical_columns <- function(layout, rows, subjects, settings) {
  x <- model_rows(layout, rows, subjects)
  if (settings$family == "survival") {
    return(x)
  }
  strata <- indicators(rows$stratum, seq_len(max(subjects$stratum))[-1], "stratum")
  term <- c("(Intercept)", attr(x, "term"), rep("stratum", ncol(strata)))
  structure(cbind("(Intercept)" = 1, x, strata), term = term)
}

# What is left of the columns of `z` after regression on those of `x` and on the strata.
left_beyond <- function(study, z, x = study$x) {
  stratum <- study$subjects$stratum
  qr.resid(qr(centre_within(x, stratum)), centre_within(z, stratum))
}

# The same with variance 1. A column of which nothing is left becomes exactly 0.
residual_columns <- function(study, z, x = study$x) {
  left <- left_beyond(study, z, x)
  spread <- sqrt(colMeans(left^2))
  left * rep(ifelse(spread > collinear, 1 / spread, 0), each = nrow(z))
}

# The names of the columns of `z` that add something to the clinical model and to those before.
distinct_columns <- function(study, z) {
  decomposed <- qr(residual_columns(study, z))
  as.character(colnames(z)[sort(decomposed$pivot[seq_len(decomposed$rank)])])
}

# Unlike z[, names], this also takes a matrix without columns.
columns_named <- function(z, names) z[, colnames(z) %in% names, drop = FALSE]

# The columns of topology in one of the two models.
added_columns <- function(study, model = "with topology") {
  columns_named(study$z, if (model != "clinical") study$fitted_columns)
}

# How much of the fitted topology each subject has to itself.
topology_leverage <- function(study) {
  rowSums(qr.Q(qr(residual_columns(study, added_columns(study))))^2)
}

# A subject is far from the rest at this leverage, if that is also so many `times` the average.
outlying_leverage <- list(least = 0.6, times = 5)

is_outlying <- function(study) {
  leverage <- topology_leverage(study)
  leverage > max(outlying_leverage$least, outlying_leverage$times * mean(leverage))
}

# The call that fits the clinical model, with the columns `added`, to a data frame `subjects`.
outcome_call <- function(subjects, settings, added) {
  survival <- settings$family == "survival"
  strata <- if (survival) "strata(stratum)" else "stratum"
  terms <- c(settings$formula, if (max(subjects$stratum) > 1) strata, added)
  response <- if (survival) follow_up_call(subjects) else quote(y)
  if (settings$competing) response <- quote(Surv(fgstart, fgstop, fgstatus))
  formula <- call("~", response, sum_of_terms(terms))
  call <- switch(settings$family,
    survival = bquote(
      coxph(.(formula), data = subjects, ties = .(settings$ties), x = TRUE, model = TRUE)
    ),
    binary = bquote(glm(.(formula), family = binomial, data = subjects)),
    numeric = bquote(lm(.(formula), data = subjects))
  )
  if (settings$competing) call[c("weights", "cluster")] <- list(quote(fgwt), quote(unit))
  call
}

# That fit, with the columns of `z` added, and any further `arguments`.
outcome_model <- function(study, z = study$z[, 0], arguments = NULL) {
  subjects <- cbind(with_factors(study$subjects), z)
  subjects$stratum <- factor(subjects$stratum)
  if (study$settings$competing) subjects <- fine_gray_rows(subjects, study$rows)
  eval(as.call(c(as.list(outcome_call(study$subjects, study$settings, colnames(z))), arguments)))
}

# A table with a row for each subject, as finegray() expands it.
fine_gray_rows <- function(subjects, rows) {
  added <- rows[c("start", "time", "event", "weight")]
  names(added) <- c("fgstart", "fgstop", "fgstatus", "fgwt")
  as_table(c(take_rows(subjects, rows$unit), added))
}

# Each subject's outcome less what the fit expects: for survival, its martingale residual.
outcome_residuals <- function(study, fit) {
  rows <- study$rows
  if (is.null(rows)) {
    return(unname(study$y - fit$fitted.values))
  }
  drop(sum_by(rows$weight * fit$residuals, rows$unit, nrow(study$subjects)))
}

# The clinical columns and those of topology in R's order, which puts interactions last.
joined_columns <- function(x, z) {
  term <- c(attr(x, "term"), colnames(z), character())
  sorted <- order(lengths(strsplit(term, ":")))
  structure(cbind(x, z)[, sorted, drop = FALSE], term = term[sorted])
}

# Wald's intervals and p-values, which lm() refers to Student's t.
wald_effects <- function(study, fit, coef, variance) {
  is_ratio <- study$settings$family != "numeric"
  df <- if (is_ratio) Inf else fit$df.residual
  se <- replace(sqrt(variance), is.na(coef), NA)
  reach <- qt((1 + study$settings$confidence_level) / 2, df) * se
  shown <- if (is_ratio) exp else identity
  new_table(
    coef = coef, se = se, estimate = shown(coef), conf_low = shown(coef - reach),
    conf_high = shown(coef + reach), p_value = 2 * pt(-abs(coef / se), df)
  )
}

# Whether a coefficient is `unstable` goes by the model's own error, for a sandwich stays small.
outcome_effects <- function(study, fit, z = study$z[, 0]) {
  columns <- joined_columns(study$x, z)
  coef <- as.numeric(coef(fit))
  variance <- if (length(coef) > 0) diag(fit$var %||% vcov(fit)) else numeric()
  naive <- if (is.null(fit$naive.var)) variance else diag(fit$naive.var)
  unstable <- is.na(coef) | sqrt(naive) * apply(columns, 2, sd) > unstable_error
  names <- as.character(names(coef(fit)))
  dim <- as.integer(sub("^h(\\d+)_.*|.*", "\\1", names))
  as_table(c(
    new_table(dim = dim, term = attr(columns, "term"), coefficient = names),
    wald_effects(study, fit, coef, variance),
    new_table(unstable = study$settings$family != "numeric" & unstable)
  ))
}

# R's own row for each of the `chosen` columns of `z`, when it alone is added to the clinical model.
effects_alone <- function(study, z, chosen = colnames(z)) {
  stack_tables(lapply(chosen, function(j) {
    column <- z[, j, drop = FALSE]
    effects <- outcome_effects(study, outcome_model(study, column), column)
    take_rows(effects, effects$coefficient == colnames(column))
  }))
}

# The coefficient curve of one dimension, from the clinical model plus that dimension alone.
#
# A score is linear in the subject's curve, and so is the mean over the subject's features of a
# step function of their lifetimes. `coef` is the sum of those functions, weighted by their
# coefficients, over 100: the change in the linear predictor if 1 in 100 of an average subject's
# features were replaced by ones of this lifetime. Scheffe's band holds for all lifetimes at once.
coefficient_curve <- function(study, dim) {
  z <- columns_named(study$z, dimension_sets(study, study$z)[[paste0("h", dim)]])
  distinct <- distinct_columns(study, z)
  scores <- grep("_score", distinct, value = TRUE)
  if (length(scores) == 0) {
    return(NULL)
  }
  fit <- outcome_model(study, z[, distinct, drop = FALSE])
  loadings <- in_dimension(study$learned$loadings, dim)
  grid <- loadings$time[loadings$score == 1]
  start <- unique(c(0, grid))
  steps <- curve_scores(outer(start, grid, ">="), loadings)[, scores, drop = FALSE] / 100
  coef <- drop(steps %*% coef(fit)[scores])
  se <- sqrt(rowSums(steps %*% vcov(fit)[scores, scores, drop = FALSE] * steps))
  df <- if (study$settings$family == "numeric") fit$df.residual else Inf
  reach <- sqrt(length(scores) * qf(study$settings$confidence_level, length(scores), df)) * se
  new_table(
    dim = dim, start = start, stop = c(start[-1], Inf), coef = coef, se = se,
    lower = coef - reach, upper = coef + reach
  )
}

# Each stratum's cumulative hazard under the `effects` of the model with topology, for a subject
# whose linear predictor is `centre`. finegray() leaves out a stratum without the event.
outcome_baseline <- function(study, effects) {
  coef <- effects$coef[effects$model == "with topology"]
  held <- list(init = replace(coef, is.na(coef), 0), iter.max = 0)
  fit <- suppressWarnings(outcome_model(study, added_columns(study), if (length(coef) > 0) held))
  # R warns that, beside interactions, the mean subject means little. It is only an origin here.
  hazard <- suppressWarnings(basehaz(fit))
  new_table(
    stratum = sort(unique(study$rows$stratum))[as.integer(hazard$strata %||% 1)],
    time = hazard$time, cumhaz = hazard$hazard, centre = sum(coef * fit$means, na.rm = TRUE)
  )
}

# The model of the columns `x` among the `training` subjects, from the functions that coxph(), glm()
# and lm() call.
refit_outcome <- function(study, x, training = rep(TRUE, nrow(x)), offset = NULL, init = NULL) {
  rows <- study$rows
  y <- study$y[training]
  switch(study$settings$family,
    survival = cox_fitter(
      take_rows(rows, training[rows$unit]), x[rows$unit, , drop = FALSE], rows$weight,
      study$settings$ties, if (ncol(x) > 0) init, offset[rows$unit], resid = all(training),
      quiet = FALSE
    ),
    binary = glm.fit(x[training, , drop = FALSE], y, offset = offset, family = binomial()),
    numeric = lm.fit(x[training, , drop = FALSE], y, offset = offset)
  )
}
