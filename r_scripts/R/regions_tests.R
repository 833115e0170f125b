# A test for each region, with family-wise control over all regions and dimensions.
#
# A region's statistic is U' V^-1 U, where U is the inner product of the exposure with the region's
# scores. V is moderated: the cross product of the units' contributions, shrunk towards its mean
# over the regions. A few subjects' own variance is too unsteady for the largest of many statistics.
# The exposure is rearranged, not the scores, so that what a subject lacks stays with them.

# The weight of a region's own variance. At a third, the skewness of U and its covariance with that
# variance cancel in the statistic's third cumulant, which leaves one term to correct.
own_weight <- 1 / 3

# That correction changes the statistic's root by at most this share, so that it keeps rising in U.
most_skew_correction <- 1 / 2

# Each column of the exposure under each arrangement: a list of matrices with a row for each item.
rearranged_exposure <- function(design, arrangement) {
  lapply(seq_len(ncol(design$tested)), function(j) {
    x <- design$tested[, j]
    if (design$scheme == "signs") {
      return(x * arrangement)
    }
    moved <- matrix(0, nrow(arrangement), ncol(arrangement))
    moved[c(arrangement) + nrow(moved) * (c(col(moved)) - 1L)] <- x
    moved
  })
}

# For the regions of one pattern: `total` is U, with a row for each column of the exposure, and
# `statistic` has a row for each arrangement and a column for each region.
pattern_statistics <- function(design, pattern, exposure) {
  scores <- pattern$scores
  unit <- design$unit[pattern$items]
  x <- lapply(exposure, function(x) t(beyond_others(x[pattern$items, , drop = FALSE], pattern)))
  products <- function(a, b) {
    if (!anyDuplicated(unit)) {
      return((a * b) %*% (own_weight * scores^2 + (1 - own_weight) * pattern$squares))
    }
    own <- pooled <- 0
    units <- split(seq_along(unit), unit)
    for (i in seq_along(units)) {
      times <- function(x, by) x[, units[[i]], drop = FALSE] %*% by
      held <- scores[units[[i]], , drop = FALSE]
      own <- own + if (identical(a, b)) times(a, held)^2 else times(a, held) * times(b, held)
      pooled <- pooled + rowSums(times(a, pattern$products[[i]]) * b[, units[[i]], drop = FALSE])
    }
    own_weight * own + (1 - own_weight) * pooled
  }
  as_rows <- function(matrices) matrix(unlist(matrices), length(matrices), byrow = TRUE)
  total <- as_rows(lapply(x, `%*%`, scores))
  variance <- lapply(seq_along(x), function(j) as_rows(lapply(x[j:length(x)], products, x[[j]])))
  solved <- solve_each(variance, total, fitting_error^2)
  # Where skewness goes with the exposure, a region's scale goes with its U, by this covariance.
  covariance <- as_rows(lapply(x, `%*%`, pattern$cubes / length(unit)))
  correction <- colSums(c(covariance) * solved) * (1 - own_weight) / 2
  correction <- pmax(pmin(correction, most_skew_correction), -most_skew_correction)
  spread <- Reduce(`+`, lapply(variance, function(part) part[1, ]))
  list(
    total = total, statistic = matrix(colSums(total * solved) * (1 + correction)^2, nrow(x[[1]])),
    blank = spread <= fitting_error^2
  )
}

# The signed root of each region's statistic; NA if its scores, or the exposure among the subjects
# that have it, do not vary.
observed_statistics <- function(design, patterns, towards, n_regions) {
  roots <- rep(NA_real_, n_regions)
  for (pattern in patterns) {
    seen <- pattern_statistics(design, pattern, lapply(asplit(design$tested, 2), cbind))
    root <- sqrt(pmax(c(seen$statistic), 0)) * ifelse(c(crossprod(towards, seen$total)) < 0, -1, 1)
    roots[pattern$regions] <- replace(root, seen$blank | pattern$scale == 0, NA)
  }
  roots
}

# Regions are too many to keep their null statistics. So the family has one test, of the `largest`
# statistic, and counts how many arrangements reach each region's `observed` one.
statistics_under.region_family <- function(family, arrangement, wanted) {
  statistics <- do.call(cbind, lapply(family$maps, function(map) {
    statistics <- matrix(0, ncol(arrangement), nrow(map$table))
    exposure <- if (length(map$patterns) > 0) rearranged_exposure(map$design, arrangement)
    for (pattern in map$patterns) {
      statistics[, pattern$regions] <- pattern_statistics(map$design, pattern, exposure)$statistic
    }
    statistics
  }))[, family$tested, drop = FALSE]
  list(
    largest = cbind(statistics[cbind(seq_len(nrow(statistics)), max.col(statistics, "first"))]),
    n_reaching = rowSums(t(statistics) >= family$observed - tie_width(c(family$observed, 1)))
  )
}

with_draws.region_family <- function(family, drawn, wanted) {
  family$n_reaching <- Reduce(`+`, lapply(drawn, `[[`, "n_reaching"), family$n_reaching)
  with_draws.test_family(family, lapply(drawn, `[[`, "largest"), wanted)
}

# `p_value` compares a region with its own rearrangements, and `p_adjusted` with the largest
# statistic of each (max-T). `q_value` is Benjamini and Hochberg's. `settled` and `settled_q` say
# that more arrangements would not change the decision of those two.
region_p_values <- function(family) {
  exact <- family$plan$exact
  n <- length(family$tests$largest$null)
  p <- (family$n_reaching + !exact) / (n + !exact)
  adjusted <- p_value_of(family$tests$largest, family$observed)
  list(
    p_value = p, p_adjusted = adjusted, q_value = p.adjust(p, "BH"),
    settled = exact | !is_undecided(adjusted, n, family$alpha),
    settled_q = exact | !is_undecided(p, n, fdr_levels(p, family$alpha))
  )
}

decisions.region_family <- function(family) {
  found <- region_p_values(family)
  alpha <- c(rep(family$alpha, length(found$p_value)), fdr_levels(found$p_value, family$alpha))
  n <- length(family$tests$largest$null)
  new_table(p = c(found$p_adjusted, found$p_value), n = n, alpha = alpha)
}

# The tables `regions`, `family` and `maxima` of strand_locate().
test_regions <- function(maps, settings) {
  regions <- Map(function(map, dim) label_table(map$table, dim = dim), maps, settings$dims)
  regions <- stack_tables(regions)
  regions[c("p_value", "p_adjusted", "q_value")] <- NA_real_
  regions[c("settled", "settled_q")] <- TRUE
  regions[c("estimate", "conf_low", "conf_high")] <- NA_real_
  family <- new_table(
    dim = settings$dims, score = vapply(maps, `[[`, 0, "score"), threshold = NA_real_,
    n_permutations = 0L, exact = FALSE, p_floor = NA_real_, exchange = NA_character_,
    weaker_half = vapply(maps, `[[`, 0, "weaker_half")
  )
  family$widespread <- !settings$relative & (family$weaker_half > widespread_statistic) %in% TRUE
  tested <- !is.na(regions$statistic)
  if (!any(tested)) {
    return(list(regions = regions, family = family, maxima = new_table(statistic = numeric())))
  }
  design <- Find(Negate(is.null), lapply(maps, `[[`, "design"))
  alpha <- significance(settings)
  plan <- resampling_plan(count_arrangements(design), settings, costly_looks, share = 0.5)
  observed <- regions$statistic[tested]^2
  null <- resample(new_family(
    "region_family", list(largest = list(observed = max(observed))), design, plan,
    observed = observed, n_reaching = 0, maps = maps, tested = tested, alpha = alpha
  ))
  found <- region_p_values(null)
  regions[tested, names(found)] <- found
  rejected <- split(regions$p_value <= alpha, match(regions$dim, settings$dims))
  effects <- stack_tables(Map(region_effects, maps, rejected, alpha))
  regions[names(effects)] <- effects
  largest <- null$tests$largest
  family[c("threshold", "n_permutations", "exact", "p_floor", "exchange")] <- list(
    sqrt(critical_value(largest, alpha)), length(largest$null), plan$exact, p_floor_of(largest),
    design$scheme
  )
  list(regions = regions, family = family, maxima = new_table(statistic = sqrt(largest$null)))
}
