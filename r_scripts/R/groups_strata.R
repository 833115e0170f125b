# Whether the strata agree: each one's own estimate, and a test that they differ.

# More strata than this are matched sets, or too many for one test.
most_strata <- 40

# The test of the term group:stratum, in a list; empty if there is none. A stratum's group
# takes part if it, and another group there, has two subjects.
heterogeneity_test <- function(outcome) {
  diagrams <- outcome$diagrams
  replicated <- units_by_cell(outcome) > 1
  replicated[rowSums(replicated) < 2, ] <- FALSE
  n_strata <- sum(rowSums(replicated) > 0)
  if (!isTRUE(outcome$fit$finite) || n_strata < 2 || sum(replicated) - n_strata > most_strata) {
    return(list())
  }
  cell <- (diagrams$group - 1) * nrow(replicated) + diagrams$stratum
  test <- list(
    name = "heterogeneity", x = indicators(cell, which(replicated), ""), z = outcome$model$x,
    cell = cell, rows = which(replicated[cell] & diagrams$takes_part), n_strata = n_strata,
    alphas = significance(outcome$settings), secondary = TRUE, outcome = outcome
  )
  list(heterogeneity = with_statistic(with_design(outcome, test)))
}

# The outcome in one stratum, with its diagrams and units numbered afresh.
one_stratum <- function(study, stratum) {
  diagrams <- which(study$diagrams$stratum == stratum)
  study$features <- take_rows(study$features, study$features$stratum == stratum)
  study$features$diagram <- match(study$features$diagram, diagrams)
  study$diagrams <- take_rows(study$diagrams, diagrams)
  study$diagrams$unit <- number_of(study$diagrams$unit)
  study$model$x <- study$model$x[diagrams, , drop = FALSE]
  refitted(with_model(study, study$model))
}

stratum_columns <- c(
  "aspect", "estimate", "coef", "hr", "conf_low", "conf_high", "se", "robust_se", "df_subject"
)

# The outcome fitted to each stratum that holds the reference and another group.
stratum_ratios <- function(study) {
  units <- units_by_cell(study)
  compared <- function(least) which(units[, 1] >= least & rowSums(units >= least) > 1)
  strata <- if (length(compared(1)) > most_strata) compared(2) else compared(1)
  stack_tables(lapply(strata, function(stratum) {
    alone <- one_stratum(study, stratum)
    stack_tables(lapply(alone$groups[-1], function(group) {
      contrast <- group_contrast(alone, 1, group)
      estimate <- estimate_contrast(alone$fit, contrast, pair_sample(alone, 1, group))
      if (!is.null(estimate)) {
        estimate[c("span", "effective")] <- list(1, list(df = estimate$df_subject))
        estimate$ends <- t_interval(estimate, study$settings$confidence_level)
        estimate$separated <- abs(estimate$coef) > largest_log_ratio && alone$name == "count"
      }
      pair <- take_rows(alone$features, alone$features$group %in% c(1, group))
      label_table(
        estimate_row(estimate, outcome = alone)[stratum_columns],
        stratum = stratum, group = group, reference = 1, n_subjects = length(unique(pair$unit))
      )
    }))
  }))
}

# Each stratum's estimate, and the test that they differ; nothing without strata.
stratum_tables <- function(study, tests) {
  if (max(study$diagrams$stratum) == 1) {
    return(list())
  }
  test <- tests$heterogeneity
  list(
    stratum_effects = stratum_ratios(study),
    heterogeneity = if (!is.null(test$null)) {
      sizes <- list(n_strata = test$n_strata, df = ncol(test$design$tested))
      do.call(new_table, c(aspect = study$name, sizes, test_columns(test, tests)))
    }
  )
}
