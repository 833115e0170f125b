# The whole diagram: every aspect is one more column for the resampler, and max-T gives one
# family-wise p-value over a term's aspects and dimensions, its log-rank score included.
#
# `values` has a row for each dimension and diagram, and a column for each aspect.
# `settings$aspects` names those columns, and `settings$links` their models. The root statistics of
# the aspects `settings$leading` get a `head_start`, and so a larger share of the level.

# Each arrangement serves some twenty columns, so "auto" starts with fewer.
aspect_looks <- c(2000, 10000, 20000, 40000) - 1

# The tables `aspect_tests`, `aspect_effects` and `aspect_maxima`. `parts` are those of
# analyse_dimensions(), and `effects` holds their hazard ratios.
aspect_tables <- function(parts, effects, values, diagrams, settings, tick) {
  if (NROW(values) == 0) {
    return(list())
  }
  diagrams$size <- diagrams$weight <- 1
  study <- list(diagrams = diagrams, settings = settings)
  study$model <- new_model(settings$formula, diagrams)
  hypotheses <- model_hypotheses(study)
  hypotheses <- Filter(function(test) test$term %in% effects$term, hypotheses)
  designs <- remembering(function(rows) aspect_designs(study, hypotheses, rows))
  tests <- do.call(c, Map(parts, settings$dims, f = function(part, dim) {
    own <- take_rows(values, values$dim == dim)
    tests <- Map(settings$aspects, settings$links, f = function(name, link) {
      tick(0)
      aspect <- new_aspect(own[[name]], link, diagrams, study$model$x)
      if (!is.null(aspect)) lapply(designs(aspect$rows), aspect_test, aspect, name)
    })
    hazard <- hazard_aspect(part, take_rows(effects, effects$dim == dim), names(hypotheses))
    lapply(c(hazard, do.call(c, unname(tests))), function(test) {
      c(test, list(dim = dim, ahead = settings$head_start * test$aspect %in% settings$leading))
    })
  }))
  name <- vapply(tests, `[[`, "", "name")
  maxima <- list()
  for (family in which(names(hypotheses) %in% name)) {
    own <- name == names(hypotheses)[family]
    run <- run_family(lapply(tests[own], c, list(family = family)), settings, scaled_tick(tick, 0))
    tests[own] <- run$tests
    maxima <- c(maxima, list(label_table(run$maxima, family = family)))
  }
  dim <- vapply(tests, `[[`, 0, "dim")
  table_of <- function(names, row) {
    sorted <- order(dim, match(name, names))
    stack_tables(lapply(tests[sorted[name[sorted] %in% names]], row))
  }
  terms <- lapply(unique(study$model$term), term_test, study = study, tests = hypotheses)
  list(
    aspect_tests = table_of(unlist(lapply(terms, `[[`, "name")), test_row),
    aspect_effects = table_of(colnames(study$model$x), effect_row),
    aspect_maxima = stack_tables(maxima)
  )
}

# `f`, which is slow, with its value kept for each distinct argument.
remembering <- function(f) {
  arguments <- values <- list()
  function(argument) {
    known <- Position(function(other) identical(other, argument), arguments)
    if (is.na(known)) {
      known <- length(arguments) + 1
      arguments[[known]] <<- argument
      values[[known]] <<- f(argument)
    }
    values[[known]]
  }
}

# The hypotheses that the diagrams `rows` can estimate, with a design if their subjects can bear a
# test. A whole term can be tested if its coefficients can.
aspect_designs <- function(study, hypotheses, rows) {
  study$features <- list(diagram = rows)
  hypotheses <- lapply(hypotheses, function(test) {
    test$rows <- rows
    if (!is.null(test$contrast)) test$replication <- replication_of(study, test$x, test$z)
    test
  })
  estimable <- Filter(function(test) !is.null(test$replication), hypotheses)
  Filter(Negate(is.null), lapply(hypotheses, function(test) {
    field <- if (is.null(test$contrast)) "term" else "name"
    own <- Filter(function(other) other[[field]] == test[[field]], estimable)
    replicated <- vapply(own, function(other) is_replicated(other$replication), TRUE)
    if (all(replicated) && length(own) > 0 && first_look(study$settings) > 0) {
      test$design <- exchange_design(study, without_centred_terms(study, test))
    }
    if (length(own) > 0) test
  }))
}

# A hypothesis about one aspect. `scores_at(b)` gives the items' scores if the coefficient is b.
aspect_test <- function(test, aspect, name) {
  x <- test$x[aspect$rows, , drop = FALSE]
  z <- test$z[aspect$rows, , drop = FALSE]
  scores_of <- function(aspect, offset = 0) {
    replace(numeric(nrow(test$x)), aspect$rows, fit_aspect(aspect, z, offset)$scores)
  }
  test[c("aspect", "link", "scale", "sd")] <- list(name, aspect$link, aspect$scale, aspect$fit$sd)
  if (!is.null(test$contrast)) {
    test$coef <- aspect$fit$coef[[which(test$contrast != 0)]]
    test$span <- column_spans(cbind(x, z))[[1]]
  }
  if (is.null(test$design)) {
    return(test)
  }
  # A measurement's residuals are nearly symmetric, so sign flips need no small-sample correction,
  # and take the score statistic as a balanced design does. That keeps a mixed model's power.
  if (test$design$scheme == "signs" && aspect$link != "count") test$design$balanced <- TRUE
  test$scores <- item_scores(test$design, scores_of(aspect))
  test$observed <- studentised_statistic(test$design, test$scores)
  if (aspect$link == "count") {
    beyond_z <- lm.fit(cbind(1, z), x[, 1], tol = 1e-10)$residuals
    test$scores_at <- function(b) item_scores(test$design, scores_of(aspect, b * beyond_z))
  } else if (!is.null(test$contrast)) { # A linear model's scores are linear in b.
    slope <- item_scores(test$design, scores_of(modifyList(aspect, list(y = x[, 1] / test$span))))
    test$scores_at <- function(b) test$scores - b * test$span * slope
  }
  test
}

# The Cox model's own tests of these names, as those of the aspect "hazard". Its standard deviation
# is that of the diagrams' observed over expected deaths.
hazard_aspect <- function(part, effects, names) {
  study <- part$study
  sd <- NA_real_
  if (isTRUE(part$fit$finite)) {
    terms <- cox_terms(study, study$model$x, fitted_coef(part$fit))
    held <- study$diagrams$size > 0
    rank <- sum(!is.na(part$fit$coefficients)) + length(unique(study$diagrams$stratum[held]))
    sd <- relative_sd(martingale_residuals(terms)[held], expected_sums(terms, 1)[held], rank)
  }
  tests <- Filter(function(test) !is.null(test$coef) || !is.null(test$null), part$tests[names])
  lapply(tests, function(test) {
    row <- take_rows(effects, effects$coefficient == test$name)
    test$ends <- c(row$coef_low, row$coef_high)
    test$own_p <- test[["p"]]
    test$span <- row$span
    if (!is.null(test$coef) && !is_finite_estimate((test$se * row$span)^2)) {
      test$coef <- test$coef * Inf
    }
    c(test, list(aspect = "hazard", link = "log", scale = 1, sd = sd))
  })
}

# Tests one hypothesis in all its aspects and dimensions. Aspects that different diagrams have
# cannot share their arrangements, and then Bonferroni's rule adds up the series' max-T p-values.
run_family <- function(tests, settings, tick) {
  run <- which(!vapply(tests, function(test) is.null(test$design), TRUE))
  alpha <- significance(settings)
  maxima <- sizes <- list()
  for (series in split(run, series_of(tests[run]))) {
    largest <- function(null) largest_roots(Map(modifyList, tests[series], null_columns(null)))
    undecided <- function(null) {
      observed <- max(mapply(extremity, tests[series], null$observed))
      is_undecided(max_t(observed, largest(null)), null$n[1], alpha * length(series) / length(run))
    }
    null <- resample_tests(tests[series], settings, tick, undecided, aspect_looks)
    tests[series] <- Map(modifyList, tests[series], null_columns(null))
    maxima <- c(maxima, list(largest(null)))
    sizes <- c(sizes, length(tests[[series[1]]]$rows))
  }
  tests[run] <- lapply(tests[run], with_max_t, maxima, alpha)
  list(tests = tests, maxima = stack_tables(Map(function(...) new_table(...),
    series = seq_along(maxima), n_diagrams = sizes, statistic = maxima
  )))
}

extremity <- function(test, statistic) sqrt(statistic) + test$ahead

# The largest of the tests' extremities in each arrangement of their reference set.
largest_roots <- function(tests) {
  do.call(pmax, lapply(tests, function(test) extremity(test, reference_set(test))))
}

# Adds a test's own p-value, and the one from the `maxima` of each series of its family.
with_max_t <- function(test, maxima, alpha) {
  test$p <- or_na(test$own_p, p_value_of(test))
  # Where Wald's floor has raised a statistic, no listed arrangement need reach it.
  observed <- extremity(test, min(test$observed, max(reference_set(test))))
  shares <- vapply(maxima, function(own) share_at_least(observed, own, 1e-9 * observed + 1e-12), 0)
  test$p_adjusted <- min(max(sum(shares), test$p), 1)
  test$settled <- test$exact || !is_undecided(test$p_adjusted, length(test$null), alpha)
  test
}

# The coefficients that an aspect's test does not reject, as in engine_intervals.R.
aspect_interval <- function(test) {
  if (is.null(test$null) || is.na(test$coef)) {
    return(c(NA_real_, NA_real_))
  }
  critical <- sqrt(critical_value(test, test$alphas[1]))
  if (is.infinite(critical)) {
    return(c(-Inf, Inf))
  }
  statistic <- remembering(function(b) {
    tryCatch(signed_root(test$design, test$scores_at(b)), error = function(error) NA)
  })
  finite <- !is_separated(test)
  error <- (if (finite) 2 * max(test$sd, 1e-6) / sqrt(max(test$design$unit)) else 1) / test$span
  limit <- finite * abs(test$coef) + (if (test$link == "count") 15 else 100) / test$span
  vapply(c(1, -1), function(end) {
    guess <- finite * (test$coef - end * critical * error)
    find_end(function(b) statistic(b) - end * critical, guess, error / 2, limit)
  }, 0)
}

# Where one side has no features at all, the ratio of counts is zero or infinite.
is_separated <- function(test) test$link == "count" && isTRUE(abs(test$coef) * test$span > 15)

aspect_columns <- function(test) {
  list(
    p_value = or_na(test[["p"]]), p_adjusted = or_na(test$p_adjusted),
    statistic = or_na(test$observed), n_permutations = length(test$null),
    exact = isTRUE(test$exact), settled = !isFALSE(test[["settled"]]),
    n_diagrams = length(test$rows), family = test$family
  )
}

test_row <- function(test) {
  df <- if (is.null(test$design)) ncol(test$x) else ncol(test$design$tested)
  named <- list(dim = test$dim, term = test$term, aspect = test$aspect, df = df)
  do.call(new_table, c(named, aspect_columns(test)))
}

effect_row <- function(test) {
  ends <- if (test$aspect == "hazard") test$ends else aspect_interval(test)
  coef <- c(if (is_separated(test)) test$coef * Inf else test$coef, ends)
  shown <- if (test$link == "identity") coef * test$scale else exp(coef * test$scale)
  standardised <- if (isTRUE(test$sd > 1e-7)) coef / test$sd else coef * NA
  do.call(new_table, c(
    list(
      dim = test$dim, term = test$term, coefficient = test$name, aspect = test$aspect,
      estimate = shown[1], conf_low = shown[2], conf_high = shown[3],
      scale = if (test$link == "identity") "difference" else "ratio",
      standardised = standardised[1], standardised_low = standardised[2],
      standardised_high = standardised[3]
    ),
    aspect_columns(test)
  ))
}
