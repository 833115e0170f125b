# Contrasts: the ratio or difference of the primary outcome between two values of a variable, at
# chosen values of the others. contrasts_codes.R describes `codes`.

contrast_columns <- c(
  "aspect", "estimate", "hr", "conf_low", "conf_high", "p_value", "p_adjusted", "coef", "coef_low",
  "coef_high", "se", "robust_se", "df_subject", "span", "measured", "p_value_se", "statistic",
  "n_permutations", "exact", "settled", "settled_adjusted", "p_floor", "exchange", "balanced",
  "n_permuted", "series"
)

strand_contrast <- function(fit, variable, at = NULL, values = NULL) {
  found <- warn_of(test_contrast(fit, variable, at, values))
  table <- found$contrasts
  codes <- take_rows(found$codes, table$contrast_id)
  table[c("family", "at", "contrast_id")] <- NULL
  with_held_columns(table, codes, fit$design, at, after = "contrast")
}

# One family of `contrasts`, with its `codes` and `checks`.
test_contrast <- function(fit, variable, at = NULL, values = NULL, family = 1) {
  check_regression(fit)
  isolated(with_findings({
    codes <- asked_contrasts(fit$design, variable, at, values)
    codes$family <- family + 0
    table <- contrast_table(primary_outcomes(fit), codes)
    check_contrasts(table, fit)
    list(contrasts = table, codes = codes)
  }))
}

check_regression <- function(fit) {
  if (!inherits(fit, "strand_regress")) {
    input_error("fit must be a result of strand_regress or, after by, one of its levels.")
  }
}

# Puts the columns of `at` into a table, under other names where it has theirs. `codes` has each
# row's values.
with_held_columns <- function(table, codes, design, at, after) {
  held <- lapply(setNames(nm = names(at)), function(column) {
    name <- names_of(design, column)[1]
    given <- unlist(at[[column]])
    if (is_categorical(name)) {
      labelled(codes[[name]], design$levels[[name]])
    } else {
      given[match(codes[[name]], given)]
    }
  })
  names(held) <- sprintf("%s%s", ifelse(names(held) %in% names(table), "at_", ""), names(held))
  as_table(append(table, held, match(after, names(table))))
}

# A row for each dimension and row of `codes`; NULL if there is none.
contrast_table <- function(outcomes, codes) {
  if (nrow(codes) == 0) {
    return(NULL)
  }
  rows <- paste(seq_len(nrow(codes)))
  tests <- lapply(outcomes, function(outcome) {
    contrasts <- setNames(lapply(records(codes), contrast_vector, study = outcome), rows)
    known <- vapply(contrasts, function(x) all(is.finite(x)) && any(x != 0), TRUE)
    contrast_tests(
      outcome, lapply(contrasts[known], with_simplest_pivot, study = outcome), codes$family[known]
    )
  })
  tests <- lapply(run_tests(tests, outcomes[[1]]$settings), with_intervals)
  words <- contrast_words(codes, outcomes[[1]]$design)
  stack_tables(Map(outcomes, tests, f = function(outcome, tests) {
    numbers <- stack_tables(lapply(tests[rows], estimate_row, outcome = outcome))[contrast_columns]
    label_table(as_table(c(words, list(contrast_id = seq_along(rows)), numbers)), dim = outcome$dim)
  }))
}

# The tests of a named list of contrasts. run_tests() adjusts together the tests that share a name,
# so each then takes its family's.
contrast_tests <- function(outcome, contrasts, family) {
  hypotheses <- Map(contrasts, names(contrasts), f = function(contrast, name) {
    new_hypothesis(outcome, name, outcome$model$term[pivot_of(contrast)], contrast)
  })
  tests <- outcome_tests(outcome, hypotheses)
  Map(replace, tests, rep("name", length(family)), as.character(family))
}

# A slope is a central difference over this share of the range, which balances its two errors.
slope_step <- 1e-5

# The mean difference between the diagrams' rows of the model matrix at the two values.
contrast_vector <- function(study, code) {
  diagrams <- rows <- study$diagrams
  layout <- study$model$layout
  variables <- covariate_names(diagrams)
  held <- Filter(Negate(is.na), code[variables])
  rows[names(held)] <- held
  name <- variables[code$variable]
  at <- function(value) {
    rows[[name]] <- value
    suppressWarnings(model_rows(layout, rows, diagrams))
  }
  if (!is.na(code$to)) {
    return(unname(colMeans(at(code$to) - at(code$from))))
  }
  value <- rows[[name]]
  step <- slope_step * diff(range(diagrams[[name]]))
  # A logarithm bends fastest near zero, and ends there.
  if (any(c("log", "sqrt") %in% all.names(layout)) && all(value > 0)) {
    step <- pmin(step, slope_step * value)
  }
  unname(colMeans((at(value + step) - at(value - step)) / ((value + step) - (value - step))))
}

# The model is rewritten around a column of the contrast's simplest term, as a statistician would
# rewrite it: the sexes' ratio at age 12 is the coefficient of sex once age is centred at 12.
with_simplest_pivot <- function(study, contrast) {
  layout <- study$model$layout
  order <- attr(layout, "order")[match(study$model$term, labels(layout))]
  structure(contrast, pivot = pivot_of(contrast * (order == min(order[contrast != 0]))))
}
