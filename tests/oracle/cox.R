# The Cox model of one dimension ----

response <- function(d) {
  if (is.null(d[["start"]])) Surv(d$time, d$event) else Surv(d$start, d$time, d$event)
}

# The model with the columns `x` and an `offset`, which have a row for each diagram.
cox <- function(study, d, x, offset = numeric(nrow(x)), ...) {
  model <- response(d) ~ offset(offset[d$diagram]) + strata(study$stratum[d$diagram])
  if (ncol(x) > 0) model <- update(model, . ~ . + x[d$diagram, ])
  coxph(model, weights = d$weight, robust = FALSE, ties = settings$ties, ...)
}

# Each diagram's observed minus expected deaths in that model.
cox_scores <- function(study, d, x, ...) {
  c(sums(d$weight * residuals(cox(study, d, x, ...)), d$diagram, nrow(x)))
}

# Each feature's part in the score of x * g(t), and the information between x and x * g(t), at
# the coefficients `coef`. With g = 1 the parts are residuals(fit, "score"), which older versions
# of survival take quadratic time to find. `g` has a value for each feature.
cox_score_parts <- function(study, d, x, coef, g = rep(1, nrow(d))) {
  y <- aeqSurv(response(d))
  parts <- matrix(0, nrow(d), ncol(x))
  information <- 0
  for (rows in split(seq_len(nrow(d)), study$stratum[d$diagram])) {
    if (!any(d$event[rows] == 1)) next
    own <- scale(x[d$diagram[rows], , drop = FALSE], scale = FALSE)
    found <- stratum_score_parts(y[rows], own, coef, d$weight[rows], g[rows])
    parts[rows, ] <- found$parts
    information <- information + found$information
  }
  list(parts = parts, information = information)
}

# By Efron's rule, the k-th of m tied deaths finds the share (k - 1) / m of all of them gone.
stratum_score_parts <- function(y, x, coef, weight, g) {
  exit <- y[, ncol(y) - 1]
  entry <- if (ncol(y) == 3) y[, 1] else rep(-Inf, nrow(y))
  dead <- which(y[, "status"] == 1)
  dead <- dead[order(exit[dead])]
  tie <- match(exit[dead], unique(exit[dead]))
  n_tied <- tabulate(tie)[tie]
  gone <- (settings$ties == "efron") * (seq_along(tie) - match(tie, tie)) / n_tied
  over_ties <- function(values) rowsum(cbind(values), tie)[tie, , drop = FALSE]
  running <- function(values) apply(rbind(0, cbind(values)), 2, cumsum)
  from <- function(values, time) { # For each death, the sum over those whose `time` is no earlier.
    n <- length(time) - findInterval(exit[dead], sort(time), left.open = TRUE)
    running(values[order(-time), , drop = FALSE])[n + 1, , drop = FALSE]
  }
  risk <- weight * exp(drop(x %*% replace(coef, is.na(coef), 0)))
  values <- risk * cbind(1, x)
  at_risk <-
    from(values, exit) - from(values, entry) - gone * over_ties(values[dead, , drop = FALSE])
  mean_x <- at_risk[, -1, drop = FALSE] / at_risk[, 1]
  mean_weight <- c(over_ties(weight[dead])) / n_tied

  steps <- g[dead] * mean_weight / at_risk[, 1] * cbind(1, mean_x)
  until <- function(time) running(steps)[findInterval(time, exit[dead]) + 1, , drop = FALSE]
  exposed <- until(exit) - until(entry)
  exposed[dead, ] <- exposed[dead, ] - over_ties(gone * steps)
  parts <- risk * (exposed[, -1, drop = FALSE] - x * exposed[, 1])
  parts[dead, ] <- parts[dead, ] + weight[dead] * g[dead] * (x[dead, ] - over_ties(mean_x) / n_tied)
  list(
    parts = parts,
    information = crossprod(x, x * risk * exposed[, 1]) -
      crossprod(mean_x, mean_x * g[dead] * mean_weight)
  )
}

# A fit, with the `influence` of each subject on each coefficient: its dfbeta.
cox_with_influence <- function(study, d, x) {
  fit <- cox(study, d, x)
  parts <- cox_score_parts(study, d, x, coef(fit))$parts
  fit$feature_influence <- parts %*% fit$var
  fit$influence <- sums(fit$feature_influence, study$unit[d$diagram], max(study$unit))
  fit
}

# The formula's columns for each diagram, and the `term` of each. scale(), poly() and ns() learn
# their constants from `rows`.
formula_columns <- function(study, rows) {
  layout <- terms(model.frame(settings$formula, study$diagrams[rows, , drop = FALSE]))
  x <- model.matrix(layout, study$diagrams)
  structure(scale(x[, -1, drop = FALSE], scale = FALSE), term = attr(x, "assign")[-1])
}

# The formula's model, as coxph() fits it under the user's names.
formula_fit <- function(study, d, ...) {
  data <- study$diagrams[d$diagram, , drop = FALSE]
  data[c(".y", ".stratum", ".weight")] <- list(response(d), study$stratum[d$diagram], d$weight)
  data$.unit <- study$unit[d$diagram]
  model <- update(settings$formula, .y ~ . + strata(.stratum))
  eval(substitute(coxph(model, data, weights = .weight, ties = settings$ties, x = TRUE, ...)))
}

# The table `effects` but for its tests, and `ph` if there is one. Returns the columns and the fit.
check_fit <- function(study, d, h) {
  own <- saved("effects", h)
  fit <- formula_fit(study, d, robust = FALSE)
  agree("effects$coefficient", own$coefficient, names(coef(fit)))
  agree_given("effects$coef", own$coef, coef(fit), 1e-7)
  agree_given("effects$hr", own$hr, exp(coef(fit)))
  agree_given("effects$se", own$se, sqrt(diag(fit$var)))
  ph <- try(cox.zph(fit), silent = TRUE)
  if (is.list(ph) && !anyNA(coef(fit)) && file.exists(file.path(folder, "ph.csv"))) {
    agree("ph$p", saved("ph", h)$p, ph$table[, "p"])
  }
  x <- formula_columns(study, d$diagram)
  fit <- cox_with_influence(study, d, x)
  fit$robust_se <- sqrt(colSums(fit$influence^2))
  agree_given("effects$robust_se", own$robust_se, fit$robust_se, zero = 1e-8)
  if (any(!is.na(own$robust_se)) && (nrow(d) < 2e4 || packageVersion("survival") >= "3.5-7")) {
    robust <- formula_fit(study, d, cluster = .unit)
    agree_given("effects$robust_se", own$robust_se, sqrt(diag(robust$var)), zero = 1e-8)
  }
  checked("hazard ratios", "model errors", "robust errors")
  list(d = d, x = x, fit = fit)
}
