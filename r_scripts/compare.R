# The whole comparison. Start reading here; study.R describes the input.
#
# `settings` holds: dims, scales (a power of ten for each dimension), weighted,
# ties, n_bootstrap, n_permutations, level, seed, p_adjust, margin and omnibus.
# `tick(n)` is called often, with the number of bootstrap replicates just done.

# Returns a named list of data frames, each with a `dim` column.
compare_study <- function(features, diagrams, settings, tick = function(n) NULL) {
  results <- Map(function(dim, scale) {
    own <- scale_times(take_rows(features, features$dim == dim), scale)
    study <- new_study(own, diagrams, settings)
    warnings <- character()
    tables <- withCallingHandlers(compare_dimension(study, tick), warning = function(warning) {
      warnings <<- union(warnings, trimws(conditionMessage(warning)))
      invokeRestart("muffleWarning")
    })
    tables$warnings <- new_table(message = warnings)
    tables <- lapply(Filter(Negate(is.null), tables), scale_times, scale, `/`)
    if (!is.null(tables$moments)) {
      tables$moments$moment <- tables$moments$moment / scale^tables$moments$order
    }
    lapply(tables, label_table, dim = dim)
  }, settings$dims, settings$scales)
  tables <- stack_by_name(results)
  if (settings$omnibus) {
    study <- list(
      diagrams = diagrams, settings = settings, groups = seq_len(max(diagrams$group)),
      covariates = covariate_matrix(diagrams)
    )
    scores <- matrix(tables$scores$score, nrow(diagrams))
    parts <- take_rows(tables$scores, seq(1, length(scores), by = nrow(diagrams)))
    units <- tabulate(diagrams$group[!duplicated(number_of(diagrams$group, diagrams$unit))])
    if (all(units > 1)) tables$omnibus <- omnibus_test(study, scores, parts, tick)
    tables$scores <- NULL
  }
  tables
}

# survival merges times closer than 1.5e-8, so tiny times are scaled up for the
# analysis, and every column in units of time is scaled back after it.
scale_times <- function(table, scale, by = `*`) {
  if (scale != 1) {
    columns <- grep("^(start|stop|time|median.*|mean|sd|delta_.*)$", names(table))
    table[columns] <- lapply(table[columns], by, scale)
  }
  table
}

# Everything that all pairs share: the model, and the bootstrap.
fit_dimension <- function(study, pairs, tick) {
  replicated <- vapply(pairs, function(pair) is_replicated(pair$replication), TRUE)
  estimable <- !vapply(pairs, function(pair) is.null(pair$replication), TRUE)
  if (!any(estimable) || !any(drop_idle_strata(study)$features$event == 1)) {
    return(list())
  }
  all_replicated <- all(replicated[estimable])
  tests <- test_groups(study, all_replicated, tick)
  model <- list(
    tests = tests, all_replicated = all_replicated, standard = standardiser(study, tick),
    edges = band_edges(drop_idle_strata(study)$features), blind = blind_directions(study, tests$fit)
  )
  if (any(replicated)) {
    model$influence <- unit_influence(drop_idle_strata(study), tests$fit)
    estimators <- list(cox = cox_refitter(study, tests$fit, model$influence, tick))
    estimators$standard <- model$standard$estimate
    replicates <- bootstrap(study, estimators, tick)
    model$replicates <- replicates$cox
    if (!is.null(model$standard)) model$standard$replicates <- replicates$standard
  }
  if (!is.null(model$standard)) {
    model$standard$observed <- model$standard$estimate(cbind(study$diagrams$weight))
  }
  model
}

compare_dimension <- function(study, tick) {
  codes <- combn(max(study$diagrams$group), 2, simplify = FALSE)
  pairs <- lapply(codes, function(code) {
    replication <- pair_replication(study, code[1], code[2])
    list(reference = code[1], group = code[2], replication = replication)
  })
  described <- if (length(study$groups) > 0) describe_groups(study)
  tick(0)
  model <- fit_dimension(study, pairs, tick)
  model$groups <- group_table(study, described$centres, model$tests$null)
  by_pair <- stack_by_name(lapply(pairs, function(pair) compare_pair(study, model, pair, tick)))
  summary <- take_rows(by_pair$pairwise, by_pair$pairwise$reference == 1)
  tests <- model$tests
  scores <- if (study$settings$omnibus) omnibus_scores(study, tests$null)
  c(
    list(
      summary = summary, pairwise = adjust_pairs(by_pair$pairwise, study$settings$p_adjust),
      logrank = logrank_table(study, tests), groups = model$groups,
      cox = cox_table(study, model, summary), ph = tests$ph$table,
      schoenfeld = tests$ph$residuals, bands = by_pair$bands, difference = by_pair$difference,
      standardised = standardised_curves(study, model$standard),
      strata = stratum_table(study, model$standard),
      permutations = new_table(statistic = tests$permutation$null),
      scores = new_table(part = rep(colnames(scores), each = NROW(scores)), score = scores),
      output = printed_output(study, described$fit, tests)
    ),
    described[intersect(
      c("curves", "moments", "curve_bands", "stratum_curves", "diagram_curves"), names(described)
    )]
  )
}
