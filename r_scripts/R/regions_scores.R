# Each diagram's score, split over the regions. A split holds:
#   whole     each diagram's score
#   scores    a row for each diagram and a column for each region
#   present   which of those take part
#   testable  whether subjects can bear a test
#   shown     a function from differences in the regions' scores to the effects that are reported

# A row for each feature and region that carries it, with its equal `share`.
carriers <- function(features) {
  codes <- do.call(cbind, features[grep("^region[0-9]+$", names(features))])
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
  usual <- sum_by(scores, stratum) / pmax(sum_by(counts, stratum), 1e-300)
  list(
    whole = whole, scores = scores, given_count = scores - counts * usual[stratum, , drop = FALSE],
    present = matrix(study$diagrams$size > 0, n, n_regions), testable = !is.null(test$design),
    shown = function(difference, n_diagrams) exp(difference * n_diagrams / expected)
  )
}

# Each region's count or total lifetime or, if `relative`, its share of the diagram's. Only then
# does an empty diagram take no part.
value_split <- function(study, test, values) {
  n <- nrow(study$diagrams)
  scores <- matrix(0, n, study$settings$n_regions)
  scores[cbind(values$diagram, values$region)] <- values$value
  whole <- rowSums(scores)
  relative <- study$settings$relative
  if (relative) scores <- scores / pmax(whole, 1e-300)
  study$diagrams$weight <- 1
  design <- aspect_designs(study, model_hypotheses(study), seq_len(n))[[test$name]]$design
  list(
    whole = whole, scores = scores, present = matrix(whole > 0 | !relative, n, ncol(scores)),
    testable = !is.null(design), shown = function(difference, ...) difference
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
    own <- centre_within(cbind(test$x[rows, 1], scores[rows, regions, drop = FALSE]), stratum)
    own <- project_out(own, basis_within(test$z[rows, , drop = FALSE], stratum))
    own <- sum_by(own, design$item[rows], max(design$item))[design$active[items], , drop = FALSE]
    pattern <- list(
      regions = regions, items = items, block = design$block[items], n_diagrams = length(rows)
    )
    pattern$others <- basis_within(design$others[items, , drop = FALSE], pattern$block)
    own <- beyond_others(own, pattern)
    pattern$slope <- own[, 1]
    pattern$scores <- own[, -1, drop = FALSE]
    # Studentising would blow rounding error up into a signal.
    least <- study$settings$aspect == "hazard" # Other scores are in the user's units.
    pattern$scores[abs(pattern$scores) < 1e-9 * max(abs(scores), least)] <- 0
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
  guide <- if (sum(crossprod(basis, scores)^2) > 1e-18 * sum(scores^2)) scores else test$x[, 1]
  fitted <- guide - drop(project_out(guide, basis))
  list(exposure = fitted / sqrt(mean(fitted^2) + 1e-300), guide = guide)
}
