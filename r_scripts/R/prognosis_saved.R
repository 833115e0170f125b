# A fitted model apart from its study. Its layout is that of the file in docs/models.md.

# In format 1 the baseline hazard steps at every event, which gives the patients away. That is
# still how a fit predicts. Format 2 may be shared: see prognosis_sharing.R.
model_formats <- c(exact = 1L, shared = 2L)

# The columns of a baseline that only give the intervals are kept to this many digits.
interval_digits <- 8

strand_model <- function(fit, times = NULL, shared = TRUE) {
  if (!inherits(fit, "strand_prognosis") || inherits(fit, "strand_levels")) {
    input_error("a model comes from a result of prognosis, or from one of its levels.")
  }
  times <- check_positive_times(times)
  check_survival(times, fit$outcome$family)
  shared <- check_switch("shared", shared)
  reported(list(model = if (shared) shared_model(fit, times) else exact_model(fit)))$model
}

# What the two models need in order to be fitted again.
study_of_fit <- function(fit) {
  outcome <- fit$subjects[intersect(c("entry", "time", "event", "y"), names(fit$subjects))]
  settings <- modifyList(fit$settings, fit$outcome[c("family", "competing")])
  fitted <- fit$effects$coefficient[!is.na(fit$effects$dim)]
  z <- matrix(as.numeric(unlist(fit$scores[fitted])), nrow(outcome), dimnames = list(NULL, fitted))
  subjects <- as_table(c(fit$design$table, outcome))
  study <- list(subjects = subjects, settings = settings, z = z, fitted_columns = fitted)
  with_clinical_columns(with_outcome(c(study, fit["aspect_values"])))
}

exact_model <- function(fit, study = study_of_fit(fit), range_of = rounded_range) {
  design <- fit$design
  settings <- fit$settings
  z <- as.data.frame(study$z)
  variables <- lapply(covariate_names(design$table), function(name) {
    held <- list(levels = design$levels[[name]])
    if (!is_categorical(name)) held <- list(range = range_of(design$table[[name]]))
    c(list(column = design$variables[[name]]), held)
  })
  names <- split(fit$effects$coefficient, factor(fit$effects$model, compared_models))
  empty <- fit$diagrams$dim[fit$diagrams$n_features == 0]
  horizons <- fit$aspect_values$horizon[!duplicated(fit$aspect_values$dim)]
  models <- Map(one_model, names, list(study$z[, 0], study$z), list(study))
  time <- study$subjects$time
  is_timed <- !is.null(time)
  # Labels alone, without their counts, single out nobody.
  statuses <- list(status = fit$outcome$status, values = as_text(fit$outcome$counts$value))
  structure(class = "strand_model", list(
    strand_r_model = model_formats[["exact"]],
    formula = paste(fit$outcome$text, "~", spelled(design$formula, design)),
    study = list(n_subjects = nrow(design$table), n_events = fit$outcome$n_events),
    outcome = c(
      fit$outcome[c("family", "event", "competing")], settings[c("cause", "censored", "ties")],
      if (is_timed) list(usual_time = blurred(median(time), time), follow_up = range_of(time)),
      list(statuses = if (length(statuses$values) > 0) statuses)
    ),
    confidence_level = settings$confidence_level, times = as.numeric(settings$times),
    only_at_times = FALSE, variables = variables, constants = learned_constants(study$layout),
    strata = list(
      levels = design$levels$stratum, followed = if (is_timed) followed_until(study$subjects),
      # They weight the intercepts for a new site. In a Cox model they would only tell sites' sizes.
      shares = if (!is_timed) proportions(tabulate(design$table$stratum))
    ),
    diagrams = c(
      settings[c("dims", "essential", "max_filtration", "weighting", "cluster", "strata")],
      list(cut_offs = fit$cut_offs, never_empty = setdiff(settings$dims, empty))
    ),
    topology = list(
      theta = ridge_theta(study), chosen = settings$topology,
      columns = names(z), ranges = lapply(z, range_of),
      means = colMeans(study$z), covariance = c(cov(study$z)),
      loadings = fit$loadings[c("dim", "score", "time", "centre", "loading")],
      standards = fit$standards,
      horizons = if ("mean" %in% settings$topology) horizons else numeric()
    ),
    models = models, development = development_summary(fit, study, models),
    joint = joint_moments(study), warnings = unname(model_warnings(fit, study))
  ))
}

# The warnings that each prediction repeats, by their codes. A gap in entry always bears on risks.
model_warnings <- function(fit, study) {
  checks <- fit$checks
  checks <- take_rows(checks, checks$severity == "warning" | checks$check == "entry_gap")
  warnings <- setNames(checks$message, checks$check)
  if (nrow(separation_penalty(study, study$x)) > 0) {
    warnings["separation_prior"] <- paste(
      "A clinical coefficient was infinite, as that of a level without events is. For predictions",
      "it has a normal prior of variance 2, on which those of that level largely rest."
    )
  }
  warnings
}

# For each stratum, a round time at which a few subjects were still followed. A small one has 0.
followed_until <- function(subjects) {
  unname(vapply(split(subjects$time, subjects$stratum), FUN.VALUE = 0, function(times) {
    late <- sort(times, decreasing = TRUE)[fewest_shared]
    if (length(times) >= 2 * fewest_shared) blurred(late, times) else 0
  }))
}

# The means and covariance of topology and of the clinical `columns` that are measurements.
# A column in which half of the subjects are alike has no ellipse, and says too much
# about the rest.
joint_moments <- function(study) {
  x <- joined_columns(study$x, study$z)
  is_measured <- apply(x, 2, function(column) max(tabulate(number_of(column))) < nrow(x) / 2)
  columns <- which(is_measured | colnames(x) %in% colnames(study$z))
  if (length(columns) > ncol(study$z)) {
    x <- x[, columns, drop = FALSE]
    list(columns = unname(columns), means = unname(colMeans(x)), covariance = c(cov(x)))
  }
}

# Outwards, to two digits of its width.
rounded_range <- function(values) {
  step <- 10^(floor(log10(if (diff(range(values)) > 0) diff(range(values)) else 1)) - 1)
  signif(c(floor(min(values) / step), ceiling(max(values) / step)) * step, 12)
}

# The clinical model with the columns `z`. The `centre` is taken off each column, and `covariance`
# is that matrix by columns. In `baseline`, stratum 0 pools all subjects, and serves a new site.
one_model <- function(names, z, study) {
  family <- study$settings$family
  plain <- suppressWarnings(outcome_model(study, z))
  fit <- suppressWarnings(penalised_model(study, z, prior = TRUE)) %||% plain
  coef <- as.numeric(fitted_coef(fit))
  centre <- 0 * coef + if (family == "survival") as.numeric(plain$means) else 0
  covariance <- if (length(coef) > 0) c(fit$var %||% vcov(fit)) else numeric()
  baseline <- empty_table("stratum time cumhaz variance")
  if (family == "survival") {
    x <- t(t(joined_columns(study$x, z)) - centre)
    hazards_in <- function(rows, subjects = NULL) {
      baseline_hazards(rows, subjects, drop(x %*% coef), study$settings$ties, x)
    }
    pooled <- if (any(study$subjects$stratum > 1)) hazards_in(replace(study$rows, "stratum", 0L))
    baseline <- stack_tables(list(pooled, hazards_in(study$rows, study$subjects)))
    baseline[-(1:3)] <- lapply(baseline[-(1:3)], signif, interval_digits)
  }
  list(
    coefficients = new_table(name = names, coef = coef, centre = centre),
    covariance = replace(covariance, is.na(covariance), 0),
    df = if (family == "numeric") fit$df.residual else 0, baseline = baseline
  )
}

# What scale(), poly() and ns() learned. There is a row for each number, with the `variable` of the
# formula that it belongs to, and its `argument`.
learned_constants <- function(layout) {
  calls <- as.list(attr(layout, "predvars"))[-1]
  stack_tables(Map(calls, seq_along(calls), f = function(call, variable) {
    learned <- intersect(names(call), c("center", "scale", "coefs", "knots", "Boundary.knots"))
    values <- lapply(as.list(call)[learned], eval, baseenv())
    values <- Filter(is.numeric, c(values[learned != "coefs"], values$coefs))
    argument <- rep(names(values), lengths(values))
    new_table(variable = variable, argument = argument, value = unlist(values))
  })) %||% empty_table("variable argument value")
}

# The formula's terms, with those constants put back.
layout_with <- function(formula, constants) {
  layout <- terms(as.formula(paste("~", formula), package_home))
  calls <- attr(layout, "variables")
  for (rows in split(constants, constants$variable)) {
    call <- calls[[rows$variable[1] + 1]]
    values <- split(rows$value, rows$argument)
    if (!is.null(values$norm2)) values <- list(coefs = values)
    if (identical(call[[1]], quote(ns))) call <- call[1:2] # Its df is in the number of knots.
    calls[[rows$variable[1] + 1]] <- as.call(modifyList(as.list(call), values))
  }
  structure(layout, predvars = calls)
}

# In the plain lists of a model's file, null is a missing number.
vector_of <- function(values) unlist(lapply(values, `%||%`, NA)) %||% numeric()
table_of <- function(columns) as_table(lapply(columns, vector_of))

# A fit's exact model, a model, or the plain lists of its file.
as_model <- function(model) {
  if (inherits(model, "strand_prognosis")) model <- strand_model(model, shared = FALSE)
  if (!is.list(model) || !isTRUE(model[["strand_r_model"]] %in% model_formats)) {
    input_error("model must be a result of strand_prognosis or of strand_model.")
  }
  model$constants <- table_of(model$constants)
  model$topology$loadings <- table_of(model$topology$loadings)
  model$topology$standards <- table_of(model$topology$standards)
  model$topology$horizons <- vector_of(model$topology$horizons)
  model$diagrams$cut_offs <- pmin(vector_of(model$diagrams$cut_offs), Inf, na.rm = TRUE)
  model$models <- lapply(model$models, function(one) {
    one[c("coefficients", "baseline")] <- lapply(one[c("coefficients", "baseline")], table_of)
    replace(one, "covariance", list(matrix(vector_of(one$covariance), nrow(one$coefficients))))
  })
  model
}

print.strand_model <- function(x, ...) {
  say("A model of ", x$formula, ", with topology (", toString(x$topology$columns), ").")
  say("It was fitted to ", counted(x$study$n_subjects, "subject"), ".")
  for (text in x$warnings) say("Warning: ", text)
  invisible(x)
}
