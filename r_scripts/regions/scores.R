# Each diagram's observed minus expected deaths, split over the regions.

# From the Cox model with the columns `z`. A feature's martingale residual is shared equally
# among the regions that carry it.
#   whole        each diagram's score
#   scores       a row for each diagram and a column for each region; rows add up to `whole` or,
#                if `relative`, to zero
#   given_count  the same without what the mere number of a region's features adds
#   n_features   how many features touch each region
region_scores <- function(study, z) {
  features <- study$features
  weight <- study$diagrams$weight
  n <- length(weight)
  residuals_of <- function(features, z) {
    if (nrow(features) < 2 || !any(features$event == 1)) {
      return(numeric(nrow(features)))
    }
    cox_fitter(features, z, weight, study$settings$ties, resid = TRUE)$residuals
  }
  residual <- residuals_of(features, z)
  whole <- weight * drop(sum_by(residual, features$diagram, n))
  if (study$settings$relative) {
    # With each diagram as a stratum, only the order of its own lifetimes counts. Neither a hazard
    # ratio nor a change of scale for all of them can alter that.
    residual <- residuals_of(replace(features, "stratum", list(features$diagram)), z[, 0])
  }

  codes <- do.call(cbind, features[grep("^region[0-9]+$", names(features))])
  feature <- row(codes)[codes > 0]
  region <- as.integer(codes[codes > 0])
  n_regions <- study$settings$n_regions
  by_region <- function(values) {
    shares <- (values / rowSums(codes > 0))[feature]
    weight * matrix(sum_by(shares, features$diagram[feature] + n * (region - 1), n * n_regions), n)
  }
  scores <- by_region(residual)
  counts <- by_region(1)
  stratum <- study$diagrams$stratum
  usual <- sum_by(scores, stratum) / pmax(sum_by(counts, stratum), 1e-300)
  list(
    whole = whole, scores = scores, given_count = scores - counts * usual[stratum, , drop = FALSE],
    n_features = tabulate(region[!duplicated(feature + nrow(codes) * (region - 1))], n_regions)
  )
}

# Sorts the regions by which diagrams have them. A region is analysed among those diagrams alone:
# its scores are freed of the strata and of `z`, summed by item, and freed of the design's blocks.
region_patterns <- function(study, design, z, scores, present) {
  pattern <- apply(present, 2, function(has) paste(which(!has), collapse = " "))
  patterns <- lapply(split(seq_along(pattern), match(pattern, pattern)), function(regions) {
    rows <- which(present[, regions[1]])
    items <- which(design$active %in% design$item[rows])
    if (length(unique(design$unit[items])) < 2) {
      return(NULL)
    }
    stratum <- study$diagrams$stratum[rows]
    own <- centre_within(scores[rows, regions, drop = FALSE], stratum)
    own <- project_out(own, basis_within(z[rows, , drop = FALSE], stratum))
    own <- sum_by(own, design$item[rows], max(design$item))[design$active[items], , drop = FALSE]
    pattern <- list(regions = regions, items = items, block = design$block[items])
    pattern$others <- basis_within(design$others[items, , drop = FALSE], pattern$block)
    pattern$scores <- beyond_others(own, pattern)
    # Studentising would blow rounding error up into a signal.
    pattern$scores[abs(pattern$scores) < 1e-9 * max(abs(scores), 1)] <- 0
    pattern
  })
  Filter(Negate(is.null), patterns)
}

beyond_others <- function(values, pattern) {
  project_out(centre_within(values, pattern$block), pattern$others)
}

# The exposure, less what the strata and the other terms explain. Several columns are joined
# into the combination that best fits the diagrams' scores, with a mean square of 1.
exposure_along <- function(study, test, scores) {
  stratum <- study$diagrams$stratum
  others <- basis_within(test$z, stratum)
  if (ncol(test$x) == 1) {
    return(drop(project_out(centre_within(test$x, stratum), others)))
  }
  fitted <- scores - drop(project_out(scores, basis_beyond(test$x, others, stratum)))
  fitted / sqrt(mean(fitted^2) + 1e-300)
}
