# The pooled Kaplan-Meier curves, what is read off them, and curves kept for drawing.

# Kaplan-Meier curves with Greenwood's standard errors and the Nelson-Aalen
# cumulative hazard, pooled over strata, and the medians that R prints.
kaplan_meier <- function(study) {
  fit <- call_survival("survfit", study, "group", conf.int = study$settings$confidence_level)
  # Only summary() always gives the standard error of the curve itself.
  steps <- summary(fit, censored = TRUE, rmean = "none")
  curve <- if (is.null(steps$strata)) 1 else as.integer(steps$strata)
  curves <- new_table(
    group = study$groups[curve], time = steps$time, n_risk = steps$n.risk,
    n_event = steps$n.event, n_censor = steps$n.censor, survival = steps$surv,
    std_err = steps$std.err, lower = steps$lower, upper = steps$upper,
    cumhaz = steps$cumhaz
  )
  list(fit = fit, curves = curves, median = rbind(steps$table)[, "median"])
}

# E[(T - centre)^k] for each k, which for centre 0 is the integral of
# k t^(k - 1) S(t). What is still alive at `horizon` counts as dying there, so
# the first moment is R's restricted mean.
curve_moments <- function(curve, horizon, orders, centre = 0) {
  mass <- -diff(c(1, curve$survival, 0))
  times <- pmin(c(curve$time, horizon), horizon) - centre
  vapply(orders, function(k) sum(mass * times^k), 0)
}

# Where means stop: as chosen, or else at the last time that can be compared.
horizon_of <- function(study) {
  horizon <- horizon_in(study$settings, study$dim)
  if (is.null(horizon)) compared_until(study) else horizon * study$time_scale
}

# The dimension's last time. Where the cut-off comes sooner after birth in one group, it is instead
# the first time at which some group's curve in some stratum breaks off.
compared_until <- function(study) {
  features <- study$features
  if (!is_withheld(study$settings, study$dim, "mean", "group") || is_truncated(features)) {
    return(max(features$at))
  }
  last <- ave(features$at, number_of(features$stratum, features$group), FUN = max)
  min(features$at[features$at == last & features$event == 0], max(last))
}

# survival +- margin, carried out on the logit scale.
logit_limits <- function(survival, margin) {
  survival <- pmin(pmax(survival, 0), 1)
  spread <- survival * (1 - survival)
  margin <- margin / ifelse(spread > rounding_error, spread, Inf)
  new_table(lower = plogis(qlogis(survival) - margin), upper = plogis(qlogis(survival) + margin))
}

# A pointwise interval for a curve estimated from n units.
logit_interval <- function(survival, error, n, level) {
  logit_limits(survival, error * if (n > 1) widen(qnorm((1 + level) / 2), n - 1) else NA)
}

# Times that resolve both the bulk of the features and their long tail.
drawing_grid <- function(features) {
  steps <- seq(0, 1, length.out = 101)
  times <- sort(features$at)
  even <- times[pmax(findInterval(times[1] + steps * diff(range(times)), times), 1)]
  sort(unique(c(even, times[round(1 + steps * (length(times) - 1))])))
}

# One group's curve on `grid`, with the standard error of survfit(cluster = unit):
# each unit's influence is its deaths less its expected deaths, each divided by
# the number who survive that time.
subject_band <- function(features, curve, grid, level) {
  grid <- grid[grid <= max(curve$time)]
  unit <- number_of(features$unit)
  n <- max(unit)
  survivors <- curve$n_risk - curve$n_event
  inverse <- ifelse(survivors > rounding_error * curve$n_risk, 1 / survivors, 0)
  expected <- c(0, cumsum(inverse * ifelse(curve$n_event > 0, curve$n_event / curve$n_risk, 0)))
  step_at <- function(time) findInterval(time, curve$time) + 1
  # For each unit, its weighted `deaths` less those expected from the origin to min(time, grid).
  excess_until <- function(time, deaths = 0) {
    height <- length(grid) + 1
    cell <- (unit - 1) * height + findInterval(time, grid, left.open = TRUE) + 1
    sums <- sum_by(features$weight * cbind(deaths - expected[step_at(time)], 1), cell, n * height)
    ended <- range_sums(matrix(sums[, 1], height), integer(length(grid)), seq_along(grid))
    later <- range_sums(matrix(sums[, 2], height), seq_along(grid), rep(height, length(grid)))
    ended - later * expected[step_at(grid)]
  }
  influence <- excess_until(features$at, features$event * c(0, inverse)[step_at(features$at)])
  if (is_truncated(features)) influence <- influence - excess_until(features$start)
  survival <- c(1, curve$survival)[step_at(grid)]
  error <- if (n > 1) survival * sqrt(rowSums(influence^2)) else NA_real_
  limits <- logit_interval(survival, error, n, level)
  cbind(new_table(time = grid, survival = survival, std_err = error), limits)
}

# The Kaplan-Meier curve of each cell, at the
# grid times where it has changed.
cell_curves <- function(features, weight, cell, grid) {
  deaths <- death_list(features, cell)
  if (length(deaths$rows) == 0) {
    return(NULL)
  }
  drops <- kaplan_meier_drops(features, deaths, cell)(cbind(weight))
  bin <- findInterval(features$at[deaths$rows], grid, left.open = TRUE) + 1
  latest <- which(!duplicated(deaths$cell * (length(grid) + 1) + bin))
  latest <- latest[order(deaths$cell[latest], bin[latest])]
  cell_end <- findInterval(time_key(deaths$cell[latest], 0), deaths$key)
  new_table(
    cell = deaths$cell[latest], time = grid[bin[latest]],
    survival = pmax(1 - range_sums(drops, latest - 1L, cell_end), 0)
  )
}

# Curves for each group in each stratum, and for up to 100 diagrams a group.
drawing_curves <- function(study, grid) {
  features <- study$features
  diagrams <- study$diagrams
  k <- max(diagrams$group)
  cells <- cell_curves(features, diagrams$weight, (features$stratum - 1) * k + features$group, grid)
  shown <- unlist(lapply(study$groups, function(group) {
    held <- which(diagrams$group == group & diagrams$size > 0)
    held[unique(round(seq(1, length(held), length.out = 100)))]
  }))
  features <- take_rows(features, features$diagram %in% shown)
  singles <- cell_curves(features, diagrams$weight, features$diagram, grid)
  list(
    stratum_curves = new_table(
      stratum = (cells$cell - 1) %/% k + 1, group = (cells$cell - 1) %% k + 1,
      time = cells$time, survival = cells$survival
    ),
    diagram_curves = new_table(
      group = diagrams$group[singles$cell], diagram = singles$cell,
      time = singles$time, survival = singles$survival
    )
  )
}

# Everything that describes the groups one at a time.
describe_groups <- function(study) {
  km <- kaplan_meier(study)
  features <- study$features
  horizon <- horizon_of(study)
  grid <- drawing_grid(features)
  parts <- stack_by_name(Map(study$groups, km$median, f = function(group, median) {
    curve <- take_rows(km$curves, km$curves$group == group)
    moments <- curve_moments(curve, horizon, 1:4)
    # The paper's median is the first of these. Where the curve rests on 1/2, R's is the midpoint.
    halved <- curve$time[which(curve$survival <= 0.5 + rounding_error)]
    members <- take_rows(features, features$group == group)
    list(
      centres = new_table(
        group = group, median = median, median_paper = halved[1],
        mean = moments[1], sd = sqrt(curve_moments(curve, horizon, 2, moments[1]))
      ),
      moments = new_table(group = group, order = 1:4, moment = moments),
      curve_bands = label_table(
        subject_band(members, curve, grid, study$settings$confidence_level), group = group
      )
    )
  }))
  tables <- c(km["curves"], parts[c("moments", "curve_bands")], drawing_curves(study, grid))
  list(fit = km$fit, centres = parts$centres, tables = tables)
}
