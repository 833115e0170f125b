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

# The primary aspect in each of the `dimensions`.
primary_aspects <- function(study, dimensions) {
  name <- study$settings$primary
  lapply(dimensions, function(one) full_aspect_outcome(one, name, values_in(study, name, one$dim)))
}

# The primary outcome of each dimension of a finished fit.
primary_outcomes <- function(fit) {
  values <- fit$primary_values
  each_dimension(fit, function(one) {
    if (!is_aspect(fit$settings$primary)) {
      return(hazard_outcome(one))
    }
    rows <- values$dim == one$dim & values$coefficient == values$coefficient[1]
    full_aspect_outcome(one, fit$settings$primary, values$value[rows])
  }, dimensions_of(fit))
}

# `aspects` are the tables of the whole diagram.
primary_tables <- function(study, dimensions, primary, aspects) {
  settings <- study$settings
  terms <- if (is.null(study$design$table$group)) tested_terms(dimensions[[1]]) else "group"
  tables <- stack_dimensions(dimensions, Map(
    primary_in_dimension, dimensions, primary$outcomes, primary$tests, list(terms),
    list(study$design)
  ))
  if (settings$primary == "diagram") {
    tables[c("primary_effects", "primary_tests")] <- whole_diagram_tables(study, aspects, terms)
  }
  if (!is.null(tables$primary_effects)) {
    tables$primary_effects <- over_pairs(tables$primary_effects, settings)
  }
  tables
}

# One dimension's tables. The hazard's null statistics are already among the result's.
primary_in_dimension <- function(study, outcome, tests, terms, design) {
  estimates <- Filter(function(test) !is.null(test$contrast) && test$term %in% terms, tests)
  whole <- effect_tables(outcome$model, tests, terms)
  held <- (if (is_aspect(outcome$name)) outcome else study)$diagrams$size > 0
  values <- outcome$diagrams$value %||% observed_over_expected(study)
  list(
    primary_effects = stack_tables(lapply(estimates, function(test) {
      withheld <- is_withheld(study$settings, study$dim, outcome$name, test$term)
      error <- or_na(if (!withheld) test$corrected_se) * outcome$unit_size
      as_table(c(
        naming_columns(test$term, test$name, held, design), outcome_columns(outcome, test, tests),
        list(corrected_se = error, withheld = withheld)
      ))
    })),
    primary_tests = label_table(whole$tests, aspect = outcome$name),
    primary_null = if (is_aspect(outcome$name)) whole$null_statistics,
    primary_values = stack_tables(lapply(estimates, subject_values, values))
  )
}

# What names an estimate, and how many subjects have a diagram that is `held` for it. In a
# comparison those are the subjects of its pair, which is named as in group_pairs().
naming_columns <- function(term, coefficient, held, design) {
  columns <- list(term = term, coefficient = coefficient)
  if (term == "group") {
    pair <- c(as.numeric(strsplit(gsub("group", "", coefficient), "-")[[1]]), 1)[1:2]
    columns[c("group", "reference")] <- pair
    held <- held & design$table$group %in% pair
  }
  c(columns, n_subjects = length(unique((design$people %||% design$table$unit)[held])))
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

whole_diagram_tables <- function(study, aspects, terms) {
  own <- lapply(aspects[c("aspect_effects", "aspect_tests")], function(table) {
    if (any(table$term %in% terms)) take_rows(table, table$term %in% terms)
  })
  effects <- stack_tables(lapply(if (!is.null(own[[1]])) records(own[[1]]), function(row) {
    held <- if (row$aspect == "hazard") {
      study$counts$n_features[study$counts$dim == row$dim] > 0
    } else {
      !is.na(values_in(study, row$aspect, row$dim))
    }
    naming <- naming_columns(row$term, row$coefficient, held, study$design)
    as_table(c(row["dim"], naming, row[setdiff(names(row), c("dim", names(naming)))]))
  }))
  list(effects, own[[2]])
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

# The generated names of the terms that the user names, however those are spaced or ordered.
chosen_terms <- function(design, terms) {
  key <- function(names) {
    parts <- strsplit(gsub("[`[:space:]]", "", names), ":", fixed = TRUE)
    vapply(parts, function(part) paste(sort(part), collapse = ":"), "")
  }
  names <- spelled(design$terms, design)
  found <- ifelse(terms %in% names, match(terms, names), match(key(terms), key(names)))
  if (anyNA(found)) {
    input_error(
      "terms names ", listing(quoted(terms[is.na(found)])), ", but the formula's terms are ",
      listing(quoted(names), 20), "."
    )
  }
  design$terms[sort(unique(found))]
}
