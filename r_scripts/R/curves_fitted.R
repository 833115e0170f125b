# What a fitted model says at chosen values of its variables.

# The log ratio, or the difference, along each numeric variable, against its median, at each level
# of the factors that it interacts with. Other variables are at their median or first level.
# Each level has its own zero there, but in the columns `common`, where all share the first level's.
fitted_effects <- function(study, tests) {
  diagrams <- study$diagrams
  held <- take_rows(diagrams, diagrams$size > 0)
  variables <- setNames(nm = all.vars(study$model$layout))
  typical <- lapply(variables, function(name) {
    if (is_categorical(name)) 1 else quantile(held[[name]], 0.5, names = FALSE, type = 1)
  })
  in_terms <- lapply(unique(study$model$term), function(term) all.vars(str2lang(term)))
  numeric <- Filter(function(name) is_measurement(diagrams, name), tested_variables(study))
  along <- lapply(if (!is.null(study$fit)) numeric, function(name) {
    partners <- unique(unlist(Filter(function(part) name %in% part, in_terms)))
    partners <- Filter(function(other) !is_measurement(diagrams, other), partners)
    grid <- seq(min(held[[name]]), max(held[[name]]), length.out = 41)
    values <- typical
    values[partners] <- lapply(diagrams[partners], function(column) sort(unique(column)))
    values[[name]] <- sort(unique(c(grid, typical[[name]])))
    rows <- centre <- expand.grid(values[c(name, setdiff(variables, name))])
    centre[[name]] <- typical[[name]]
    matrices <- lapply(list(rows, centre), model_rows, layout = study$model$layout, diagrams)
    against <- function(zero, part) {
      contrasts <- asplit((matrices[[1]] - zero)[part, , drop = FALSE], 1)
      vapply(contrasts, function(row) effect_at(study, tests, c(row)), numeric(3)) * study$unit_size
    }
    limits <- common <- against(matrices[[2]], TRUE)
    later <- seq_len(nrow(rows)) > length(values[[name]])
    if (any(later)) common[, later] <- against(matrices[[2]][rep(1, nrow(rows)), ], later)
    given <- lapply(partners, function(other) {
      paste0(other, if (!is_categorical(other)) "=", rows[[other]])
    })
    new_table(
      variable = name, given = or_na(do.call(paste, c(given, sep = ", ")), ""),
      value = rows[[name]], centre = typical[[name]],
      aspect = study$name, estimate = on_scale(study, limits[1, ] / study$unit_size),
      coef = limits[1, ], log_hr = if (is_aspect(study$name)) NA_real_ else limits[1, ],
      lower = limits[2, ], upper = limits[3, ],
      common = common[1, ], common_lower = common[2, ], common_upper = common[3, ]
    )
  })
  list(fitted = stack_tables(along))
}

# A combination of coefficients and its limits. A multiple of one coefficient takes that
# coefficient's own interval, so that the band agrees with the table.
effect_at <- function(study, tests, contrast) {
  if (!all(is.finite(contrast))) {
    return(rep(NA_real_, 3))
  }
  used <- which(contrast != 0)
  if (length(used) == 0) {
    return(c(0, 0, 0))
  }
  test <- if (length(used) == 1) tests[[colnames(study$model$x)[used]]]
  if (!is.null(test)) {
    return(c(contrast[[used]] * or_na(test$coef), range(contrast[used] * test$ends)))
  }
  parts <- isolate(study$model$x, contrast)
  estimate <- estimate_contrast(study$fit, contrast, effective_sample(study, parts$x, parts$z))
  c(or_na(estimate$coef), t_interval(estimate, study$settings$confidence_level))
}

# Each stratum's cumulative hazard on a grid, as basehaz() gives it, for a diagram whose
# linear predictor is `centre`.
baseline_hazard <- function(study, fit) {
  diagrams <- study$diagrams
  terms <- cox_terms(study, study$model$x, fitted_coef(fit))
  grid <- drawing_grid(study$features)
  n <- max(diagrams$stratum)
  bin <- findInterval(study$features$at[terms$deaths$rows], grid, left.open = TRUE) + 1
  hazard <- sum_by(terms$hazard, (terms$deaths$cell - 1) * length(grid) + bin, n * length(grid))
  centre <- drop((study$model$x - terms$x) %*% fitted_coef(fit))
  new_table(
    stratum = rep(seq_len(n), each = length(grid)), time = grid,
    cumhaz = apply(matrix(hazard, length(grid)), 2, cumsum),
    centre = rep(centre[match(seq_len(n), diagrams$stratum)], each = length(grid))
  )
}

# The mean of the features' fitted curves, had every diagram the values in `at`. Strata and
# the other variables stay as they are.
standardised_curve <- function(study, coef, baseline, at) {
  rows <- diagrams <- study$diagrams
  rows[names(at)] <- at
  time <- baseline$time[baseline$stratum == 1]
  centre <- baseline$centre[match(diagrams$stratum, baseline$stratum)]
  risk <- exp(drop(model_rows(study$model$layout, rows, diagrams) %*% coef) - centre)
  cumhaz <- t(matrix(baseline$cumhaz, length(time)))[diagrams$stratum, , drop = FALSE]
  mass <- diagrams$weight * diagrams$size
  curves <- exp(-cumhaz * risk)[mass > 0, , drop = FALSE]
  new_table(time = time, survival = crossprod(curves, mass[mass > 0]) / sum(mass))
}

# Curves at each level of each factor, and at three percentiles of each numeric variable. A
# factor's curves have its code as their `value`, and its label as their `level`.
typical_curves <- function(study, baseline) {
  diagrams <- study$diagrams
  stack_tables(lapply(tested_variables(study), function(name) {
    values <- diagrams[[name]][diagrams$size > 0]
    if (is_measurement(diagrams, name)) values <- quantile(values, c(0.1, 0.5, 0.9), type = 1)
    stack_tables(lapply(sort(unique(values)), function(value) {
      curve <- standardised_curve(study, coef(study$fit), baseline, setNames(list(value), name))
      curve$level <- or_na(as_text(study$design$levels[[name]][value]), NA_character_)
      label_table(curve, variable = name, value = as.numeric(value))
    }))
  }))
}

# More curves than this could not be told apart.
most_curves <- 100

strand_curves <- function(fit, at) {
  check_regression(fit)
  at <- check_at(at, needed = TRUE)
  reported(list(curves = curves_at(fit, at)))$curves
}

curves_at <- function(fit, at) {
  n <- prod(lengths(at))
  if (n < 1 || n > most_curves) {
    input_error("at must give from 1 to ", most_curves, " curves, not ", n, ".")
  }
  codes <- held_codes(fit$design, at)
  curves <- stack_tables(lapply(dimensions_of(fit, unique(fit$curves$dim)), function(study) {
    dim <- study$dim
    baseline <- take_rows(fit$baseline, fit$baseline$dim == dim)
    baseline$stratum <- number_of(baseline$stratum)
    coef <- fit$effects$coef[fit$effects$dim == dim]
    # Terms that only adjust have no rows there.
    if (!is.null(fit$settings$terms)) coef <- coef(fitted_model(study))
    stack_tables(Map(records(codes), seq_len(n), f = function(values, row) {
      curve <- suppressWarnings(standardised_curve(study, coef, baseline, values))
      label_table(curve, dim = dim, row = row)
    }))
  }))
  if (is.null(curves)) {
    input_error("no dimension has a complete fit to predict from. See the notes.")
  }
  if (anyNA(curves$survival)) {
    input_error("the formula has no finite value at some of those values.")
  }
  with_held_columns(
    curves[names(curves) != "row"], take_rows(codes, curves$row), fit$design, at, after = "dim"
  )
}
