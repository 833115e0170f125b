# Whether, and how, the hazard ratio of two groups changes along the time axis.
# All functions take the study of one pair.

# cox.zph() made subject-level. Two score tests ask whether the log hazard ratio
# has a trend or a bend in the quantile of time. Each takes its variance from the
# spread of the units' efficient scores, and refers to Student's t.
subject_ph_test <- function(study, fit, replication) {
  terms <- cox_terms(study, design_matrix(study), fitted_coef(fit))
  influence <- score_residuals(terms) %*% fit$var
  place <- death_quantile(study, terms) - 0.5
  vapply(list(trend = place, bend = place^2), function(g) {
    scores <- score_residuals(terms, g)[, 1] - influence %*% cox_information(terms, g)[, 1]
    scores <- drop(sum_by(scores, study$diagrams$unit))
    residuals <- unit_residuals(scores, replication)
    variance <- sum(residuals^2)
    # With too few distinct times, g(t) adds nothing to the model.
    if (!isTRUE(variance > 1e-14 / fit$var[1, 1])) {
      return(NA_real_)
    }
    2 * pt(-abs(skew_corrected_t(sum(scores), residuals, variance)), replication$df)
  }, 0)
}

# The ends of up to four bands that hold about as many deaths each.
band_edges <- function(features) {
  deaths <- features$at[features$event == 1]
  cuts <- unique(quantile(deaths, 1:3 / 4, names = FALSE, type = 1))
  origin <- if (is_truncated(features)) min(features$start) else 0
  c(origin, cuts[cuts < max(deaths) & cuts > origin], max(features$at))
}

# The Cox model refitted to each band (start, stop] of time: features that died
# earlier are left out, and those that die later are censored. The first band
# includes its start. Also returns each unit's influence on each log ratio.
band_ratios <- function(study, edges, replication) {
  features <- study$features
  x <- design_matrix(study)
  fits <- lapply(seq_along(edges[-1]), function(b) {
    band <- take_rows(features, b == 1 | features$at > edges[b])
    band$event <- band$event * (band$at <= edges[b + 1])
    fit <- fit_cox(band, x, study$diagrams$weight, study$settings$ties)
    if (is.na(fit$coefficients[1]) || !is_finite_estimate(fit$var[1, 1])) {
      return(list(coef = NA_real_, n_event = sum(band$event), influence = NA * replication$share))
    }
    study$features <- band
    list(
      coef = fit$coefficients[[1]], n_event = sum(band$event),
      influence = unit_influence(study, fit)[, 1]
    )
  })
  coef <- vapply(fits, `[[`, 0, "coef")
  influence <- do.call(cbind, lapply(fits, `[[`, "influence"))
  margin <- qt((1 + study$settings$level) / 2, replication$df) *
    apply(influence, 2, subject_error, replication)
  table <- new_table(
    start = edges[-length(edges)], stop = edges[-1], n_event = vapply(fits, `[[`, 0, "n_event"),
    hr = exp(coef), hr_low = exp(coef - margin), hr_high = exp(coef + margin)
  )
  list(table = table, coef = coef, influence = influence)
}

# Whether some band lies clearly above, or clearly below, both an earlier band
# and a later one.
has_turning_point <- function(bands, replication, alpha) {
  n <- length(bands$coef)
  step <- function(from, to) {
    error <- subject_error(bands$influence[, to] - bands$influence[, from], replication)
    change <- bands$coef[to] - bands$coef[from]
    if (isTRUE(abs(change) > qt(1 - alpha, replication$df) * error)) sign(change) else 0
  }
  any(vapply(seq_len(n)[-c(1, n)], function(middle) {
    before <- vapply(seq_len(middle - 1), step, 0, middle)
    after <- vapply((middle + 1):n, step, 0, middle)
    any(outer(before, after) > 0)
  }, TRUE))
}

# The p-value (Bonferroni over the trend and the bend), the bands, and the regime:
# "proportional", "monotone" (the ratio drifts one way) or "non-monotone".
time_variation <- function(study, fit, edges) {
  study <- drop_idle_strata(study)
  replication <- pair_replication(study, study$groups[1], study$groups[2])
  result <- list(p = NA_real_, regime = NA_character_)
  if (is.null(replication)) {
    return(result)
  }
  bands <- band_ratios(study, edges, replication)
  result$bands <- bands$table
  testable <- is_replicated(replication) && is_finite_estimate(fit$var[1, 1])
  p <- if (testable) subject_ph_test(study, fit, replication) else NA
  if (all(is.na(p))) {
    return(result)
  }
  p <- p.adjust(p, "bonferroni")
  alpha <- 1 - study$settings$level
  result$p <- min(p, na.rm = TRUE)
  result$regime <- if (result$p >= alpha) {
    "proportional"
  } else if (isTRUE(p[["trend"]] < alpha) && !has_turning_point(bands, replication, alpha)) {
    "monotone"
  } else {
    "non-monotone"
  }
  result
}
