# Which regions carry a term's effect? The Cox score is a sum over features, and each feature
# sits at a few regions, so the score splits over the regions. So do a count and a total lifetime.
#
# engine_study.R describes the input. `features` also has `region1`, `region2`, ...: the codes of
# the regions that carry it, or 0. `absent` has a row for each `diagram` and `region` that it lacks.
# `settings` adds to those of regress.R: `tested` (a term or a coefficient), `n_regions`,
# `relative` and `aspect`. Unless that is "hazard", `region_values` has its `value` for each `dim`,
# `diagram` and `region` where it is not 0.

# Returns a named list of data frames: the engine's tables for the whole diagrams, and
#   regions  a row for each dim and region
#   family   a row for each dim: the whole score, and the statistic that a region must pass
#   maxima   the largest statistic over all regions and dimensions in each rearrangement
locate_study <- function(features, diagrams, absent, region_values, settings,
                         tick = function(n) NULL) {
  half <- scaled_tick(tick, 0.5)
  maps <- list()
  finish <- function(part) {
    study <- part$study
    tests <- with_intervals(study, part$tests, half)
    test <- tests[[settings$tested]]
    i <- length(maps) + 1
    split <- if (settings$aspect == "hazard") {
      hazard_split(study, test)
    } else {
      value_split(study, test, take_rows(region_values, region_values$dim == settings$dims[i]))
    }
    split$present[cbind(absent$diagram, absent$region)] <- FALSE
    maps[[i]] <<- region_map(study, test, split)
    c(effect_tables(study, tests), list(output = part$output))
  }
  prepare <- function(study) fit_formula(study, half)
  whole <- analyse_dimensions(features, diagrams, settings, prepare, finish, half)
  c(whole, test_regions(maps, settings, half))
}

# One dimension, ready for test_regions(): its `table` so far and, if subjects can bear a test,
# the `design` and the regions' scores as `patterns`. regions_scores.R describes `split`.
region_map <- function(study, test, split) {
  present <- split$present
  along <- exposure_along(study, test, split$whole)
  map <- list(
    table = new_table(
      region = seq_len(ncol(present)), n_features = features_by_region(study),
      n_subjects = as.integer(colSums(sum_by(present + 0, study$diagrams$unit) > 0)),
      score = crossprod(split$scores * present, along$exposure), statistic = NA_real_,
      statistic_given_count = NA_real_
    ),
    score = sum(split$whole * along$exposure), shown = split$shown, weaker_half = NA_real_
  )
  if (!split$testable) {
    return(map)
  }
  # Every dimension gets the same rows, and so the same rearrangements.
  test$rows <- seq_len(nrow(present))
  map$design <- design <- exchange_design(study, test)
  map$patterns <- region_patterns(study, design, test, split$scores, present)
  # A term with several columns has no sign of its own, so it takes that of the overall effect.
  overall <- crossprod(design$tested, item_scores(design, along$guide))
  towards <- if (length(overall) == 1) 1 else overall
  map$table$statistic <- observed_statistics(design, map$patterns, towards, ncol(present))
  if (!is.null(split$given_count)) {
    freed <- region_patterns(study, design, test, split$given_count, present)
    map$table$statistic_given_count <- observed_statistics(design, freed, towards, ncol(present))
  }
  map$weaker_half <- weaker_half(map, overall)
  map
}
