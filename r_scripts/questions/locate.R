# Which regions carry a term's effect? The Cox score is a sum over features, and each feature
# sits at a few regions, so the score splits over the regions.
#
# engine/study.R describes the input. `features` also has `region1`, `region2`, ...: the codes of
# the regions that carry it, or 0. `absent` has a row for each `diagram` and `region` that it lacks.
# `settings` adds to those of regress.R: `tested` (a term or a coefficient), `n_regions` and
# `relative`.

# Returns a named list of data frames: the engine's tables for the whole diagrams, and
#   regions  a row for each dim and region
#   family   a row for each dim: the whole score, and the statistic that a region must pass
#   maxima   the largest statistic over all regions and dimensions in each rearrangement
locate_study <- function(features, diagrams, absent, settings, tick = function(n) NULL) {
  half <- scaled_tick(tick, 0.5)
  maps <- list()
  finish <- function(part) {
    tests <- with_intervals(part$study, part$tests, half)
    maps[[length(maps) + 1]] <<- region_map(part$study, tests[[settings$tested]], absent)
    c(effect_tables(part$study, tests), list(output = part$output))
  }
  prepare <- function(study) fit_formula(study, half)
  whole <- analyse_dimensions(features, diagrams, settings, prepare, finish, half)
  c(whole, test_regions(maps, settings, half))
}

# One dimension, ready for test_regions(): its `table` so far and, if subjects can bear a test,
# the `design` and the regions' scores as `patterns`.
region_map <- function(study, test, absent) {
  split <- region_scores(study, test$z)
  present <- matrix(study$diagrams$size > 0, nrow(study$diagrams), study$settings$n_regions)
  present[cbind(absent$diagram, absent$region)] <- FALSE
  exposure <- exposure_along(study, test, split$whole)
  map <- list(table = new_table(
    region = seq_len(ncol(present)), n_features = split$n_features,
    n_subjects = as.integer(colSums(sum_by(present + 0, study$diagrams$unit) > 0)),
    score = crossprod(split$scores, exposure), statistic = NA_real_,
    statistic_given_count = NA_real_
  ), score = sum(split$whole * exposure))
  if (is.null(test$design)) {
    return(map)
  }
  # Every dimension gets the same rows, and so the same rearrangements.
  test$rows <- seq_len(nrow(present))
  map$design <- exchange_design(study, test)
  map$patterns <- region_patterns(study, map$design, test$z, split$scores, present)
  freed <- region_patterns(study, map$design, test$z, split$given_count, present)
  # A term with several columns has no sign of its own, so it takes that of the overall effect.
  towards <- crossprod(map$design$tested, item_scores(map$design, split$whole))
  if (length(towards) == 1) towards <- 1
  map$table$statistic <- observed_statistics(map$design, map$patterns, towards, ncol(present))
  map$table$statistic_given_count <- observed_statistics(map$design, freed, towards, ncol(present))
  map
}
