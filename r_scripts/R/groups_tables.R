# A comparison's tables of groups, strata and R's standard fits. A number that cannot be
# estimated is NA, and its row stays.

# Counts, observed and expected deaths, medians and moments of each group.
group_table <- function(study, centres, scores, n_essential) {
  diagrams <- study$diagrams
  group <- diagrams$group
  k <- max(group)
  features <- study$features
  observed <- drop(sum_by(features$weight * features$event, features$group, k))
  expected <- if (is.null(scores)) NA_real_ else observed - drop(sum_by(scores, group))
  centre <- function(name) as.numeric(centres[[name]])[match(seq_len(k), centres$group)]
  new_table(
    group = seq_len(k), n_subjects = count_units(diagrams, group), n_diagrams = tabulate(group),
    n_empty = tabulate(group[diagrams$size == 0], k), n_features = tabulate(features$group, k),
    n_essential = as.integer(sum_by(n_essential, group)),
    n_censored = tabulate(features$group[features$event == 0], k),
    observed = observed, expected = expected, median = centre("median"),
    median_paper = centre("median_paper"), mean = centre("mean"), sd = centre("sd")
  )
}

# Who is in each stratum, and its weight in the standardised curves.
stratum_table <- function(study, standard) {
  diagrams <- study$diagrams
  k <- max(diagrams$group)
  n <- k * max(diagrams$stratum)
  cell <- (diagrams$stratum - 1) * k + diagrams$group
  new_table(
    stratum = rep(seq_len(n / k), each = k), group = seq_len(k),
    n_subjects = count_units(diagrams, cell, n), n_diagrams = tabulate(cell, n),
    n_features = sum_by(diagrams$size, cell, n), weight = rep(or_na(standard$mix), each = k)
  )
}

# The pooled test of all groups, and the paper's permutation test.
logrank_table <- function(study, tests) {
  paper <- tests$paper
  new_table(
    test = if (uses_survdiff(study)) "log-rank" else "Cox score",
    chisq = or_na(tests$logrank$chisq), df = or_na(tests$logrank$df),
    p_logrank = or_na(tests$logrank$p), p_permutation = or_na(paper[["p"]]),
    p_permutation_paper = or_na(paper$p_paper), statistic = or_na(paper$observed),
    n_permutations = NROW(paper$null), exact = isTRUE(paper$exact),
    n_permuted = or_na(paper$n_units, 0)
  )
}

# A row for each group against the reference, then one for each covariate column.
cox_table <- function(study, shared, summary) {
  fit <- shared$fit
  covariates <- which(study$model$term != "group")
  covariates[is.na(fit$coefficients[covariates])] <- NA
  of_covariates <- function(values) as.numeric(values)[covariates]
  # Beside an infinite coefficient, the sums over risk sets lose too many digits.
  usable <- !is.null(fit) && shared$all_replicated &&
    all(is.na(summary$se) | is_finite_estimate(summary$se^2))
  coef <- c(summary$coef, of_covariates(fit$coefficients))
  se <- c(summary$se, of_covariates(sqrt(diag(fit$var))))
  new_table(
    term = c(paste0("group", summary$group), colnames(study$covariates)), coef = coef,
    hr = exp(coef), se = se,
    robust_se = c(summary$robust_se, of_covariates(if (usable) sqrt(colSums(fit$influence^2)))),
    p_wald = 2 * pnorm(-abs(coef / se)), hr_oe = c(summary$hr_oe, of_covariates(NULL))
  )
}
