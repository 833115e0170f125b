# The primary outcome: the one result that was declared beforehand. Its family of tests is a term's
# in that outcome, over the dimensions and the term's pairs of levels. Everything else is secondary.
#
# The whole diagram has no single estimate. Its family is that of aspects_tests.R, and what
# describes an estimate further, such as a contrast, is then of the hazard.

is_aspect <- function(name) isTRUE(name %in% names(aspect_links))

# The `outcomes`, one for each dimension, and their `tests`, run and with their intervals. `share`
# is their part of the progress bar.
tested_outcomes <- function(study, outcomes, tests = each_dimension(study, outcome_tests, outcomes),
                            share = 0) {
  tests <- run_tests(tests, study$settings, share)
  list(outcomes = outcomes, tests = each_dimension(study, with_intervals, tests))
}

# The same for the primary outcome, which by default is the `hazard`.
tested_primary <- function(study, hazard) {
  name <- study$settings$primary
  if (!is_aspect(name)) {
    return(hazard)
  }
  outcomes <- lapply(study$settings$dims, aspect_outcome, study = study, name = name)
  tests_of <- if (is_comparison(study)) group_tests else outcome_tests
  tested_outcomes(study, outcomes, each_dimension(study, tests_of, outcomes))
}

# The primary outcome of each dimension of a finished fit.
primary_outcomes <- function(fit) {
  if (!is_aspect(fit$settings$primary)) {
    return(each_dimension(fit, hazard_outcome, dimensions_of(fit)))
  }
  values <- fit$primary_values
  values <- take_rows(values, values$coefficient == values$coefficient[1])
  lapply(fit$settings$dims, function(dim) {
    aspect_outcome(fit, fit$settings$primary, dim, values$value[values$dim == dim])
  })
}

is_comparison <- function(study) !is.null(study$design$table$group)

# A comparison's covariates only adjust.
primary_terms <- function(study) if (is_comparison(study)) "group" else tested_terms(study)

# The tables of the primary outcome and of the whole diagram.
primary_tables <- function(study, dimensions, hazard, primary) {
  tables <- dimension_tables(study, estimate_tables, dimensions, primary$outcomes, primary$tests)
  aspects <- aspect_tables(study, dimensions, hazard$tests, primary$tests)
  tables[names(aspects)] <- aspects
  if (!is.null(tables$primary_effects)) {
    tables$primary_effects <- over_pairs(tables$primary_effects, study$settings)
  }
  tables
}

# One dimension's tables. The hazard's null statistics are already among the result's.
estimate_tables <- function(study, outcome, tests) {
  terms <- primary_terms(study)
  estimates <- Filter(function(test) !is.null(test$contrast) && test$term %in% terms, tests)
  whole <- effect_tables(outcome$model, tests, terms)
  values <- outcome$diagrams$value %||% observed_over_expected(study)
  list(
    primary_effects = stack_tables(lapply(estimates, function(test) {
      withheld <- is_withheld(study$settings, study$dim, outcome$name, test$term)
      error <- or_na(if (!withheld) test$corrected_se) * outcome$unit_size
      row <- c(naming_columns(test), estimate_row(test, tests))
      as_table(c(row, corrected_se = error, withheld = withheld))
    })),
    primary_tests = label_table(whole$tests, aspect = outcome$name),
    primary_null = if (is_aspect(outcome$name)) whole$null_statistics,
    primary_values = stack_tables(lapply(estimates, subject_values, values))
  )
}

# What names an estimate, and how many subjects have a diagram that bears on it. In a comparison
# those are the subjects of its pair, which is named as in group_pairs().
naming_columns <- function(test) {
  columns <- list(term = test$term, coefficient = test$name)
  diagrams <- test$outcome$diagrams
  held <- diagrams$size > 0
  if (test$term == "group") {
    pair <- c(as.numeric(strsplit(gsub("group", "", test$name), "-")[[1]]), 1)[1:2]
    columns[c("group", "reference")] <- pair
    held <- held & diagrams$group %in% pair
  }
  c(columns, n_subjects = length(unique((test$outcome$design$people %||% diagrams$unit)[held])))
}

# Each diagram's value, and its subject's influence: about how far the coefficient would fall
# without that subject, as in residuals(fit, "dfbeta").
subject_values <- function(test, values) {
  outcome <- test$outcome
  diagrams <- outcome$diagrams
  influence <- if (!is.null(test$robust_se)) outcome$fit$influence %*% test$contrast
  do.call(new_table, c(
    list(term = test$term, coefficient = test$name, diagram = seq_along(values)),
    diagrams[intersect(c("unit", "group", "stratum"), names(diagrams))],
    list(
      aspect = outcome$name, value = as.numeric(values),
      influence = or_na(influence[diagrams$unit]) * outcome$unit_size
    )
  ))
}

# Widens `p_adjusted` to the `n_pairs` estimates of a term that were tested. Holm's rule needs each
# pair to have one test, so beside dimensions, aspects or levels Bonferroni's serves instead.
over_pairs <- function(effects, settings, alone = TRUE) {
  tested <- !is.na(effects$p_adjusted)
  first <- tested & !duplicated(number_of(effects$coefficient, tested))
  effects$n_pairs <- ave(as.integer(first), effects$term, FUN = sum)
  p <- if (alone && identical(settings$p_adjust, "holm") && sum(first) == sum(tested)) {
    p.adjust(effects$p_adjusted, "holm")
  } else {
    pmin(effects$p_adjusted * effects$n_pairs, 1)
  }
  # Three times 1 / 60 must not come out above 0.05.
  effects$p_adjusted <- ifelse(effects$n_pairs > 1, signif(p, 14), p)
  effects
}
