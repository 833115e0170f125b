# Do the groups differ? The engine of effects.R with one grouping term, plus curves.
# study.R describes the input.
#
# `settings` holds: formula, dims, scales (a power of ten for each dimension),
# horizons (NA for none), weighted, ties, n_bootstrap, n_permutations, level, seed,
# p_adjust, margin and omnibus. `tick(n)` is called often, with the number of
# resamples just done.

# Returns a named list of data frames, each with a `dim` column.
compare_study <- function(features, diagrams, settings, tick = function(n) NULL) {
  tables <- answer(
    features, diagrams, settings,
    prepare = function(study) list(tests = group_tests(study, tick)),
    finish = function(part) compare_dimension(part$study, part$tests, tick),
    tick = tick
  )
  if (settings$omnibus) tables$omnibus <- omnibus_test(diagrams, settings, tables$scores, tick)
  tables$scores <- NULL
  tables
}

# A test of the groups, of each pair, of each covariate, and of whether the strata agree.
group_tests <- function(study, tick) {
  hypotheses <- model_hypotheses(study)
  pairs <- pair_hypotheses(study)
  hypotheses[names(pairs)] <- pairs
  study <- drop_idle_strata(study)
  fit <- fitted_model(study)
  c(prepare_tests(study, fit, hypotheses, tick), heterogeneity_test(study, fit))
}

# The tables of one dimension, once its `tests` have been run.
compare_dimension <- function(study, tests, tick) {
  tests <- with_intervals(drop_idle_strata(study), tests, tick)
  pairs <- lapply(group_pairs(study), function(pair) {
    replication <- pair_replication(study, pair$reference, pair$group)
    c(pair, list(replication = replication, test = tests[[pair$name]]))
  })
  described <- if (length(study$groups) > 0) describe_groups(study)
  tick(0)
  model <- fit_dimension(study, pairs, tests, tick)
  model$groups <- group_table(study, described$centres, model$tests$null)
  by_pair <- stack_by_name(lapply(pairs, function(pair) compare_pair(study, model, pair, tick)))
  pairwise <- pair_tables(study, by_pair$pairwise, pairs, tests, tick)
  standard <- model$tests
  scores <- if (study$settings$omnibus) omnibus_scores(study, standard$null)
  c(
    effect_tables(study, tests), pairwise, stratum_tables(study, tests, tick),
    list(
      logrank = logrank_table(study, standard), groups = model$groups,
      cox = cox_table(study, model, pairwise$summary), ph = standard$ph$table,
      schoenfeld = standard$ph$residuals, bands = by_pair$bands, difference = by_pair$difference,
      standardised = standardised_curves(study, model$standard),
      strata = stratum_table(study, model$standard),
      permutations = new_table(statistic = standard$permutation$null),
      scores = new_table(part = rep(colnames(scores), each = NROW(scores)), score = scores),
      output = printed_output(
        study, described$fit, standard$logrank$fit, standard$fit, standard$ph$fit
      )
    ),
    described[intersect(
      c("curves", "moments", "curve_bands", "stratum_curves", "diagram_curves"), names(described)
    )]
  )
}

# What all pairs share: R's standard fits, and the bootstrap.
fit_dimension <- function(study, pairs, tests, tick) {
  replicated <- vapply(pairs, function(pair) is_replicated(pair$replication), TRUE)
  estimable <- !vapply(pairs, function(pair) is.null(pair$replication), TRUE)
  compared <- drop_idle_strata(study)
  if (!any(estimable) || !any(compared$features$event == 1)) {
    return(list())
  }
  all_replicated <- all(replicated[estimable])
  budget <- all_replicated * paper_budget(study, term_test(study, tests, "group"))
  standard <- test_groups(study, budget, tick)
  model <- list(
    tests = standard, all_replicated = all_replicated, standard = standardiser(study, tick),
    edges = period_edges(compared$features), blind = blind_directions(study, standard$fit)
  )
  if (any(replicated)) {
    model$influence <- unit_influence(compared, standard$fit)
    model$replicates <- ratio_replicates(compared, model, pairs[replicated], tick)
    if (!is.null(model$standard)) {
      model$standard$replicates <- bootstrap(study, model$standard$estimate, scaled_tick(tick, 0))
    }
  }
  if (!is.null(model$standard)) {
    model$standard$observed <- model$standard$estimate(cbind(study$diagrams$weight))
  }
  model
}
