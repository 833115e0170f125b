# Each diagram's score, split over the regions. A split holds:
#   whole     each diagram's score
#   shares    its parts: a row for each diagram and a column for each region
#   scores    what is tested, in the same form
#   present   which of those take part
#   testable  whether subjects can bear a test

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

# The same with one row where a feature has several of its vertices in a region.
touching <- function(features) {
  at <- carriers(features)
  take_rows(at, !duplicated(number_of(at$feature, at$region)))
}

# The features' `values`, summed in a row for each diagram and a column for each region.
sum_by_region <- function(study, features, values) {
  at <- carriers(features)
  n <- nrow(study$diagrams)
  cell <- features$diagram[at$feature] + n * (at$region - 1)
  matrix(sum_by(values[at$feature] * at$share, cell, n * study$settings$n_regions), n)
}

# Observed minus expected deaths, from the Cox model without the tested columns. The rows of
# `shares` add up to `whole` or, if `relative`, to zero.
hazard_split <- function(study, test) {
  features <- study$features
  weight <- study$diagrams$weight
  n <- length(weight)
  residual <- feature_residuals(study, test$z)
  whole <- weight * drop(sum_by(residual, features$diagram, n))
  if (study$settings$relative) {
    # With each diagram as a stratum, only the order of its own lifetimes counts. Neither a hazard
    # ratio nor a change of scale for all of them can alter that.
    by_diagram <- modifyList(study, list(features = list(stratum = features$diagram)))
    residual <- feature_residuals(by_diagram, test$z[, 0])
  }
  shares <- weight * sum_by_region(study, features, residual)
  expected <- weight * sum_by_region(study, features, features$event - residual)
  scores <- vapply(seq_len(ncol(shares)), function(j) {
    given_own_rates(shares[, j], pmax(expected[, j], 0), study$diagrams$stratum, test$z)
  }, whole)
  list(
    whole = whole, shares = shares, scores = scores,
    present = matrix(study$diagrams$size > 0, n, ncol(shares)), testable = !is.null(test$design)
  )
}

# A region's features may all die sooner than others do, and then merely having more of them would
# raise a diagram's score. So the region gets its own rate in each stratum, and its own slopes:
# expected * residuals(lm(score / expected ~ factor(stratum) + z, weights = expected)).
given_own_rates <- function(score, expected, stratum, z) {
  excess <- centre_within(cbind(score / pmax(expected, rounding_error)), stratum, expected)
  root <- sqrt(expected)
  if (ncol(z) == 0 || !any(expected > 0)) {
    return(drop(expected * excess))
  }
  drop(root * project_out(root * excess, basis_within(z, stratum, expected)))
}

# Each region's count or total lifetime or, if `relative`, its share of the diagram's. Only then
# does an empty diagram take no part. The table `values` has the counts or totals that are not 0.
value_split <- function(study, test, cohorts) {
  settings <- study$settings
  cohorts <- cut_alike(cohorts, settings$max_filtration)
  features <- pairs_in(cohorts, study$dim)
  amount <- rep(1, nrow(features))
  if (settings$aspect == "total") {
    features <- lifetimes(cohorts, features, settings$essential)
    amount <- features$death - features$birth
  }
  sums <- sum_by_region(study, features, amount)
  held <- which(t(sums) != 0, arr.ind = TRUE)
  values <- new_table(dim = study$dim, diagram = held[, 2], region = held[, 1])
  values$value <- t(sums)[held]
  whole <- rowSums(sums)
  scores <- if (settings$relative) sums / pmax(whole, tiny) else sums
  hypotheses <- with_designs(with_model(counted_once(study, study$dim), study$model))
  parts <- Filter(function(other) !is.null(other$effective) && is_part_of(other, test), hypotheses)
  replicated <- vapply(parts, function(part) is_replicated(part$effective), TRUE)
  list(
    whole = whole, shares = scores, scores = scores,
    present = matrix(whole > 0 | !settings$relative, nrow(sums), ncol(sums)),
    testable = all(replicated) && !is.null(hypotheses[[test$name]]$design), values = values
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
    pattern <- list(regions = regions, items = items, block = design$block[items])
    pattern$others <- basis_within(design$others[items, , drop = FALSE], pattern$block)
    left <- beyond_others(left, pattern)
    pattern$slope <- left[, 1]
    pattern$scores <- left[, -1, drop = FALSE]
    # Studentising would blow rounding error up into a signal.
    least <- study$settings$aspect == "hazard" # Other scores are in the user's units.
    pattern$scores[abs(pattern$scores) < rounding_error * max(abs(scores), least)] <- 0
    pattern
  })
  with_pooled_moments(Filter(Negate(is.null), patterns), design)
}

# Divides each region's scores by their root mean square, its `scale`, and averages over the regions
# that an item has: its `squares`, its `cubes` and, for each unit that has several items, the matrix
# of their `products`.
with_pooled_moments <- function(patterns, design) {
  patterns <- lapply(patterns, function(pattern) {
    pattern$scale <- sqrt(colMeans(pattern$scores^2))
    pattern$scores <- sweep(pattern$scores, 2, pmax(pattern$scale, tiny), "/")
    pattern
  })
  scores <- all_scores(patterns, design)
  n_regions <- numeric(nrow(scores))
  for (pattern in patterns) {
    n_regions[pattern$items] <- n_regions[pattern$items] + sum(pattern$scale > 0)
  }
  lapply(patterns, function(pattern) {
    held <- scores[pattern$items, , drop = FALSE]
    n <- pmax(n_regions[pattern$items], 1)
    unit <- design$unit[pattern$items]
    if (anyDuplicated(unit)) {
      pattern$products <- lapply(split(seq_along(unit), unit), function(rows) {
        tcrossprod(held[rows, , drop = FALSE] / sqrt(n[rows]))
      })
    }
    c(pattern, list(squares = rowSums(held^2) / n, cubes = rowSums(held^2 * held) / n))
  })
}

# A row for each item and a column for each region, with 0 where the item lacks the region.
all_scores <- function(patterns, design) {
  n_regions <- max(unlist(lapply(patterns, `[[`, "regions")), 0)
  scores <- matrix(0, length(design$block), n_regions)
  for (pattern in patterns) scores[pattern$items, pattern$regions] <- pattern$scores
  scores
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
