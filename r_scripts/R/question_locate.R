# Which regions carry a term's effect? The Cox score is a sum over features, and each feature
# sits at a few regions, so the score splits over the regions. So do a count and a total lifetime.

strand_locate <- function(formula, data, term = NULL, strata = NULL, cluster = NULL, by = NULL,
                          reference = NULL, absent = NULL, ...) {
  settings <- location_settings(formula, term, strata, cluster, reference, ...)
  settings$absent <- absent
  reported(ask(locate_regions, data, settings, by))
}

location_settings <- function(formula, term = NULL, ...) {
  if (!is.null(term)) check_name("term", term)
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

  fits <- each_dimension(study, fit_formula, dimensions_of(study))
  tests <- tested_outcomes(study, lapply(fits, `[[`, "outcome"), share = 0.5)$tests
  tables <- dimension_tables(study, fits, tests, f = function(fit, tests) {
    c(effect_tables(fit$outcome$model, tests), list(output = fit$output))
  })
  maps <- each_dimension(study, region_map, lapply(tests, `[[`, tested), list(cohorts))
  values <- stack_tables(lapply(maps, `[[`, "values")) %||% empty_table("dim diagram region value")

  tables <- c(tables, test_regions(maps, study$settings))
  result <- new_result("locate", study, tables, absent = cohorts$absent, region_values = values)
  check_estimates(study, result)
  check_regions(study, result)
  result
}

# The generated name of the test: that of a coefficient, or of a term with several.
located_test <- function(design, term) {
  model <- new_model(design$formula, design$table)
  names <- spelled(c(design$terms, colnames(model$x)), design)
  found <- unique(c(test_names(model), colnames(model$x))[find_term(term %||% names[1], names)])
  if (length(found) != 1) {
    input_error(
      "term=", quoted(term), " is no term or coefficient of the formula (",
      listing(quoted(unique(names)), 20), ")."
    )
  }
  found
}

# One dimension, ready for test_regions(): its `table` so far and, if subjects can bear a test,
# the `design` and the regions' scores as `patterns`. regions_scores.R describes the split.
region_map <- function(test, cohorts) {
  study <- test$outcome
  is_hazard <- study$settings$aspect == "hazard"
  split <- if (is_hazard) hazard_split(study, test) else value_split(study, test, cohorts)
  present <- replace(split$present, cbind(cohorts$absent$diagram, cohorts$absent$region), FALSE)
  along <- exposure_along(study, test, split$whole)
  map <- list(
    table = new_table(
      region = seq_len(ncol(present)),
      n_features = tabulate(touching(study$features)$region, ncol(present)),
      n_subjects = as.integer(colSums(sum_by(present + 0, study$diagrams$unit) > 0)),
      score = crossprod(split$shares * present, along$exposure), statistic = NA_real_,
      statistic_given_count = NA_real_
    ),
    score = sum(split$whole * along$exposure), test = test, weaker_half = NA_real_,
    values = split$values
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
  if (is_hazard) map$table$statistic_given_count <- map$table$statistic
  map$weaker_half <- weaker_half(map, overall)
  map
}
