# How large each region's effect is, and whether the effect is everywhere.

# `estimate`, `conf_low` and `conf_high` for the regions of one dimension. `rejected` says which
# tests reject, and is NA where there was none. A term with several columns has no one effect.
region_effects <- function(map, rejected, alpha) {
  is_hazard <- map$test$outcome$settings$aspect == "hazard"
  fits <- matrix(NA_real_, length(rejected), 4)
  colnames(fits) <- c("coef", "se", "robust_se", "df")
  tested <- which(!is.na(rejected))
  if (length(tested) > 0 && ncol(map$test$x) == 1) {
    fits <- if (is_hazard) region_cox_fits(fits, map$test, tested) else region_lm_fits(fits, map)
  }
  fits <- as.data.frame(replace(fits, is.na(rejected), NA))
  # A sandwich from few features is often far too small. So no region's design effect, the ratio of
  # its robust to its model-based variance, is taken to be less than the regions' mean.
  design_effect <- (fits$robust_se / fits$se)^2
  usual <- if (all(is.na(design_effect))) 1 else mean(design_effect, na.rm = TRUE)
  design_effect <- pmax(design_effect, usual, na.rm = TRUE)
  margin <- qt(1 - alpha / 2, fits$df) * fits$se * sqrt(design_effect)
  # The end on the side of no effect is moved, where it must be, to agree with the region's test.
  size <- abs(fits$coef)
  near <- ifelse(rejected, pmax(size - margin, end_tolerance * size), pmin(size - margin, 0))
  ends <- cbind(near, size + margin) * ifelse(fits$coef < 0, -1, 1)
  back <- if (is_hazard) exp else identity
  new_table(
    estimate = back(fits$coef), conf_low = back(pmin(ends[, 1], ends[, 2])),
    conf_high = back(pmax(ends[, 1], ends[, 2]))
  )
}

# Fills in `fits` from coxph(cluster = unit) of the features that touch each region. If `relative`,
# the coefficient that fits all regions at once, each with its own baseline, is taken off.
region_cox_fits <- function(fits, test, regions) {
  study <- test$outcome
  at <- touching(study$features)
  at <- take_rows(at, order(at$region, at$feature))
  features <- study$features[
    intersect(names(study$features), c("diagram", "stratum", "start", "entry", "exit", "event"))
  ]
  common <- list(coefficients = 0, influence = 0)
  if (study$settings$relative) {
    study$features <- take_rows(features, at$feature)
    study$features$stratum <- number_of(at$region, study$features$stratum)
    common <- fitted_model(study)
  }
  rows <- split(at$feature, factor(at$region, seq_len(nrow(fits))))
  span <- span_of(test)
  for (region in if (!is.null(common)) regions) {
    study$features <- take_rows(features, rows[[region]])
    effective <- effective_sample(study, test$x, test$z)
    fit <- if (!is.null(effective)) fitted_model(study)
    if (is.null(fit)) next
    fit$coefficients <- fit$coefficients - fitted_coef(common)
    fit$influence <- fit$influence - common$influence
    found <- estimate_contrast(fit, test$contrast, effective)
    if (!is.null(found) && is_finite_estimate((found$se * span)^2)) {
      robust_se <- if (is.null(found$robust_se)) NA else found$corrected_se
      fits[region, ] <- c(found$coef, found$se, robust_se, max(effective$df, 1, na.rm = TRUE))
    }
  }
  fits
}

# The same from least squares, for a count or a total lifetime. `se` is right but for a factor that
# all regions share.
region_lm_fits <- function(fits, map) {
  for (pattern in map$patterns) {
    x <- drop(beyond_others(map$design$tested[pattern$items, , drop = FALSE], pattern))
    if (sum(x^2) < fitting_error^2) next
    unit <- number_of(map$design$unit[pattern$items])
    parts <- unit_parts(x / sqrt(sum(x^2)), pattern$others, unit, number_of(pattern$block))
    weight <- x / sum(x * pattern$slope)
    values <- sweep(pattern$scores, 2, pattern$scale, "*")
    coef <- colSums(weight * values)
    residuals <- values - outer(pattern$slope, coef)
    influence <- unit_residuals(sum_by(weight * residuals, unit), parts)
    df <- vapply(split(unit, x > rounding_error), function(u) effective_df(parts, unique(u)), 0)
    se <- sqrt(sum(weight^2) * colMeans(residuals^2))
    fits[pattern$regions, ] <- cbind(coef, se, sqrt(colSums(influence^2)), min(df))
  }
  fits
}

# An effect is widespread if weaker_half() would pass on its own, at 5%.
widespread_statistic <- qnorm(0.975)

# The statistic of half of the regions together: those that go least with the `overall` effect.
# It is clearly positive only if that effect shows nearly everywhere.
weaker_half <- function(map, overall) {
  design <- map$design
  along <- map$table$statistic * if (length(overall) == 1) sign(c(overall)) else 1
  weaker <- head(order(along, na.last = NA), sum(!is.na(along)) %/% 2)
  scores <- cbind(rowSums(all_scores(map$patterns, design)[, weaker, drop = FALSE]))
  together <- c(
    design[c("block", "others")],
    list(regions = 1, items = seq_along(design$block), scores = scores)
  )
  observed_statistics(design, with_pooled_moments(list(together), design), overall, 1)
}
