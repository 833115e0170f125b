# Each diagram's score, split over the regions. A split holds:
#   whole     each diagram's score
#   scores    a row for each diagram and a column for each region
#   present   which of those take part
#   testable  whether subjects can bear a test
#   expected  for the hazard, each region's expected deaths

region_columns_of <- function(table) grep("^region[0-9]*$", names(table), value = TRUE)

# A row for each feature and region that carries it, with its equal `share`.
carriers <- function(features) {
  codes <- do.call(cbind, features[region_columns_of(features)])
  feature <- row(codes)[codes > 0]
  new_table(
    feature = feature, region = as.integer(codes[codes > 0]),
    share = 1 / rowSums(codes > 0)[feature]
  )
}

features_by_region <- function(study) {
  at <- carriers(study$features)
  tabulate(at$region[!duplicated(number_of(at$feature, at$region))], study$settings$n_regions)
}

# Observed minus expected deaths, from the Cox model without the tested columns. Rows add up to
# `whole` or, if `relative`, to zero. `given_count` holds the scores without what the mere number
# of a region's features adds. A score over the expected deaths is Peto's log hazard ratio.
hazard_split <- function(study, test) {
  features <- study$features
  weight <- study$diagrams$weight
  n <- length(weight)
  residuals_of <- function(features, z) {
    if (nrow(features) < 2 || !any(features$event == 1)) {
      return(numeric(nrow(features)))
    }
    cox_fitter(features, z, weight, study$settings$ties, resid = TRUE)$residuals
  }
  residual <- residuals_of(features, test$z)
  whole <- weight * drop(sum_by(residual, features$diagram, n))
  if (study$settings$relative) {
    # With each diagram as a stratum, only the order of its own lifetimes counts. Neither a hazard
    # ratio nor a change of scale for all of them can alter that.
    residual <- residuals_of(replace(features, "stratum", list(features$diagram)), test$z[, 0])
  }

  at <- carriers(features)
  n_regions <- study$settings$n_regions
  cell <- features$diagram[at$feature] + n * (at$region - 1)
  by_region <- function(values) {
    weight * matrix(sum_by(values[at$feature] * at$share, cell, n * n_regions), n)
  }
  scores <- by_region(residual)
  counts <- by_region(rep(1, nrow(features)))
  expected <- colSums(by_region(features$event - residual))
  stratum <- study$diagrams$stratum
  usual <- sum_by(scores, stratum) / pmax(sum_by(counts, stratum), tiny)
  list(
    whole = whole, scores = scores, given_count = scores - counts * usual[stratum, , drop = FALSE],
    present = matrix(study$diagrams$size > 0, n, n_regions), testable = !is.null(test$design),
    expected = expected
  )
}

# A feature is shared equally among its regions, so their values add up to the diagram's count or
# total lifetime. The table has a row for each dimension, diagram and region where that is not 0.
region_values <- function(study) {
  settings <- study$settings
  cohorts <- cut_alike(study$cohorts, settings$max_filtration)
  stack_tables(lapply(settings$dims, function(dim) {
    features <- pairs_in(cohorts, dim)
    amount <- rep(1, nrow(features))
    if (settings$aspect == "total") {
      features <- lifetimes(cohorts, features, settings$essential)
      amount <- features$death - features$birth
    }
    at <- carriers(features)
    cell <- at$region + settings$n_regions * (features$diagram[at$feature] - 1)
    sums <- sum_by(amount[at$feature] * at$share, cell, settings$n_regions * nrow(cohorts$table))
    held <- which(sums != 0) - 1L
    new_table(
      dim = dim, diagram = held %/% settings$n_regions + 1L,
      region = held %% settings$n_regions + 1L, value = sums[held + 1]
    )
  }))
}

# Each region's count or total lifetime or, if `relative`, its share of the diagram's. Only then
# does an empty diagram take no part.
value_split <- function(study, test, values) {
  n <- nrow(study$diagrams)
  scores <- matrix(0, n, study$settings$n_regions)
  scores[cbind(values$diagram, values$region)] <- values$value
  whole <- rowSums(scores)
  relative <- study$settings$relative
  if (relative) scores <- scores / pmax(whole, tiny)
  counted_once <- list(design = list(table = study$diagrams), settings = study$settings)
  hypotheses <- aspect_hypotheses(counted_once, study$model, seq_len(n))
  parts <- Filter(function(other) !is.null(other$effective) && is_part_of(other, test), hypotheses)
  replicated <- vapply(parts, function(part) is_replicated(part$effective), TRUE)
  testable <- length(parts) > 0 && all(replicated) && !is.null(hypotheses[[test$name]]$design)
  list(
    whole = whole, scores = scores, present = matrix(whole > 0 | !relative, n, ncol(scores)),
    testable = testable
  )
}

# Sorts the regions by which diagrams have them. A region is analysed among those diagrams alone:
# its scores are freed of the strata and the other terms, summed by item, and freed of the design's
# blocks. `slope` is what one unit of the first tested column would add to them.
region_patterns <- function(study, design, test, scores, present) {
  pattern <- apply(present, 2, function(has) paste(which(!has), collapse = " "))
  patterns <- lapply(split(seq_along(pattern), match(pattern, pattern)), function(regions) {
    rows <- which(present[, regions[1]])
    items <- which(design$active %in% design$item[rows])
    if (length(unique(design$unit[items])) < 2) {
      return(NULL)
    }
    stratum <- study$diagrams$stratum[rows]
    left <- centre_within(cbind(test$x[rows, 1], scores[rows, regions, drop = FALSE]), stratum)
    left <- project_out(left, basis_within(test$z[rows, , drop = FALSE], stratum))
    left <- sum_by(left, design$item[rows], max(design$item))[design$active[items], , drop = FALSE]
    pattern <- list(
      regions = regions, items = items, block = design$block[items], n_diagrams = length(rows)
    )
    pattern$others <- basis_within(design$others[items, , drop = FALSE], pattern$block)
    left <- beyond_others(left, pattern)
    pattern$slope <- left[, 1]
    pattern$scores <- left[, -1, drop = FALSE]
    # Studentising would blow rounding error up into a signal.
    least <- study$settings$aspect == "hazard" # Other scores are in the user's units.
    pattern$scores[abs(pattern$scores) < rounding_error * max(abs(scores), least)] <- 0
    pattern
  })
  Filter(Negate(is.null), patterns)
}

beyond_others <- function(values, pattern) {
  project_out(centre_within(values, pattern$block), pattern$others)
}

# The `exposure`, less what the strata and the other terms explain. Several columns are joined into
# the combination, with a mean square of 1, that best fits a `guide`. That is the diagrams' scores,
# or the first column if they have no effect at all, as when every diagram has the same count.
exposure_along <- function(study, test, scores) {
  stratum <- study$diagrams$stratum
  others <- basis_within(test$z, stratum)
  if (ncol(test$x) == 1) {
    exposure <- drop(project_out(centre_within(test$x, stratum), others))
    return(list(exposure = exposure, guide = scores))
  }
  basis <- basis_beyond(test$x, others, stratum)
  has_effect <- sum(crossprod(basis, scores)^2) > rounding_error^2 * sum(scores^2)
  guide <- if (has_effect) scores else test$x[, 1]
  fitted <- guide - drop(project_out(guide, basis))
  list(exposure = fitted / sqrt(mean(fitted^2) + tiny), guide = guide)
}
