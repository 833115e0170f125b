# Do the groups differ? A Cox model with one grouping term, plus curves.
# engine_study.R describes the input.
#
# `settings` holds: formula, dims, scales (a power of ten for each dimension),
# horizons (NA for none), weighted, ties, n_bootstrap, n_permutations, level, seed,
# p_adjust, margin and omnibus. `tick(n)` is called often, with the number of
# resamples just done. aspects_tests.R describes `aspect_values`.

# Returns a named list of data frames, each with a `dim` column.
compare_study <- function(features, diagrams, settings, tick = function(n) NULL,
                          aspect_values = NULL) {
  tables <- analyse_dimensions(
    features, diagrams, settings,
    prepare = function(study) fit_groups(study, tick),
    finish = function(part) compare_dimension(part, tick),
    tick = tick, aspect_values = aspect_values
  )
  if (settings$omnibus) tables$omnibus <- omnibus_test(diagrams, settings, tables$scores, tick)
  tables$scores <- NULL
  tables
}

# R's standard fits, and a test of the groups, of each pair, of each covariate, and of whether
# the strata agree. A fit holds several copies of the features, so only its numbers are kept.
fit_groups <- function(study, tick) {
  compared <- drop_idle_strata(study)
  pairs <- group_pairs(study)
  estimable <- any(vapply(pairs, function(pair) !is.null(pair$replication), TRUE))
  standard <- if (estimable && any(compared$features$event == 1)) standard_tests(study, tick)
  part <- list(
    pairs = pairs, fit = fitted_model(compared, standard$fit),
    output = printed_output(study, standard$logrank$fit, standard$fit, standard$ph$fit),
    omnibus_scores = if (study$settings$omnibus) omnibus_scores(study, standard$null)
  )
  if (!is.null(standard)) {
    standard$fit <- standard$fit[c("coefficients", "var")]
    standard$logrank$fit <- standard$ph$fit <- standard$null$terms <- NULL
    part$standard <- standard
  }
  hypotheses <- model_hypotheses(study)
  hypotheses[names(pairs)] <- pair_hypotheses(study, pairs)
  part$tests <- c(
    prepare_tests(compared, part$fit, hypotheses, tick), heterogeneity_test(compared, part$fit)
  )
  part
}

# The tables of one dimension, once its tests have been run.
compare_dimension <- function(part, tick) {
  study <- part$study
  tests <- with_intervals(drop_idle_strata(study), part$tests, tick)
  pairs <- lapply(part$pairs, function(pair) c(pair, list(test = tests[[pair$name]])))
  described <- if (length(study$groups) > 0) describe_groups(study)
  tick(0)
  shared <- if (!is.null(part$standard)) resample_groups(part, tick)
  shared$groups <- group_table(study, described$centres, shared$standard$null)
  by_pair <- stack_by_name(lapply(pairs, function(pair) compare_pair(study, shared, pair, tick)))
  pairwise <- pair_tables(study, by_pair$pairwise, pairs, tests, tick)
  standard <- shared$standard
  scores <- part$omnibus_scores
  c(
    effect_tables(study, tests), pairwise, stratum_tables(study, tests, tick),
    list(
      logrank = logrank_table(study, standard), groups = shared$groups,
      cox = cox_table(study, shared, pairwise$summary), ph = standard$ph$table,
      schoenfeld = standard$ph$residuals, bands = by_pair$bands, difference = by_pair$difference,
      standardised = standardised_curves(study, shared$curves),
      strata = stratum_table(study, shared$curves),
      permutations = new_table(statistic = as.numeric(standard$paper$null)),
      scores = new_table(part = rep(colnames(scores), each = NROW(scores)), score = scores),
      output = stack_tables(list(printed_output(study, described$fit), part$output))
    ),
    described[intersect(
      c("curves", "moments", "curve_bands", "stratum_curves", "diagram_curves"), names(described)
    )]
  )
}

# What all pairs share: the fit, R's `standard` tests with the paper's beside them, and the
# bootstrap of the hazard ratios and of the standardised `curves`.
resample_groups <- function(part, tick) {
  study <- part$study
  compared <- drop_idle_strata(study)
  estimable <- Filter(function(pair) !is.null(pair$replication), part$pairs)
  replicated <- Filter(function(pair) is_replicated(pair$replication), estimable)
  shared <- list(
    fit = part$fit, standard = part$standard, edges = period_edges(compared$features),
    all_replicated = length(replicated) == length(estimable)
  )
  if (shared$all_replicated) {
    like <- term_test(study, part$tests, "group")
    shared$standard$paper <- paper_test(study, part$standard$null$scores, like, tick)
  }
  curves <- standardiser(study, tick)
  if (length(replicated) > 0 && !is.null(part$fit)) {
    own <- match(names(part$standard$fit$coefficients), colnames(study$model$x))
    shared$standard$fit$influence <- part$fit$influence[, own, drop = FALSE]
    shared$replicates <- ratio_replicates(compared, shared$standard$fit, replicated, tick)
  }
  if (!is.null(curves)) {
    curves$observed <- curves$estimate(cbind(study$diagrams$weight))
    if (length(replicated) > 0) {
      curves$replicates <- bootstrap(study, curves$estimate, scaled_tick(tick, 0))
    }
  }
  c(shared, list(curves = curves))
}
