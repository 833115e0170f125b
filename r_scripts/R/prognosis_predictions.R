# A model (prognosis_saved.R), applied to new subjects.

predict.strand_model <- function(object, newdata, times = NULL, intervals = TRUE,
                                 missing = "error", ...) {
  model <- as_model(object)
  table <- reported({
    settings <- model_settings(model, newdata, times, missing = missing)
    study <- applied_study(model, read_patients(newdata, settings$columns, settings))
    table <- model_predictions(study, "with topology")
    check_predictions(study, table)
    list(table = table)
  })$table
  table[check_switch("intervals", intervals) | !grepl("_(low|high)$", names(table))]
}

predict.strand_prognosis <- predict.strand_model

is_shared <- function(model) model$strand_r_model == model_formats[["shared"]]

# The fit's own settings, with its `fitted_outcome`. One that joined diagrams by `subject` can do
# without that column.
model_settings <- function(model, data, times, ...) {
  made <- model$diagrams
  table <- user_table(data)
  cluster <- unlist(made$cluster)
  if (identical(folded(cluster), "subject") && !find_column(table, cluster) %in% names(table)) {
    cluster <- NULL
  }
  settings <- prognosis_settings(
    model$formula, unlist(made$strata), cluster, NULL, model$outcome$cause, model$outcome$censored,
    dims = made$dims, essential = made$essential, max_filtration = made$max_filtration,
    weighting = made$weighting, ties = model$outcome$ties, topology = model$topology$chosen,
    confidence_level = model$confidence_level, times = times, aspects = FALSE, ...
  )
  check_survival(settings$times, model$outcome$family)
  if (model$only_at_times && !all(settings$times %in% model$times)) {
    input_error(
      "the model was saved for the times ", listing(model$times, 20), " alone. Choose among ",
      "those, or save it again with other times=."
    )
  }
  horizons <- model$topology$horizons
  if (length(horizons) > 0) settings$horizon <- setNames(horizons, settings$dims)
  c(settings, list(family = model$outcome$family, fitted_outcome = model$outcome))
}

# The new subjects' study, with the `model`, their columns of topology `z`, and the `site` of each:
# its stratum in the model, or 0 if that has none. The design's strata are the new subjects' own.
applied_study <- function(model, patients) {
  settings <- patients$settings
  design <- formula_design(patients$people, settings["strata"])
  columns <- column_nodes(settings$parsed)
  for (j in seq_along(columns)) {
    variable <- model$variables[[j]]
    name <- sprintf(if (is.null(variable$levels)) "x%d" else "f%d_", j)
    labels <- if (!is.null(variable$levels)) vapply(variable$levels, as_text, "", USE.NAMES = FALSE)
    coded <- list(codes = model_codes(patients$people, variable$column, labels), labels = labels)
    design <- with_factor(design, name, variable$column, coded)
    if (length(columns[[j]]) == 3) design$wrapped <- c(design$wrapped, name)
  }
  design$formula <- written(settings$parsed %||% 1, covariate_names(design$table))
  check_made_alike(patients, model$diagrams)
  study <- patient_study(patients, design)

  site <- match(site_keys(design$levels$stratum), site_keys(model$strata$levels), 0L)
  held <- model$models[["with topology"]]$baseline$stratum
  if (0 %in% held) site[!site %in% held] <- 0L # A stratum with few events has no shared baseline.
  as_fitted <- study
  as_fitted$settings$max_filtration <- model$diagrams$cut_offs[1]
  z <- topology_columns(with_curves(as_fitted), model$topology)
  z <- columns_named(z, model$topology$columns)
  c(study, list(model = model, site = site[design$table$stratum], z = z))
}

# The labels of strata, without regard to how Python or R spells a number or a logical.
site_keys <- function(labels) {
  parts <- strsplit(vapply(labels, as_text, ""), " / ", fixed = TRUE)
  values <- lapply(parts, lapply, type.convert, as.is = TRUE, numerals = "no.loss")
  vapply(values, function(site) toString(vapply(site, as_text, "")), "")
}

# A column's numbers or, if the model has `labels` for it, their codes.
model_codes <- function(rows, column, labels) {
  values <- column_of(rows, column, "formula")
  if (is.null(labels)) {
    is_bad <- !is.finite(values) | !(is.numeric(values) || is.logical(values))
    refuse_rows(rows, is_bad, quoted(column), " takes finite numbers, not ", quoted(values), ".")
    return(as.numeric(values))
  }
  distinct <- unique(values)
  codes <- vapply(as_text(distinct), find_level, 0L, labels = labels)[match(values, distinct)]
  refuse_rows(
    rows, is.na(codes), quoted(values), " is not a level of ", quoted(column), " in the fit (",
    listing(quoted(labels)), "). Code it as one of those, or leave the subject out."
  )
  unname(codes)
}

# The values at which a study's diagrams were cut off. One that was not has Inf.
cut_offs_of <- function(study) {
  stated <- if (all(is_uncut(study$cohorts, "drop"))) NA else study$cohorts$samples$max_filtration
  unique(pmin(stated, study$settings$max_filtration %||% Inf, na.rm = TRUE))
}

# A dimension that was never computed is not an empty one.
check_made_alike <- function(study, made) {
  cut <- made$cut_offs[1]
  other <- Filter(function(x) !isTRUE(all.equal(x, cut, single_precision)), cut_offs_of(study))
  if (cut == made$cut_offs[2] && length(other) > 0) {
    cuts <- c(other[1], cut)
    said <- ifelse(cuts == Inf, "not cut off", paste("cut off at", digits(cuts)))
    input_error(
      "some of the diagrams were ", said[1], ", but the model's were ", said[2], ". Compute or ",
      "read them with the same max_filtration."
    )
  }
  lacking <- setdiff(unlist(made$never_empty), study$cohorts$dims)
  if (length(lacking) > 0) {
    input_error(
      "the new diagrams do not hold ",
      listing(sub("^(.)", "\\L\\1", dimension(lacking), perl = TRUE)), ", in which every diagram ",
      "of the fit had features. Compute them as those were, or fit again with dims=."
    )
  }
}

# The columns of one of the model's two fits. A new site gets the average of the intercepts.
model_columns <- function(study, name) {
  model <- study$model
  rows <- replace(study$subjects, "stratum", list(study$site))
  largest <- lapply(replace(study$design$levels, "stratum", list(model$strata$levels)), length)
  layout <- layout_with(study$design$formula, model$constants)
  x <- suppressWarnings(clinical_columns(layout, rows, largest, study$settings))
  is_bad <- rowSums(!is.finite(x)) > 0
  refuse_rows(study$people, is_bad, "the formula has no finite value at these covariates.")
  is_new <- study$site == 0
  shares <- as.numeric(model$strata$shares[-1])
  x[is_new, attr(x, "term") == "stratum"] <- rep(shares, each = sum(is_new))
  joined_columns(x, if (name == "clinical") study$z[, 0] else study$z)
}

# The predictions of the fit of that `name`, with limits as survfit() and predict() find them.
model_predictions <- function(study, name) {
  model <- study$model
  fit <- model$models[[name]]
  x <- sweep(model_columns(study, name), 2, fit$coefficients$centre)
  variance_of <- function(x) pmax(rowSums(x %*% fit$covariance * x), 0)
  quantile <- qt((1 + model$confidence_level) / 2, if (fit$df > 0) fit$df else Inf)
  predictor <- drop(x %*% fit$coefficients$coef)
  ends <- predictor + outer(quantile * sqrt(variance_of(x)), c(0, -1, 1))
  found <- switch(model$outcome$family,
    survival = list(relative_hazard = exp(ends)), binary = list(probability = plogis(ends)),
    numeric = list(expected = ends)
  )
  # survfit()'s interval is proportional to the hazard, so it says nothing where that is nil.
  is_blind <- is_certain(model, name, predictor) |
    !study$site %in% fit$baseline$stratum[fit$baseline$cumhaz > 0]
  for (time in study$settings$times) {
    at <- baseline_at(fit$baseline, study$site, time, is_shared(model))
    slope <- x * at[, "cumhaz"] - at[, startsWith(colnames(at), "drift"), drop = FALSE]
    reach <- quantile * sqrt(at[, "variance"] + variance_of(slope))
    reach[is_blind] <- NA
    survival <- pmin(exp(-exp(predictor) * (at[, "cumhaz"] + cbind(0, reach, -reach))), 1)
    found[[time_column(model, time)]] <-
      if (model$outcome$competing) 1 - survival[, c(1, 3, 2), drop = FALSE] else survival
  }
  values <- as.data.frame(unname(do.call(cbind, found)))
  names(values) <- paste0(rep(names(found), each = 3), c("", "_low", "_high"))
  as_table(c(list(subject = study$names, linear_predictor = unname(predictor)), values))
}

time_column <- function(model, time) {
  sprintf("%s_%s", if (model$outcome$competing) "incidence" else "survival", as_text(time))
}
