# Whether, and how, a hazard ratio changes along the time axis.

# Each death's place among all deaths, from 0 to 1. Without censoring this is
# the Kaplan-Meier time scale of cox.zph().
death_quantile <- function(study, terms) {
  exit <- study$features$exit[terms$deaths$rows]
  mass <- drop(sum_by(terms$mean_weight, exit))
  ((cumsum(mass) - mass / 2) / sum(mass))[exit]
}

# cox.zph() made subject-level. Two score tests ask whether a coefficient has a
# linear or a quadratic trend in the quantile of time. Each takes its variance from
# the spread of the units' efficient scores, and refers to Student's t. Returns a function
# from a column of `x`, and the replication behind it, to the two p-values.
subject_ph_test <- function(study, x, fit) {
  terms <- cox_terms(study, x, fitted_coef(fit))
  influence <- score_residuals(terms) %*% fit$var
  place <- death_quantile(study, terms) - 0.5
  efficient <- lapply(list(linear = place, quadratic = place^2), function(g) {
    sum_by(score_residuals(terms, g) - influence %*% cox_information(terms, g), study$diagrams$unit)
  })
  rm(terms, place) # The function below would keep them in memory.
  function(column, effective) {
    vapply(efficient, function(scores) {
      residuals <- unit_residuals(scores[, column], effective)
      variance <- sum(residuals^2)
      # With too few distinct times, g(t) adds nothing to the model.
      if (!isTRUE(variance > collinear^2 / fit$var[column, column])) {
        return(NA_real_)
      }
      t <- skew_corrected_t(sum(scores[, column]), sum(residuals^3), variance)
      2 * pt(-abs(t), effective$df)
    }, 0)
  }
}

# The ends of up to four periods that hold about as many deaths each.
period_edges <- function(features) {
  deaths <- features$at[features$event == 1]
  cuts <- unique(quantile(deaths, 1:3 / 4, names = FALSE, type = 1))
  origin <- if (is_truncated(features)) min(features$start) else 0
  c(origin, cuts[cuts < max(deaths) & cuts > origin], max(features$at))
}

# The Cox model refitted to each period (start, stop]: features that died
# earlier are left out, and those that die later are censored. The first period
# includes its start.
period_fits <- function(study, x, edges) {
  features <- study$features
  lapply(seq_along(edges[-1]), function(b) {
    study$features <- take_rows(features, b == 1 | features$at > edges[b])
    study$features$event <- study$features$event * (study$features$at <= edges[b + 1])
    fit <- fit_cox(study$features, x, study$diagrams$weight, study$settings$ties)
    usable <- !is.na(fit$coefficients) & is_finite_estimate(diag(fit$var) * column_spans(x)^2)
    list(
      coef = ifelse(usable, fit$coefficients, NA_real_), n_event = sum(study$features$event),
      influence = if (any(usable)) unit_influence(study, fit, x)
    )
  })
}

# One column's ratio in each period, and each unit's influence on each log ratio.
period_ratios <- function(study, fits, edges, column, effective) {
  coef <- vapply(fits, function(fit) fit$coef[[column]], 0)
  influence <- do.call(cbind, lapply(fits, function(fit) {
    if (is.na(fit$coef[[column]])) NA * effective$share else fit$influence[, column]
  }))
  margin <- qt((1 + study$settings$confidence_level) / 2, effective$df) *
    apply(influence, 2, subject_error, effective)
  table <- new_table(
    start = edges[-length(edges)], stop = edges[-1], n_event = vapply(fits, `[[`, 0, "n_event"),
    hr = exp(coef), hr_low = exp(coef - margin), hr_high = exp(coef + margin)
  )
  list(table = table, coef = coef, influence = influence)
}

# Whether some period lies clearly above, or clearly below, both an earlier period
# and a later one.
has_turning_point <- function(periods, effective, alpha) {
  n <- length(periods$coef)
  step <- function(from, to) {
    error <- subject_error(periods$influence[, to] - periods$influence[, from], effective)
    change <- periods$coef[to] - periods$coef[from]
    if (isTRUE(abs(change) > qt(1 - alpha, effective$df) * error)) sign(change) else 0
  }
  any(vapply(seq_len(n)[-c(1, n)], function(middle) {
    before <- vapply(seq_len(middle - 1), step, 0, middle)
    after <- vapply((middle + 1):n, step, 0, middle)
    any(outer(before, after) > 0)
  }, TRUE))
}

# From the p-values of the two trends: one p-value, by Bonferroni's rule, and the
# regime: "proportional", "monotone" (the ratio drifts one way) or "non-monotone".
judge_variation <- function(study, p, periods, effective) {
  if (all(is.na(p))) {
    return(list(p = NA_real_, regime = NA_character_))
  }
  p <- p.adjust(p, "bonferroni")
  alpha <- 1 - study$settings$confidence_level
  regime <- if (min(p, na.rm = TRUE) >= alpha) {
    "proportional"
  } else if (isTRUE(p[["linear"]] < alpha) && !has_turning_point(periods, effective, alpha)) {
    "monotone"
  } else {
    "non-monotone"
  }
  list(p = min(p, na.rm = TRUE), regime = regime)
}

# For the study of one pair of groups: the p-value, the regime and the periods.
time_variation <- function(study, fit, edges) {
  study <- drop_idle_strata(study)
  effective <- pair_sample(study, study$groups[1], study$groups[2])
  if (is.null(effective)) {
    return(judge_variation(study, NA))
  }
  x <- design_matrix(study)
  periods <- period_ratios(study, period_fits(study, x, edges), edges, 1, effective)
  testable <- is_replicated(effective) && is_finite_estimate(fit$var[1, 1])
  p <- if (testable) subject_ph_test(study, x, fit)(1, effective) else NA
  c(judge_variation(study, p, periods, effective), list(bands = periods$table))
}

# For a formula: `bands` for each coefficient, and cox.zph()'s table `ph` with the
# subject-level test of each term, which is Bonferroni's over its coefficients.
term_variation <- function(study, fit, tests, ph) {
  x <- study$model$x
  edges <- period_edges(study$features)
  fits <- period_fits(study, x, edges)
  test_column <- if (fit$finite) subject_ph_test(study, x, fit)
  columns <- lapply(seq_len(ncol(x)), function(j) {
    test <- tests[[colnames(x)[j]]]
    if (is.null(test$coef)) {
      return(judge_variation(study, NA))
    }
    periods <- period_ratios(study, fits, edges, j, test$effective)
    p <- if (is.null(test$robust_se)) NA else test_column(j, test$effective)
    table <- label_table(periods$table, term = test$term, coefficient = test$name)
    c(judge_variation(study, p, periods, test$effective), list(bands = table))
  })
  terms <- tested_terms(study)
  judged <- stack_tables(lapply(terms, function(term) {
    parts <- columns[study$model$term == term]
    p <- p.adjust(vapply(parts, `[[`, 0, "p"), "bonferroni")
    best <- order(p)[1]
    steady <- isTRUE(p[best] >= 1 - study$settings$confidence_level)
    new_table(p_subject = p[best], regime = if (steady) "proportional" else parts[[best]]$regime)
  }))
  if (is.null(ph)) ph <- new_table(term = terms, chisq = NA_real_, df = NA_real_, p = NA_real_)
  ph <- take_rows(ph, ph$term %in% c(terms, "GLOBAL"))
  list(
    ph = as_table(c(ph, take_rows(judged, match(ph$term, terms)))),
    bands = stack_tables(lapply(columns, `[[`, "bands"))
  )
}

# The scaled Schoenfeld residuals of `group` against the first group, from the deaths
# that the pair's periods rest on: those of cox.zph() for the pair alone, without the strata that
# hold one group. Given such strata, cox.zph() returns a residual of zero for each of their
# deaths, and scales as many other residuals wrongly (seen in survival 3.5-3).
pair_residuals <- function(result, dim, group) {
  settings <- result$settings
  study <- drop_idle_strata(restrict_groups(dimensions_of(result, dim)[[1]], c(1, group)))
  x <- design_matrix(study)
  fit <- fit_cox(study$features, x, study$diagrams$weight, settings$ties)
  if (is.na(fit$coefficients[[1]])) { # The two groups meet only through a third.
    return(empty_table("time residual"))
  }
  terms <- cox_terms(study, x, fitted_coef(fit))
  deaths <- terms$deaths
  tied_mean <- sum_over_ties(deaths, terms$mean_x) / terms$n_tied
  raw <- terms$weight[deaths$diagram] * (terms$x[deaths$diagram, , drop = FALSE] - tied_mean)
  new_table(
    time = study$features$at[deaths$rows] / study$time_scale,
    residual = fit$coefficients[[1]] + nrow(raw) * drop(raw %*% fit$var[, 1])
  )
}
