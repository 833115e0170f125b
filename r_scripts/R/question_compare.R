# Do the groups differ? A Cox model with one grouping term, plus curves.

strand_compare <- function(data, group = "group", strata = NULL, reference = NULL, adjust = NULL,
                           cluster = NULL, by = NULL, ...) {
  settings <- comparison_settings(group, strata, reference, adjust, cluster, ...)
  reported(ask(compare_groups, data, settings, by))
}

comparison_settings <- function(group = "group", strata = NULL, reference = NULL, adjust = NULL,
                                cluster = NULL, ...) {
  checked("reference", reference, length(reference) <= 1 && !is.list(reference), "one name")
  settings <- c(with_roles(control_for("compare", list(...)), strata, cluster), list(
    group = check_name("group", group), reference = reference,
    adjust = check_names("adjust", adjust)
  ))
  c(settings, list(columns = c(settings$group, sub(spline_pattern, "\\1", settings$adjust))))
}

compare_groups <- function(data, settings) {
  cohorts <- analysed_cohorts(data, settings)
  study <- new_study(cohorts, comparison_design(cohorts, settings), settings)
  check_study(study)
  study <- with_withheld(study)

  dimensions <- dimensions_of(study)
  fits <- each_dimension(study, fit_groups, dimensions)
  outcomes <- lapply(fits, `[[`, "outcome")
  hazard <- tested_outcomes(study, outcomes, lapply(fits, `[[`, "tests"), share = 1)
  primary <- tested_primary(study, hazard)
  n_essential <- split(study$counts$n_essential, study$counts$dim)
  tables <- c(
    dimension_tables(study, group_tables, dimensions, fits, hazard$tests, n_essential),
    dimension_tables(study, stratum_tables, primary$outcomes, primary$tests),
    primary_tables(study, dimensions, hazard, primary)
  )
  if (settings$omnibus) tables$omnibus <- omnibus_test(study, dimensions, fits)

  result <- new_result("compare", study, tables)
  check_estimates(study, result)
  result
}

# R's standard fits, and a test of the groups, of each pair, of each covariate, and of whether
# the strata agree.
fit_groups <- function(study) {
  compared <- drop_idle_strata(study)
  pairs <- group_pairs(study)
  estimable <- any(vapply(pairs, function(pair) !is.null(pair$effective), TRUE))
  standard <- if (estimable && any(compared$features$event == 1)) standard_tests(study)
  outcome <- hazard_outcome(compared, fitted_model(compared, standard$fit))
  tests <- group_tests(outcome, study, pairs)
  list(pairs = pairs, standard = standard, outcome = outcome, tests = tests)
}

# The covariates are tested in the hazard only, and whether the strata agree in the primary outcome.
group_tests <- function(outcome, study = outcome, pairs = group_pairs(study)) {
  hypotheses <- model_hypotheses(study, if (is_aspect(outcome$name)) "group" else study$model$term)
  hypotheses[names(pairs)] <- pairs
  is_primary <- is_aspect(outcome$name) == is_aspect(study$settings$primary)
  c(outcome_tests(outcome, hypotheses), if (is_primary) heterogeneity_test(outcome))
}

# The tables of one dimension, once its tests have been run. Each diagram has `n_essential` features
# that never died.
group_tables <- function(study, fitted, tests, n_essential) {
  pairs <- tests[names(fitted$pairs)]
  described <- if (length(study$groups) > 0) describe_groups(study)
  shared <- if (!is.null(fitted$standard)) resample_groups(study, fitted, tests)
  standard <- shared$standard
  shared$groups <- group_table(study, described$centres, standard$scores, n_essential)
  by_pair <- stack_by_name(lapply(pairs, compare_pair, study = study, shared = shared))
  pairwise <- pair_tables(study, by_pair$pairwise, pairs, tests)
  c(effect_tables(study$model, tests), pairwise, described$tables, list(
    logrank = logrank_table(study, standard), groups = shared$groups,
    cox = cox_table(study, shared, pairwise$summary), ph = standard$ph,
    schoenfeld = standard$schoenfeld, bands = by_pair$bands, difference = by_pair$difference,
    standardised = standardised_curves(study, shared$curves),
    strata = stratum_table(study, shared$curves),
    permutations = new_table(statistic = as.numeric(standard$paper$null)),
    output = stack_tables(list(printed_output(study, described$fit), standard$output))
  ))
}

# What all pairs share: the fit, R's `standard` tests with the paper's beside them, and the
# bootstrap of the hazard ratios and of the standardised `curves`.
resample_groups <- function(study, fitted, tests) {
  compared <- fitted$outcome
  estimable <- Filter(function(pair) !is.null(pair$effective), fitted$pairs)
  replicated <- Filter(function(pair) is_replicated(pair$effective), estimable)
  shared <- list(
    fit = compared$fit, standard = fitted$standard, edges = period_edges(compared$features),
    all_replicated = length(replicated) == length(estimable)
  )
  if (shared$all_replicated) {
    like <- tests[[test_names(study$model, "group")]]
    shared$standard$paper <- paper_test(study, fitted$standard$scores, like)
  }
  if (length(replicated) > 0 && !is.null(compared$fit)) {
    columns <- match(names(fitted$standard$fit$coefficients), colnames(study$model$x))
    fit <- c(fitted$standard$fit, list(influence = compared$fit$influence[, columns, drop = FALSE]))
    shared$replicates <- ratio_replicates(compared, fit, replicated)
  }
  c(shared, list(curves = standardise(study, is_resampled = length(replicated) > 0)))
}
