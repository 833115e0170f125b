# The subject-level test of any term or coefficient, in any outcome.
#
# An outcome is what is measured of the diagrams of one dimension: the hazard of their features
# (outcome_hazard.R) or an aspect (outcome_aspect.R). Each kind has four methods.
#   refitted()         the outcome fitted afresh, once its diagrams or its model have changed
#   estimate_effect()  a coefficient and its errors; NULL if it cannot be estimated
#   null_scores()      each diagram's score, if the tested coefficient is b
#   search_range()     where to look for the ends of its interval
#
# A test is a list that grows in four steps.
#   new_hypothesis()  what is tested, `x` given `z`, and who bears on it, its `effective` sample
#   with_designs()    what is rearranged, its `design`
#   new_tests()       its `outcome`, its estimate `coef`, its `scores` and `observed` statistic
#   run_tests()       its `null` statistics, `p` and `p_adjusted`
# It shares its `name` with the same test in the other dimensions and outcomes.

refitted <- function(outcome) UseMethod("refitted")
estimate_effect <- function(outcome, test) UseMethod("estimate_effect")
null_scores <- function(outcome, test, b = 0) UseMethod("null_scores")
search_range <- function(outcome, test) UseMethod("search_range")

# An outcome's tests of these hypotheses, ready to run.
outcome_tests <- function(outcome, hypotheses = model_hypotheses(outcome)) {
  new_tests(outcome, with_designs(outcome, hypotheses))
}

# A coefficient as a ratio or a difference, in the user's units.
on_scale <- function(outcome, coef) {
  if (outcome$scale == "ratio") exp(coef * outcome$unit_size) else coef * outcome$unit_size
}

# These depend on which diagrams have features, and not on the features' values.
with_designs <- function(study, hypotheses = model_hypotheses(study)) {
  replicated <- Filter(function(test) is_replicated(test$effective), hypotheses)
  lapply(hypotheses, function(test) {
    if (any(vapply(replicated, is_part_of, TRUE, test))) with_design(study, test) else test
  })
}

with_design <- function(study, test) {
  if (first_look(study$settings) > 0) {
    moved <- test
    if (moves_unit_means(study, test)) moved$z <- test$z[, has_means(study, test$z), drop = FALSE]
    test$design <- exchange_design(study, moved)
  }
  test
}

# A test keeps its design only if subjects can bear it. A whole term's can if its coefficients' can.
new_tests <- function(outcome, hypotheses) {
  tests <- lapply(hypotheses, function(test) {
    estimate <- if (!is.null(test$effective)) estimate_effect(outcome, test)
    c(test, estimate, list(outcome = outcome))
  })
  estimated <- Filter(function(test) !is.null(test$coef), tests)
  lapply(tests, function(test) {
    parts <- Filter(function(other) is_part_of(other, test), estimated)
    replicated <- vapply(parts, function(part) is_replicated(part$effective), TRUE)
    withheld <- is_withheld(outcome$settings, outcome$dim, outcome$name, test$term)
    if (length(parts) == 0 || !all(replicated) || withheld) test$design <- NULL
    test$estimable <- length(parts) > 0
    with_statistic(test, parts)
  })
}

# Whether `part` is the test of one coefficient that `test` covers.
is_part_of <- function(part, test) {
  if (is.null(test$contrast)) part$term == test$term else part$name == test$name
}

# `parts` are the tests of its coefficients.
with_statistic <- function(test, parts = list()) {
  if (is.null(test$design)) {
    return(test)
  }
  # A measurement's residuals are nearly symmetric, so sign flips need no small-sample correction,
  # and take the score statistic as a balanced design does. That keeps a mixed model's power.
  if (test$design$scheme == "signs" && isTRUE(test$outcome$linear)) test$design$balanced <- TRUE
  test$scores <- item_scores(test$design, null_scores(test$outcome, test))
  floors <- vapply(parts, wald_floor, 0, b = 0, design = test$design)
  test$observed <- max(studentised_statistic(test$design, test$scores), floors^2)
  test
}

# The scores of a design's items, less what the blocks and the other terms explain.
item_scores <- function(design, scores) {
  scores <- sum_by(scores[design$rows], design$item)[design$active, , drop = FALSE]
  noise <- rounding_error * max(abs(scores), 1)
  scores <- project_out(centre_within(scores, design$block), design$others)
  # Studentising would blow rounding error up into a signal.
  scores * (abs(scores) >= noise)
}

# Numbers the tests so that those which can undergo the same arrangements share a number.
series_of <- function(tests) {
  keys <- lapply(tests, function(test) {
    c(test$design$scheme == "signs", test$design[c("rows", "item", "active", "block", "role")])
  })
  distinct <- unique(keys)
  vapply(keys, function(key) Position(function(other) identical(other, key), distinct), 0L)
}

has_design <- function(tests) !vapply(tests, function(test) is.null(test$design), TRUE)

# Runs the tests of all dimensions, given as a list for each. Those with one name are adjusted
# together, by Westfall and Young's min-p. `share` is their part of the progress bar.
run_tests <- function(by_dimension, settings, share = 0) {
  tests <- do.call(c, unname(by_dimension))
  ready <- which(has_design(tests))
  n_named <- table(field(tests[ready], "name", ""))
  series <- series_of(tests[ready])
  for (number in unique(series)) {
    alike <- ready[series == number]
    design <- tests[[alike[1]]]$design
    part <- share * length(alike) / length(ready)
    plan <- resampling_plan(count_arrangements(design), settings, share = part)
    family <- resample(new_family("min_p_family", tests[alike], design, plan, n_named = n_named))
    tests[alike] <- lapply(with_min_p(family), c, list(series = number))
  }
  dimension <- rep(seq_along(by_dimension), lengths(by_dimension))
  lapply(seq_along(by_dimension), function(i) tests[dimension == i])
}

# The family's tests with their p-values. If it holds only a `share` of the tests of some name,
# Bonferroni's rule covers the rest.
with_min_p <- function(family) {
  tests <- family$tests
  for (alike in split(seq_along(tests), field(tests, "name", ""))) {
    p <- vapply(tests[alike], p_value_of, 0)
    n <- vapply(tests[alike], function(test) length(test$null), 0)
    share <- length(alike) / family$n_named[[tests[[alike[1]]]$name]]
    tests[alike] <- Map(tests[alike], p, min_p(p, tests[alike]), f = function(test, p, joint) {
      test$p <- p
      test$p_adjusted <- min(joint * (1 / share), 1)
      test$unadjusted <- new_table(p = p, n = length(test$null), alpha = test$alphas)
      # Nothing rests on the adjusted p-value of a secondary test.
      alpha <- if (!isTRUE(test$secondary)) test$alphas[1] * share
      test$adjusted <- new_table(p = joint, n = min(n), alpha = alpha)
      test
    })
  }
  tests
}

# A test goes on while its own decision is open, or an adjusted one among those of its name.
decisions.min_p_family <- function(family) {
  tests <- with_min_p(family)
  name <- field(tests, "name", "")
  stack_tables(lapply(seq_along(tests), function(i) {
    adjusted <- lapply(tests[name == name[i]], `[[`, "adjusted")
    label_table(stack_tables(c(list(tests[[i]]$unadjusted), adjusted)), test = i)
  }))
}

is_settled <- function(test, made) {
  is.null(made) || test$exact || !any(is_undecided(made$p, made$n, made$alpha))
}

# The columns that every test has, whether or not it could be run.
test_columns <- function(test, tests) {
  p <- or_na(test[["p"]])
  list(
    p_value = p, p_value_se = if (isTRUE(test$exact)) 0 else sqrt(p * (1 - p) / length(test$null)),
    p_adjusted = or_na(test$p_adjusted), statistic = or_na(test$observed),
    n_permutations = length(test$null), exact = isTRUE(test$exact),
    settled = is_settled(test, test$unadjusted),
    settled_adjusted = is_settled(test, test[["adjusted"]]),
    p_floor = if (is.null(test$null)) NA_real_ else p_floor_of(test),
    exchange = or_na(test$design$scheme, NA_character_),
    balanced = isTRUE(test$design$balanced), n_permuted = max(test$design$unit, 0),
    test_id = match(test$name, names(tests)), series = or_na(test$series)
  )
}

test_df <- function(test) ncol(test$design$tested %||% test$x)

# A coefficient's estimate and interval in the user's units, among the columns of its test.
# `test` is NULL if there is none. `hr` is kept for the hazard.
estimate_row <- function(test, tests = list(), outcome = test$outcome) {
  is_hazard <- !is_aspect(outcome$name)
  coef <- unname(c(or_na(test$coef), test$ends %||% c(NA_real_, NA_real_)))
  if (!is_hazard && isTRUE(test$separated)) coef[1] <- coef[1] * Inf
  shown <- on_scale(outcome, coef)
  unit <- outcome$unit_size
  tested <- test_columns(test, tests)
  as_table(c(
    aspect = outcome$name, scale = outcome$scale, estimate = shown[1], coef = coef[1] * unit,
    hr = if (is_hazard) shown[1] else NA_real_, conf_low = shown[2], conf_high = shown[3],
    tested[1:3], se = or_na(test[["se"]]) * unit, robust_se = or_na(test$robust_se) * unit,
    coef_low = coef[2] * unit, coef_high = coef[3] * unit,
    df_subject = or_na(if (!is.null(test$coef)) test$effective$df),
    span = if (is.null(test)) NA_real_ else span_of(test), measured = isFALSE(test$discrete),
    tested[-(1:3)]
  ))
}

# `effects` has a row for each coefficient, and `tests` one for each term.
# `null_statistics` holds the statistics of each test under rearrangement.
effect_tables <- function(model, tests, terms = unique(model$term)) {
  effects <- lapply(tests[colnames(model$x)[model$term %in% terms]], function(test) {
    label_table(estimate_row(test, tests)[-(1:3)], term = test$term, coefficient = test$name)
  })
  whole <- lapply(tests[test_names(model, terms)], function(test) {
    label_table(as_table(test_columns(test, tests)), term = test$term, df = test_df(test))
  })
  null <- lapply(unname(tests), `[[`, "null")
  list(
    effects = stack_tables(effects), tests = stack_tables(whole),
    null_statistics = new_table(
      test_id = rep(seq_along(null), lengths(null)), statistic = as.numeric(unlist(null))
    )
  )
}
