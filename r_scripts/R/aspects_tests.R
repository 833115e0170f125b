# The whole diagram: every aspect is one more outcome for the resampler, and max-T gives one
# family-wise p-value over a term's aspects and dimensions, its hazard included.

# Each arrangement serves some twenty tests, so "auto" starts with fewer.
aspect_looks <- c(2000, 10000, 20000, 40000) - 1

# The root statistics of the three plainest kinds of difference start this far ahead, which gives
# them a larger share of the level. It was chosen for power in the evidence on rival tests.
leading_aspects <- c("hazard", "count", "birth")
head_start <- 0.4

# The tables of the whole diagram, which are also the primary ones if it is the primary outcome.
# `hazard` has the finished tests of the `dimensions`, and `primary` those of that outcome.
aspect_tables <- function(study, dimensions, hazard, primary = hazard) {
  settings <- study$settings
  if (!settings$aspects) {
    return(list())
  }
  model <- dimensions[[1]]$model
  tests <- do.call(c, Map(whole_diagram_tests, list(study), dimensions, hazard, primary))
  name <- field(tests, "name", "")
  family <- match(name, union(colnames(model$x), test_names(model)))
  maxima <- list()
  for (number in sort(unique(family))) {
    run <- run_max_t(lapply(tests[family == number], c, list(family = number)), settings)
    tests[family == number] <- with_intervals(run$tests)
    maxima[[number]] <- label_table(run$maxima, dim = NA_real_, family = number)
  }
  dim <- vapply(tests, function(test) test$outcome$dim, 0)
  rows_of <- function(names, row) {
    stack_tables(lapply(tests[order(dim, match(name, names), na.last = NA)], row))
  }
  tables <- list(
    aspect_tests = rows_of(test_names(model), aspect_test_row),
    aspect_effects = rows_of(colnames(model$x), aspect_effect_row),
    aspect_maxima = stack_tables(maxima), aspect_values = study$aspect_values
  )
  if (settings$primary == "diagram") {
    terms <- primary_terms(dimensions[[1]])
    tables[c("primary_tests", "primary_effects")] <- list(
      rows_of(test_names(model, terms), aspect_test_row),
      rows_of(colnames(model$x)[model$term %in% terms], function(x) aspect_effect_row(x, TRUE))
    )
  }
  if (!is_comparison(study)) {
    clear <- Filter(function(test) isTRUE(test$p_adjusted <= significance(settings)), tests)
    tables$aspect_within_between <- aspects_within_between(clear, settings$primary)
  }
  tables
}

# One dimension's tests of the model's coefficients and terms. The `hazard`'s are drawn again beside
# the aspects'. An estimate has one p-value and one interval, wherever it is shown.
whole_diagram_tests <- function(study, dimension, hazard, primary) {
  hazard <- hazard[intersect(names(hazard), c(colnames(dimension$model$x), dimension$model$term))]
  hazard <- Filter(function(test) !is.null(test$coef) || !is.null(test$null), hazard)
  sd <- if (length(hazard) > 0) hazard_sd(dimension, hazard[[1]]$outcome$fit)
  lapply(c(hazard, aspect_tests(study, dimension$dim)), function(test) {
    own <- primary[[test$name]]
    if (identical(own$outcome$name, test$outcome$name)) {
      test[c("p", "ends")] <- list(own[["p"]], own$ends)
    }
    if (test$outcome$name == "hazard") test$outcome$sd <- sd
    test[c("null", "p_adjusted", "unadjusted", "adjusted")] <- NULL
    c(test, head_start = if (test$outcome$name %in% leading_aspects) head_start else 0)
  })
}

# Every hypothesis of the model in every aspect of one dimension, where it can be estimated. Aspects
# that the same diagrams have share their designs.
aspect_tests <- function(study, dim, aspects = names(aspect_links)) {
  designed <- memoise(function(takes_part) with_designs(counted_once(study, dim, takes_part)))
  tests <- lapply(aspects, function(name) {
    outcome <- aspect_outcome(study, name, dim)
    if (!is.null(outcome$y)) new_tests(outcome, designed(outcome$diagrams$takes_part))
  })
  Filter(function(test) test$estimable, do.call(c, c(list(list()), tests)))
}

# Tests one hypothesis in all its aspects and dimensions. Aspects that different diagrams have
# cannot share their arrangements, so each series gets its part of the level.
run_max_t <- function(tests, settings) {
  ready <- which(has_design(tests))
  alpha <- significance(settings)
  maxima <- sizes <- list()
  for (alike in split(ready, series_of(tests[ready]))) {
    design <- tests[[alike[1]]]$design
    plan <- resampling_plan(count_arrangements(design), settings, aspect_looks)
    part <- alpha * length(alike) / length(ready)
    tests[alike] <- resample(
      new_family("max_t_family", tests[alike], design, plan, alpha = part)
    )$tests
    maxima <- c(maxima, list(largest_roots(tests[alike])))
    sizes <- c(sizes, length(tests[[alike[1]]]$rows))
  }
  tests[ready] <- lapply(tests[ready], with_max_t, maxima, alpha)
  rows <- Map(new_table, series = seq_along(maxima), n_diagrams = sizes, statistic = maxima)
  list(tests = tests, maxima = stack_tables(rows))
}

decisions.max_t_family <- function(family) {
  observed <- max(mapply(shifted_root, family$tests, field(family$tests, "observed")))
  maxima <- largest_roots(family$tests)
  p <- max_t(min(observed, max(maxima)), list(maxima))
  new_table(p = p, n = length(family$tests[[1]]$null), alpha = family$alpha)
}

shifted_root <- function(test, statistic) sqrt(statistic) + test$head_start

# The largest of the tests' shifted roots in each arrangement of their reference set.
largest_roots <- function(tests) {
  row_maxima(lapply(tests, function(test) shifted_root(test, reference_set(test))))
}

# Adds a test's own p-value, and the one from the `maxima` of each series of its family.
with_max_t <- function(test, maxima, alpha) {
  test$p <- test[["p"]] %||% p_value_of(test)
  # Where Wald's floor has raised a statistic, no listed arrangement need reach it.
  observed <- shifted_root(test, min(test$observed, max(reference_set(test))))
  test$p_adjusted <- min(max(max_t(observed, maxima), test$p), 1)
  test$adjusted <- new_table(p = test$p_adjusted, n = length(test$null), alpha = alpha)
  test
}

aspect_columns <- function(test) {
  list(
    p_value = or_na(test[["p"]]), p_adjusted = or_na(test$p_adjusted),
    statistic = or_na(test$observed), n_permutations = length(test$null),
    exact = isTRUE(test$exact), settled = is_settled(test, test[["adjusted"]]),
    n_diagrams = length(test$rows), family = test$family, head_start = test$head_start
  )
}

aspect_test_row <- function(test) {
  named <- list(dim = test$outcome$dim, term = test$term, aspect = test$outcome$name)
  as_table(c(named, df = test_df(test), aspect_columns(test)))
}

# As a primary estimate, it is named in full.
aspect_effect_row <- function(test, is_primary = FALSE) {
  outcome <- test$outcome
  naming <- naming_columns(test)
  if (!is_primary) naming <- naming[c("term", "coefficient")]
  coef <- unname(c(if (isTRUE(test$separated)) test$coef * Inf else test$coef, test$ends))
  shown <- on_scale(outcome, coef)
  standardised <- if (isTRUE(outcome$sd > collinear)) coef / outcome$sd else coef * NA
  as_table(c(
    dim = outcome$dim, naming, aspect = outcome$name, estimate = shown[1], conf_low = shown[2],
    conf_high = shown[3], scale = outcome$scale, standardised = standardised[1],
    standardised_low = standardised[2], standardised_high = standardised[3], aspect_columns(test)
  ))
}
