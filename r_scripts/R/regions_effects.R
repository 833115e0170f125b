# How large each region's effect is, and whether the effect is everywhere.

# `estimate`, `conf_low` and `conf_high` for the regions of one dimension. `rejected` says which
# tests reject, and is NA where there was none. A term with several columns has no one effect.
region_effects <- function(map, rejected, alpha) {
  design <- map$design
  effects <- matrix(NA_real_, length(rejected), 3)
  n_diagrams <- numeric(length(rejected))
  for (pattern in if (identical(ncol(design$tested), 1L)) map$patterns) {
    x <- drop(beyond_others(design$tested[pattern$items, , drop = FALSE], pattern))
    unit <- design$unit[pattern$items]
    slope <- drop(rowsum(x * pattern$slope, unit))
    scores <- rowsum(x * pattern$scores, unit)
    n_diagrams[pattern$regions] <- pattern$n_diagrams
    for (j in which(!is.na(rejected[pattern$regions]))) {
      region <- pattern$regions[j]
      effects[region, ] <- linear_effect(scores[, j], slope, rejected[region], alpha)
    }
  }
  effects <- if (is.null(map$expected)) effects else exp(effects * n_diagrams / map$expected)
  new_table(estimate = effects[, 1], conf_low = effects[, 2], conf_high = effects[, 3])
}

# If the effect is b, the subjects contribute `score - b * slope`. The estimate makes their sum 0.
# The interval holds the b whose statistic is under a critical value, which is Student's for
# Kish's effective number of subjects, but moved as far as it takes to agree with the test at 0.
linear_effect <- function(score, slope, rejected, alpha) {
  estimate <- sum(score) / sum(slope)
  n <- max(sum(slope)^2 / sum(slope^2), 2)
  t <- qt(1 - alpha / 2, n - 1)
  critical <- n * t^2 / (n - 1 + t^2)
  observed <- sum(score)^2 / sum(score^2)
  critical <- if (rejected) {
    min(critical, (1 - end_tolerance) * observed)
  } else {
    max(critical, (1 + end_tolerance) * observed)
  }
  left <- score - estimate * slope
  variance <- c(sum(left^2), -2 * sum(left * slope), sum(slope^2))
  quadratic <- c(0, 0, sum(slope)^2) - critical * variance
  discriminant <- quadratic[2]^2 - 4 * quadratic[1] * quadratic[3]
  steps <- if (discriminant >= 0) {
    (c(-1, 1) * sqrt(discriminant) - quadratic[2]) / (2 * quadratic[3])
  }
  estimate + c(0, max(steps[steps <= 0], -Inf), min(steps[steps >= 0], Inf))
}

# The statistic of half of the regions together: those that go least with the `overall` effect.
# It is clearly positive only if that effect shows nearly everywhere.
weaker_half <- function(map, overall) {
  design <- map$design
  along <- map$table$statistic * if (length(overall) == 1) sign(c(overall)) else 1
  weaker <- head(order(along, na.last = NA), sum(!is.na(along)) %/% 2)
  scores <- matrix(0, length(design$block), nrow(map$table))
  for (pattern in map$patterns) scores[pattern$items, pattern$regions] <- pattern$scores
  scores <- scores[, weaker, drop = FALSE]
  together <- c(
    design[c("block", "others")],
    list(regions = 1, items = seq_along(design$block), scores = cbind(rowSums(scores)))
  )
  observed_statistics(design, list(together), overall, 1)
}
