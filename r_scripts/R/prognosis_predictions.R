# A fitted model as tables that hold no subject, and its predictions for new subjects.

# For the clinical model and the one with the columns of topology in `scores`:
#   coefficients  each column's `coef`, and the `centre` that is taken off it
#   covariance    that matrix, by columns
#   baseline      see baseline_hazards(). Stratum 0 pools all subjects, and serves a new site.
# `constants` are those that scale(), poly() and ns() learned.
prognostic_model <- function(subjects, scores, settings) {
  study <- with_clinical_columns(with_outcome(subjects, settings))
  z <- as.matrix(scores[names(scores) != "unit"])
  tables <- stack_by_name(Map(compared_models, list(z[, 0], z), f = function(model, z) {
    fit <- suppressWarnings(outcome_model(study, z))
    coef <- replace(as.numeric(coef(fit)), is.na(coef(fit)), 0)
    centre <- 0 * coef + if (settings$family == "survival") as.numeric(fit$means) else 0
    covariance <- if (length(coef) > 0) vcov(fit) else numeric()
    tables <- list(
      coefficients = new_table(coef = coef, centre = centre),
      covariance = new_table(value = replace(covariance, is.na(covariance), 0)),
      residual = new_table(df = if (settings$family == "numeric") fit$df.residual else 0)
    )
    if (settings$family == "survival") {
      x <- t(t(joined_columns(study$x, z)) - centre)
      pooled <- if (max(subjects$stratum) > 1) replace(study$rows, "stratum", 0L)
      tables[[paste0("baseline", match(model, compared_models))]] <- stack_tables(lapply(
        Filter(Negate(is.null), list(pooled, study$rows)), baseline_hazards,
        predictor = drop(x %*% coef), ties = settings$ties, x = x
      ))
    }
    lapply(tables, label_table, model = model)
  }))
  c(tables, list(constants = learned_constants(study$layout)))
}

# A row for each number: the `variable` of the formula that it belongs to, and its `argument`.
learned_constants <- function(layout) {
  calls <- as.list(attr(layout, "predvars"))[-1]
  stack_tables(Map(calls, seq_along(calls), f = function(call, variable) {
    learned <- intersect(names(call), c("center", "scale", "coefs", "knots", "Boundary.knots"))
    values <- lapply(as.list(call)[learned], eval, baseenv())
    values <- Filter(is.numeric, c(values[learned != "coefs"], values$coefs))
    argument <- rep(names(values), lengths(values))
    new_table(variable = variable, argument = argument, value = unlist(values))
  }))
}

# The formula's terms, with those constants put back.
layout_with <- function(formula, constants) {
  layout <- terms(as.formula(paste("~", formula), package_home))
  calls <- attr(layout, "variables")
  for (own in split(constants, constants$variable)) {
    call <- calls[[own$variable[1] + 1]]
    values <- split(own$value, own$argument)
    if (!is.null(values$norm2)) values <- list(coefs = values)
    if (identical(call[[1]], quote(ns))) call <- call[1:2] # Its df is in the number of knots.
    calls[[own$variable[1] + 1]] <- as.call(modifyList(as.list(call), values))
  }
  structure(layout, predvars = calls)
}

# The columns of topology of new subjects, as the fit learned to make them.
new_topology <- function(features, subjects, aspect_values, loadings, standards, settings) {
  stores <- curve_stores(features, subjects$n_diagrams, aspect_values, settings)
  z <- do.call(cbind, Map(stores, settings$dims, f = function(store, dim) {
    own <- take_rows(loadings, loadings$dim == dim)
    first <- take_rows(own, own$score == 1)
    basis <- list(
      grid = first$time, centre = first$centre,
      standards = take_rows(standards, standards$dim == dim),
      loading = matrix(own$loading, nrow(first), max(own$score, 0))
    )
    topology_columns(store, basis, dim, settings$topology)
  }))
  list(topology = as.data.frame(cbind(unit = seq_len(nrow(z)), z)))
}

# One model's predictions for `subjects`, whose `stratum` is 0 at a new site. `largest` has one
# row, with each factor's last code, and `scores` holds the model's columns of topology. `settings`
# also has the residual `df`, the `shares` of the strata in the fit, any `times`, and whether the
# baseline is `coarse`.
predict_outcome <- function(subjects, scores, largest, constants, coefficients, covariance,
                            baseline, settings) {
  # A row where a term is undefined stays, and its prediction is NaN.
  before <- options(na.action = "na.pass")
  on.exit(options(before))
  layout <- layout_with(settings$formula, constants)
  x <- suppressWarnings(clinical_columns(layout, subjects, largest, settings))
  new_site <- subjects$stratum == 0
  x[new_site, attr(x, "term") == "stratum"] <- rep(settings$shares[-1], each = sum(new_site))
  x <- t(t(joined_columns(x, as.matrix(scores[names(scores) != "unit"]))) - coefficients$centre)
  covariance <- matrix(covariance$value, ncol(x), ncol(x))
  variance_of <- function(x) pmax(rowSums(x %*% covariance * x), 0)
  quantile <- qt((1 + settings$level) / 2, if (settings$df > 0) settings$df else Inf)

  predictor <- drop(x %*% coefficients$coef)
  reach <- quantile * sqrt(variance_of(x))
  shown <- switch(settings$family, survival = exp, binary = plogis, numeric = identity)
  predicted <- new_table(
    linear_predictor = predictor, estimate = shown(predictor), low = shown(predictor - reach),
    high = shown(predictor + reach)
  )
  ends <- vapply(subjects$stratum, function(x) max(baseline$time[baseline$stratum == x], 0), 0)
  look_up <- if (settings$coarse) baseline_between else baseline_at
  list(predicted = predicted, curves = stack_tables(lapply(settings$times, function(time) {
    at <- look_up(baseline, subjects$stratum, time)
    hazard <- exp(predictor) * at[, "cumhaz"]
    slope <- x * at[, "cumhaz"] - at[, startsWith(colnames(at), "drift"), drop = FALSE]
    reach <- quantile * exp(predictor) * sqrt(at[, "variance"] + variance_of(slope))
    new_table(
      time = time, survival = exp(-hazard), low = exp(-hazard - reach),
      high = pmin(exp(reach - hazard), 1), late = time > ends
    )
  })))
}
