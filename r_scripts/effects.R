# The engine behind compare, regress and locate: a Cox model, and one subject-level test
# for any of its terms or coefficients, whose inversion is the interval.
#
#   model.R        the model matrix, and hypotheses
#   exchange.R     what is rearranged
#   statistic.R    the statistic
#   permutation.R  p-values and critical values
#   interval.R     the scores, and the inversion

# Answers a question in every dimension, and returns a named list of data frames,
# each with a `dim` column.
#   prepare(study)  fits the model, and returns a list with its `tests`;
#   finish(part)    takes that list, with `study` added and the tests run, and
#                   returns the dimension's tables.
# The tests of all dimensions are run together, so that they can be adjusted jointly.
answer <- function(features, diagrams, settings, prepare, finish, tick) {
  # By default R first searches each factor for NaN, which takes longer than the product.
  before <- options(matprod = "blas")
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
  stack_by_name(lapply(seq_along(parts), function(i) {
    part <- parts[[i]]
    part$tests[names(ready[[i]])] <- run[owner == i]
    finished <- with_warnings(finish(part))
    tables <- finished$value
    tables$warnings <- new_table(message = union(part$warnings, finished$warnings))
    tables <- lapply(Filter(Negate(is.null), tables), scale_times, settings$scales[i], `/`)
    lapply(tables, label_table, dim = settings$dims[i])
  }))
}

# What the tests need from a fit of the whole model; NULL if there is none.
fitted_model <- function(study, fit = NULL) {
  x <- study$model$x
  if (is.null(fit)) {
    fit <- fit_cox(study$features, x, study$diagrams$weight, study$settings$ties, nocenter = -1:1)
  }
  if (all(is.na(fit$coefficients)) || anyNA(fit$var)) {
    return(NULL)
  }
  fit <- fit[c("coefficients", "var")]
  estimated <- !is.na(fit$coefficients)
  c(fit, list(
    blind = blind_directions(study, fit, x), influence = unit_influence(study, fit, x),
    finite = all(is_finite_estimate(diag(fit$var) * column_spans(x)^2)[estimated])
  ))
}

# One combination of the coefficients, with its errors and the replication behind it.
# NULL if the data cannot tell it from the others.
estimate_contrast <- function(study, fit, contrast, replication) {
  if (is.null(fit) || is.null(replication) || !all_near_zero(contrast %*% fit$blind)) {
    return(NULL)
  }
  variance <- drop(contrast %*% fit$var %*% contrast)
  if (variance <= 0) {
    return(NULL)
  }
  influence <- fit$influence %*% contrast
  list(
    coef = sum(contrast * fitted_coef(fit)), se = sqrt(variance), replication = replication,
    # Beside an infinite coefficient, the sums over risk sets lose too many digits.
    robust_se = if (is_replicated(replication) && fit$finite) sqrt(sum(influence^2)),
    corrected_se = if (fit$finite) subject_error(influence, replication) else sqrt(variance)
  )
}

# Adds to each hypothesis its estimate and, if subjects can bear a test of it, the
# test's design and scores. A whole term can be tested if its coefficients can.
prepare_tests <- function(study, fit, hypotheses, tick) {
  tests <- lapply(hypotheses, function(test) {
    if (is.null(test$contrast)) {
      return(test)
    }
    replication <- test$replication
    if (is.null(replication)) replication <- replication_of(study, test$x, test$z)
    test$replication <- NULL
    estimate <- estimate_contrast(study, fit, test$contrast, replication)
    c(test, estimate, list(start = if (!is.null(estimate)) nuisance_path(fit, test$contrast)))
  })
  estimated <- Filter(function(test) !is.null(test$coef), tests)
  lapply(tests, function(test) {
    tick(0)
    own <- if (is.null(test$contrast)) {
      Filter(function(other) other$term == test$term, estimated)
    } else {
      estimated[intersect(test$name, names(estimated))]
    }
    replicated <- vapply(own, function(other) is_replicated(other$replication), TRUE)
    if (length(own) == 0 || !all(replicated)) {
      return(test)
    }
    test <- with_design(study, test)
    if (!is.null(test$design)) {
      floors <- vapply(own, wald_floor, 0, b = 0, design = test$design)
      test$observed <- max(test$observed, floors^2)
    }
    test
  })
}

# `scores` are the diagrams' under the null hypothesis.
with_design <- function(study, test, scores = null_scores(study, test$z)) {
  if (first_look(study$settings) > 0) test$design <- exchange_design(study, test)
  if (!is.null(test$design)) {
    test$scores <- item_scores(test$design, scores)
    test$observed <- studentised_statistic(test$design, test$scores)
  }
  test
}

# Where the other coefficients are expected to lie when the contrast is held at b:
# `at` + `slope` * b. It only starts their search, and so saves iterations.
nuisance_path <- function(fit, contrast) {
  if (!fit$finite || anyNA(fit$coefficients)) {
    return(NULL)
  }
  slope <- drop(fit$var %*% contrast) / drop(contrast %*% fit$var %*% contrast)
  at <- fit$coefficients - slope * sum(contrast * fit$coefficients)
  list(at = unname(at[-pivot_of(contrast)]), slope = slope[-pivot_of(contrast)])
}

# The columns that every test has, whether or not it could be run.
test_columns <- function(test, tests) {
  run <- !is.null(test$null)
  list(
    p_value = or_na(test[["p"]]), p_value_se = or_na(test$p_se),
    p_adjusted = or_na(test$p_adjusted), statistic = or_na(test$observed),
    n_permutations = length(test$null), exact = isTRUE(test$exact),
    settled = !isTRUE(test[["open"]]), settled_adjusted = !isTRUE(test$open_adjusted),
    p_floor = if (run) p_floor_of(test) else NA_real_,
    exchange = or_na(test$design$scheme, NA_character_),
    balanced = isTRUE(test$design$balanced), n_permuted = max(test$design$unit, 0),
    test_id = match(test$name, names(tests)), series = or_na(test$series)
  )
}

# Gives each test of one coefficient the `ends` of its interval, on the log scale.
with_intervals <- function(study, tests, tick) {
  lapply(tests, function(test) {
    if (!is.null(test$contrast)) test$ends <- invert_test(study, test, test$alphas[1], tick)
    test
  })
}

# A quicker interval, for numbers that describe and do not conclude: Student's t on the
# robust error, corrected for leverage. `estimate` comes from estimate_contrast().
t_interval <- function(estimate, level) {
  if (is.null(estimate$robust_se)) {
    return(c(NA_real_, NA_real_))
  }
  estimate$coef + c(-1, 1) * qt((1 + level) / 2, estimate$replication$df) * estimate$corrected_se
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
effects_study <- function(features, diagrams, settings, tick = function(n) NULL) {
  prepare <- function(study) {
    own <- Filter(function(test) test$term == settings$term, model_hypotheses(study))
    list(tests = prepare_tests(study, fitted_model(study), own, tick))
  }
  finish <- function(part) {
    effect_tables(part$study, with_intervals(part$study, part$tests, tick), settings$term)
  }
  answer(features, diagrams, settings, prepare, finish, tick)
}
