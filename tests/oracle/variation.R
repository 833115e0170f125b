# Whether a hazard ratio changes over time ----

# How many subjects lie behind column j of `x`, in the linear model whose rows are the diagrams,
# weighted by their features. `df` is that of the smaller of the two `sides`.
replication <- function(study, d, x, j, sides = NULL) {
  root <- sqrt(c(sums(d$weight, d$diagram, nrow(x))))
  others <- qr(root * cbind(dummies(study$stratum), x[, -j]))
  contrast <- qr.resid(others, root * x[, j])
  contrast <- contrast / sqrt(sum(contrast^2))
  contrast[abs(contrast) < 1e-9] <- 0
  model <- cbind(qr.Q(others)[, seq_len(others$rank)], contrast)
  parts <- subject_shares(cbind(contrast), model, study$unit)
  if (is.null(sides)) sides <- list(contrast < 0, contrast > 0)
  parts$df <- min(sapply(sides, function(side) {
    kish_df(unique(study$unit[side & contrast != 0]), parts)
  }))
  parts
}

# The subjects' contributions to a sum, less their shares of it, and scaled up for their leverage.
subject_residuals <- function(values, parts) {
  (values - parts$share * sum(values)) / sqrt(1 - parts$leverage)
}

# For every column of `x`, the subjects' efficient scores for a linear and a quadratic trend of
# its coefficient. Time is a death's place among all deaths, with tied deaths at their mean.
trend_scores <- function(study, d, x, fit) {
  y <- aeqSurv(response(d))
  rank <- match(y[, ncol(y) - 1], sort(unique(y[, ncol(y) - 1])))
  mass <- c(sums(d$weight * d$event, rank, max(rank)))
  place <- ((cumsum(mass) - mass / 2) / sum(mass))[rank] - 0.5
  lapply(list(linear = place, quadratic = place^2), function(g) {
    found <- cox_score_parts(study, d, x, coef(fit), g)
    efficient <- found$parts - fit$feature_influence %*% found$information
    sums(efficient, study$unit[d$diagram], max(study$unit))
  })
}

# The model refitted to each period of the saved table `bands`, whose ends must be the quartiles
# of the deaths among `all`. Those that died earlier are left out, and the rest censored.
period_fits <- function(study, d, x, all = d) {
  exit <- function(d) (y <- aeqSurv(response(d)))[, ncol(y) - 1]
  deaths <- exit(all)[all$event == 1]
  cuts <- unique(quantile(deaths, 1:3 / 4, names = FALSE, type = 1))
  cuts <- cuts[cuts < max(deaths) & cuts > if (is.null(all[["start"]])) 0 else min(all$start)]
  period <- findInterval(exit(all)[match(d$row, all$row)], cuts, left.open = TRUE) + 1
  lapply(seq_len(length(cuts) + 1), function(b) {
    d$event <- d$event * (period == b)
    fit <- try(cox_with_influence(study, d[period >= b, ], x), silent = TRUE)
    list(stop = c(cuts, max(exit(all)))[b], fit = if (is.list(fit)) fit)
  })
}

# Checks the saved `bands` of column j, and returns its p-value of proportional hazards and regime.
# A ratio rises and falls if a period lies clearly above, or below, an earlier and a later one.
judge_column <- function(bands, periods, trends, fit, j, parts, scale) {
  known <- which(!is.na(bands$hr))
  coef <- sapply(periods[known], function(period) coef(period$fit)[[j]])
  influence <- sapply(periods[known], function(period) period$fit$influence[, j])
  error <- function(values) sqrt(sum(subject_residuals(values, parts)^2))
  if (length(known) > 0) {
    margin <- qt(1 - settings$alpha / 2, parts$df) * apply(influence, 2, error)
    agree("bands$stop", bands$stop, sapply(periods, `[[`, "stop") / scale, zero = 0)
    agree("bands$hr", bands$hr[known], exp(coef), 1e-5)
    limits <- c(bands$hr_low[known], bands$hr_high[known])
    agree_given("bands' limits", limits, exp(c(coef - margin, coef + margin)), 1e-4)
    checked("ratios by period")
  }
  p <- p.adjust(sapply(trends, function(scores) {
    left <- subject_residuals(scores[, j], parts)
    t <- johnson_t(sum(scores[, j]), sum(left^2), sum(left^3))
    if (isTRUE(sum(left^2) > 1e-14 / fit$var[j, j])) 2 * pt(-abs(t), parts$df) else NA
  }), "bonferroni")
  clear <- function(from, to) {
    change <- coef[to] - coef[from]
    margin <- qt(1 - settings$alpha, parts$df) * error(influence[, to] - influence[, from])
    sign(change) * (abs(change) > margin)
  }
  turns <- length(known) > 2 && any(combn(length(known), 3, function(three) {
    clear(three[1], three[2]) * clear(three[3], three[2]) > 0
  }))
  smallest <- if (all(is.na(p))) NA else min(p, na.rm = TRUE)
  regime <- if (isTRUE(p[["linear"]] < settings$alpha) && !turns) "monotone" else "non-monotone"
  list(p = smallest, regime = if (isTRUE(smallest < settings$alpha)) regime else "proportional")
}
