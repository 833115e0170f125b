# What compare, regress and locate all do: fit each dimension, test, and tabulate.

# Analyses every dimension, and returns a named list of data frames,
# each with a `dim` column.
#   prepare(study)  fits the model, and returns a list with its `tests`;
#   finish(part)    takes that list, with `study` added and the tests run, and
#                   returns the dimension's tables.
#   aspect_values   if given, adds the tables of aspect_tables().
# The tests of all dimensions are run together, so that they can be adjusted jointly.
analyse_dimensions <- function(features, diagrams, settings, prepare, finish, tick,
                               aspect_values = NULL) {
  before <- options(matprod = "blas") # As in resample().
  on.exit(options(before))
  parts <- lapply(seq_along(settings$dims), function(i) {
    scale <- settings$scales[i]
    settings$horizon <- settings$horizons[i] * scale
    own <- scale_times(take_rows(features, features$dim == settings$dims[i]), scale)
    study <- new_study(own, diagrams, settings)
    prepared <- with_warnings(prepare(study))
    c(list(study = study, warnings = prepared$warnings), prepared$value)
  })
  ready <- lapply(parts, function(part) Filter(function(test) !is.null(test$design), part$tests))
  run <- run_tests(do.call(c, ready), settings, tick)
  owner <- rep(seq_along(ready), lengths(ready))
  for (i in seq_along(parts)) parts[[i]]$tests[names(ready[[i]])] <- run[owner == i]
  tables <- stack_by_name(lapply(seq_along(parts), function(i) {
    part <- parts[[i]]
    finished <- with_warnings(finish(part))
    tables <- finished$value
    tables$warnings <- new_table(message = union(part$warnings, finished$warnings))
    tables <- lapply(Filter(Negate(is.null), tables), scale_times, settings$scales[i], `/`)
    lapply(tables, label_table, dim = settings$dims[i])
  }))
  c(tables, aspect_tables(parts, tables$effects, aspect_values, diagrams, settings, tick))
}

# For a formula: R's standard fits, and the tests. A fit holds several copies of the features,
# so only what it prints is kept.
fit_formula <- function(study, tick) {
  part <- list()
  features <- study$features
  standard <- if (nrow(features) > 1 && any(features$event == 1)) attempt(cox_model(study), "coxph")
  tick(0)
  if (any(!is.na(standard$coefficients))) {
    ph <- schoenfeld_test(standard, residuals = FALSE)
    part <- list(ph = ph$table, output = printed_output(study, standard, ph$fit))
    standard <- standard[c("coefficients", "var")]
    rm(ph)
    part$fit <- fitted_model(study, standard)
  }
  c(part, list(tests = prepare_tests(study, part$fit, model_hypotheses(study), tick)))
}

# The columns that every test has, whether or not it could be run.
test_columns <- function(test, tests) {
  run <- !is.null(test$null)
  list(
    p_value = or_na(test[["p"]]), p_value_se = or_na(test$p_se),
    p_adjusted = or_na(test$p_adjusted), statistic = or_na(test$observed),
    n_permutations = length(test$null), exact = isTRUE(test$exact),
    settled = !isTRUE(test[["undecided"]]), settled_adjusted = !isTRUE(test$undecided_adjusted),
    p_floor = if (run) p_floor_of(test) else NA_real_,
    exchange = or_na(test$design$scheme, NA_character_),
    balanced = isTRUE(test$design$balanced), n_permuted = max(test$design$unit, 0),
    test_id = match(test$name, names(tests)), series = or_na(test$series)
  )
}

# The test of a whole term, which for a term with one coefficient is that coefficient's.
term_test <- function(study, tests, term) {
  own <- colnames(study$model$x)[study$model$term == term]
  tests[[if (length(own) > 1) term else own]]
}

# `effects` has a row for each coefficient, and `tests` one for each term.
# `null_statistics` holds the statistics of each test under rearrangement.
effect_tables <- function(study, tests, terms = unique(study$model$term)) {
  effects <- lapply(tests[colnames(study$model$x)[study$model$term %in% terms]], function(test) {
    columns <- test_columns(test, tests)
    do.call(new_table, c(
      list(
        term = test$term, coefficient = test$name, coef = or_na(test$coef),
        hr = exp(or_na(test$coef)), conf_low = exp(test$ends[1]), conf_high = exp(test$ends[2])
      ),
      columns[1:3],
      list(
        se = or_na(test[["se"]]), robust_se = or_na(test$robust_se),
        coef_low = test$ends[1], coef_high = test$ends[2],
        df_subject = or_na(test$replication$df), span = span_of(test),
        measured = !test$discrete
      ),
      columns[-(1:3)]
    ))
  })
  whole <- lapply(terms, function(term) {
    test <- term_test(study, tests, term)
    df <- if (is.null(test$design)) ncol(test$x) else ncol(test$design$tested)
    do.call(new_table, c(list(term = term, df = df), test_columns(test, tests)))
  })
  null <- lapply(tests, `[[`, "null")
  list(
    effects = stack_tables(effects), tests = stack_tables(whole),
    null_statistics = new_table(
      test_id = rep(seq_along(null), lengths(null)),
      statistic = as.numeric(unlist(null, use.names = FALSE))
    )
  )
}

# The engine alone: the tables of effect_tables() for `settings$term`, with nothing that
# describes. The calibration study runs this.
effects_study <- function(features, diagrams, settings, tick = function(n) NULL,
                          aspect_values = NULL) {
  prepare <- function(study) {
    own <- Filter(function(test) test$term == settings$term, model_hypotheses(study))
    fit <- fitted_model(study)
    list(fit = fit, tests = prepare_tests(study, fit, own, tick))
  }
  finish <- function(part) {
    effect_tables(part$study, with_intervals(part$study, part$tests, tick), settings$term)
  }
  analyse_dimensions(features, diagrams, settings, prepare, finish, tick, aspect_values)
}
