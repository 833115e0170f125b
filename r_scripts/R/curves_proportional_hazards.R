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
      start = edges[b], stop = edges[b + 1], n_event = sum(study$features$event),
      coef = ifelse(usable, fit$coefficients, NA_real_),
      influence = if (any(usable)) unit_influence(study, fit, x)
    )
  })
}

# How one column's ratio varies: its `bands`, with a row for each of the `periods`, and from the
# p-values of its two `trends` one `p`, by Bonferroni's rule. The `regime` is "proportional",
# "monotone" (the ratio drifts one way) or "non-monotone".
column_variation <- function(periods, column, effective, trends, level) {
  coef <- vapply(periods, function(fit) fit$coef[[column]], 0)
  influence <- do.call(cbind, lapply(periods, function(fit) {
    if (is.na(fit$coef[[column]])) NA * effective$share else fit$influence[, column]
  }))
  margin <- qt((1 + level) / 2, effective$df) * apply(influence, 2, subject_error, effective)
  bands <- new_table(
    start = field(periods, "start"), stop = field(periods, "stop"),
    n_event = field(periods, "n_event"), hr = exp(coef), hr_low = exp(coef - margin),
    hr_high = exp(coef + margin)
  )
  if (all(is.na(trends))) {
    return(list(bands = bands))
  }
  trends <- p.adjust(trends, "bonferroni")
  p <- min(trends, na.rm = TRUE)
  alpha <- 1 - level
  drifts <- isTRUE(trends[["linear"]] < alpha) && !turns(coef, influence, effective, alpha)
  regime <- if (p >= alpha) "proportional" else if (drifts) "monotone" else "non-monotone"
  list(bands = bands, p = p, regime = regime)
}

# Whether some period lies clearly above, or clearly below, both an earlier period
# and a later one.
turns <- function(coef, influence, effective, alpha) {
  n <- length(coef)
  step <- function(from, to) {
    error <- subject_error(influence[, to] - influence[, from], effective)
    change <- coef[to] - coef[from]
    if (isTRUE(abs(change) > qt(1 - alpha, effective$df) * error)) sign(change) else 0
  }
  any(vapply(seq_len(n)[-c(1, n)], function(middle) {
    before <- vapply(seq_len(middle - 1), step, 0, middle)
    after <- vapply((middle + 1):n, step, 0, middle)
    any(outer(before, after) > 0)
  }, TRUE))
}

# That of a pair of groups, from their study alone; NULL if they cannot be compared.
time_variation <- function(study, fit, edges) {
  study <- drop_idle_strata(study)
  effective <- pair_sample(study, study$groups[1], study$groups[2])
  if (!is.null(effective)) {
    x <- design_matrix(study)
    testable <- is_replicated(effective) && is_finite_estimate(fit$var[1, 1])
    trends <- if (testable) subject_ph_test(study, x, fit)(1, effective)
    level <- study$settings$confidence_level
    column_variation(period_fits(study, x, edges), 1, effective, trends, level)
  }
}

# For a formula: `bands` for each coefficient, and cox.zph()'s table `ph` with the
# subject-level test of each term, which is Bonferroni's over its coefficients.
term_variation <- function(study, tests, ph) {
  x <- study$model$x
  level <- study$settings$confidence_level
  periods <- period_fits(study, x, period_edges(study$features))
  trends_of <- if (study$fit$finite) subject_ph_test(study, x, study$fit)
  columns <- Map(tests[colnames(x)], seq_len(ncol(x)), f = function(test, j) {
    if (!is.null(test$coef)) {
      trends <- if (!is.null(test$robust_se)) trends_of(j, test$effective)
      found <- column_variation(periods, j, test$effective, trends, level)
      found$bands <- label_table(found$bands, term = test$term, coefficient = test$name)
      found
    }
  })
  terms <- tested_terms(study)
  judged <- stack_tables(lapply(terms, function(term) {
    parts <- columns[study$model$term == term]
    p <- p.adjust(vapply(parts, function(part) or_na(part$p), 0), "bonferroni")
    best <- order(p)[1]
    regime <- if (isTRUE(p[best] >= 1 - level)) "proportional" else parts[[best]]$regime
    new_table(p_subject = p[best], regime = or_na(regime, NA_character_))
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
