# The whole diagram: every aspect is one more outcome for the resampler, and max-T gives one
# family-wise p-value over a term's aspects and dimensions, its hazard included.

# Each arrangement serves some twenty tests, so "auto" starts with fewer.
aspect_looks <- c(2000, 10000, 20000, 40000) - 1

# The root statistics of the three plainest kinds of difference start this far ahead, which gives
# them a larger share of the level. It was chosen for power in the evidence on rival tests.
leading_aspects <- c("hazard", "count", "birth")
head_start <- 0.4

# The tables of the whole diagram. `hazard_tests` has the finished tests of the `dimensions`,
# and `primary_tests` those of the primary outcome.
aspect_tables <- function(study, dimensions, hazard_tests, primary_tests = hazard_tests) {
  settings <- study$settings
  if (!settings$aspects) {
    return(list())
  }
  model <- new_model(settings$formula, study$design$table)
  tests <- c(hazard_as_aspect(dimensions, hazard_tests), aspect_tests(study, model))
  dim <- vapply(tests, function(test) test$outcome$dim, 0)
  tests <- lapply(tests[order(dim)], function(test) {
    # An estimate has one p-value and one interval, wherever it is shown.
    own <- primary_tests[[match(test$outcome$dim, settings$dims)]][[test$name]]
    if (identical(own$outcome$name, test$outcome$name)) {
      test[c("p", "ends")] <- list(own[["p"]], own$ends)
    }
    c(test, head_start = if (test$outcome$name %in% leading_aspects) head_start else 0)
  })
  tested <- c(colnames(model$x), unique(model$term[duplicated(model$term)]))
  family <- match(field(tests, "name", ""), tested)
  maxima <- list()
  for (number in sort(unique(family))) {
    run <- run_max_t(lapply(tests[family == number], c, list(family = number)), settings)
    tests[family == number] <- run$tests
    maxima[[number]] <- label_table(run$maxima, dim = NA_real_, family = number)
  }
  is_clear <- vapply(tests, function(test) isTRUE(test$p_adjusted <= significance(settings)), TRUE)
  rows_of <- function(names, row) {
    place <- match(field(tests, "name", ""), names)
    stack_tables(lapply(tests[order(sort(dim), place, na.last = NA)], row))
  }
  terms <- lapply(unique(model$term), term_test, model = model, tests = setNames(nm = tested))
  list(
    aspect_tests = rows_of(unlist(terms), aspect_test_row),
    aspect_effects = rows_of(colnames(model$x), aspect_effect_row),
    aspect_maxima = stack_tables(maxima), aspect_values = study$aspect_values,
    aspect_within_between = aspects_within_between(study, dimensions, tests[is_clear])
  )
}

# Every hypothesis of the model in every aspect and dimension, where it can be estimated.
aspect_tests <- function(study, model, aspects = names(aspect_links)) {
  hypotheses_among <- memoise(function(rows) aspect_hypotheses(study, model, rows))
  tests <- list()
  for (dim in study$settings$dims) {
    for (name in aspects) {
      outcome <- aspect_outcome(name, dim, values_in(study, name, dim), study$design$table, model)
      if (is.null(outcome)) next
      outcome$settings <- study$settings
      tests <- c(tests, new_tests(outcome, hypotheses_among(outcome$rows)))
    }
  }
  Filter(function(test) test$estimable, tests)
}

# The model's hypotheses among the diagrams `rows`, each of which counts once.
aspect_hypotheses <- function(study, model, rows) {
  diagrams <- study$design$table
  diagrams$size <- diagrams$weight <- 1
  study <- list(
    diagrams = diagrams, features = list(diagram = rows), model = model, settings = study$settings
  )
  hypotheses <- model_hypotheses(study)
  with_designs(study, lapply(hypotheses, replace, "rows", list(rows)))
}

# The hazard's own tests of the model's coefficients and terms. They keep their p-values and
# intervals, and are drawn again beside the aspects.
hazard_as_aspect <- function(dimensions, hazard_tests) {
  do.call(c, Map(dimensions, hazard_tests, f = function(study, tests) {
    tests <- tests[intersect(names(tests), c(colnames(study$model$x), study$model$term))]
    tests <- Filter(function(test) !is.null(test$coef) || !is.null(test$null), tests)
    sd <- if (length(tests) > 0) hazard_sd(study, tests[[1]]$outcome$fit)
    lapply(tests, function(test) {
      test$outcome$sd <- sd
      test[c("null", "p_adjusted", "unadjusted", "adjusted")] <- NULL
      test
    })
  }))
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
  observed <- max(mapply(shifted_root, family$tests, family$observed))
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
  outcome <- test$outcome
  named <- list(dim = outcome$dim, term = test$term, aspect = outcome$name, df = test_df(test))
  as_table(c(named, aspect_columns(test)))
}

aspect_effect_row <- function(test) {
  outcome <- test$outcome
  ends <- test$ends %||% invert_test(test, test$alphas[1])
  coef <- c(if (isTRUE(test$separated)) test$coef * Inf else test$coef, ends)
  shown <- on_scale(outcome, coef)
  standardised <- if (isTRUE(outcome$sd > collinear)) coef / outcome$sd else coef * NA
  as_table(c(
    list(
      dim = outcome$dim, term = test$term, coefficient = test$name, aspect = outcome$name,
      estimate = shown[1], conf_low = shown[2], conf_high = shown[3], scale = outcome$scale,
      standardised = standardised[1], standardised_low = standardised[2],
      standardised_high = standardised[3]
    ),
    aspect_columns(test)
  ))
}
