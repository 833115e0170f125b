# Which regions carry a term's effect? The Cox score is a sum over features, and each feature
# sits at a few regions, so the score splits over the regions. So do a count and a total lifetime.

strand_locate <- function(formula, data, term = NULL, strata = NULL, cluster = NULL, by = NULL,
                          reference = NULL, absent = NULL, ...) {
  settings <- location_settings(formula, term, strata, cluster, reference, ...)
  settings$absent <- absent
  reported(ask(locate_regions, data, settings, by))
}

location_settings <- function(formula, term = NULL, ...) {
  if (!is.null(term) && !(is.character(term) && length(term) == 1)) {
    input_error('term takes one name, such as "group", not ', as_code(term), ".")
  }
  modifyList(formula_settings("locate", formula, ...), list(located = term, aspects = FALSE))
}

locate_regions <- function(data, settings) {
  cohorts <- with_regions(analysed_cohorts(data, settings), settings$absent, settings$dims)
  settings$n_regions <- length(cohorts$regions)
  study <- formula_study(cohorts, settings)
  tested <- located_test(study$design, settings$located)
  study$settings$tested <- tested
  study$design$variables$region <- "region"
  study$design$levels$region <- cohorts$regions
  check_study(study)
  if (settings$aspect == "total" || settings$aspect == "hazard" && settings$essential != "censor") {
    study <- with_withheld(study, settings$aspect) # Later births pass for shorter lifetimes.
  }

  dimensions <- dimensions_of(study)
  fits <- each_dimension(study, fit_formula, dimensions)
  hazard <- tested_outcomes(study, lapply(fits, `[[`, "outcome"), share = 0.5)
  tables <- stack_dimensions(dimensions, Map(fits, hazard$tests, f = function(fit, tests) {
    c(effect_tables(fit$outcome$model, tests), list(output = fit$output))
  }))

  values <- if (settings$aspect == "hazard") {
    empty_table("dim diagram region value")
  } else {
    region_values(study)
  }
  maps <- each_dimension(
    study, region_map, lapply(hazard$tests, `[[`, tested), list(values), list(cohorts$absent)
  )
  result <- new_result(
    "locate", study, c(tables, test_regions(maps, study$settings)),
    absent = cohorts$absent, region_values = values
  )
  check_estimates(study, result)
  check_regions(study, result)
  result
}

# The generated name of the test: that of a coefficient, or of a term with several.
located_test <- function(design, term) {
  coefficients <- design$coefficients
  several <- design$terms %in% coefficients$term[duplicated(coefficients$term)]
  of_terms <- ifelse(
    several, design$terms, coefficients$coefficient[match(design$terms, coefficients$term)]
  )
  tests <- c(of_terms, coefficients$coefficient)
  names <- spelled(c(design$terms, coefficients$coefficient), design)
  loosely <- function(name) tolower(gsub("[`[:space:]]", "", name))
  term <- term %||% names[1]
  found <- if (term %in% names) match(term, names) else loosely(names) == loosely(term)
  if (length(unique(tests[found])) != 1) {
    input_error(
      "term=", quoted(term), " is no term or coefficient of the formula (",
      listing(quoted(unique(names)), 20), ")."
    )
  }
  tests[found][1]
}

# One dimension, ready for test_regions(): its `table` so far and, if subjects can bear a test,
# the `design` and the regions' scores as `patterns`. regions_scores.R describes the split.
region_map <- function(test, values, absent) {
  study <- test$outcome
  split <- if (study$settings$aspect == "hazard") {
    hazard_split(study, test)
  } else {
    value_split(study, test, take_rows(values, values$dim == study$dim))
  }
  present <- replace(split$present, cbind(absent$diagram, absent$region), FALSE)
  along <- exposure_along(study, test, split$whole)
  map <- list(
    table = new_table(
      region = seq_len(ncol(present)),
      n_features = tabulate(touching(study$features)$region, ncol(present)),
      n_subjects = as.integer(colSums(sum_by(present + 0, study$diagrams$unit) > 0)),
      score = crossprod(split$shares * present, along$exposure), statistic = NA_real_,
      statistic_given_count = NA_real_
    ),
    score = sum(split$whole * along$exposure), test = test, weaker_half = NA_real_
  )
  withheld <- is_withheld(study$settings, study$dim, study$settings$aspect, test$term)
  if (!split$testable || withheld) {
    return(map)
  }
  # Every dimension gets the same rows, and so the same rearrangements.
  test$rows <- seq_len(nrow(present))
  map$design <- design <- with_design(study, test)$design
  map$patterns <- region_patterns(study, design, test, split$scores, present)
  # A term with several columns has no sign of its own, so it takes that of the overall effect.
  overall <- crossprod(design$tested, item_scores(design, along$guide))
  towards <- if (length(overall) == 1) 1 else overall
  map$table$statistic <- observed_statistics(design, map$patterns, towards, ncol(present))
  # Superseded, since the statistic itself allows for the number of a region's features.
  if (study$settings$aspect == "hazard") map$table$statistic_given_count <- map$table$statistic
  map$weaker_half <- weaker_half(map, overall)
  map
}
