# The subject-level tests and intervals of a Cox model ----

# For the term numbered k: whether it holds a measurement, and the cells whose spreads may differ.
# Those cross the levels of its factors with the two sides of each number's mean.
term_cells <- function(study, k) {
  variables <- attr(terms(settings$formula), "factors")
  parts <- lapply(rownames(variables)[variables[, k] > 0], str2lang)
  values <- do.call(c, lapply(parts, function(part) {
    is_factor <- is.call(part) && identical(part[[1]], quote(factor))
    lapply(study$diagrams[all.vars(part)], if (is_factor) factor else identity)
  }))
  list(
    cell = numbered(lapply(values, function(x) if (is.numeric(x)) x > mean(x) else x)),
    measured = any(sapply(values, function(x) is.numeric(x) && length(unique(x)) > 2))
  )
}

# Checks the saved `row` of a test against the items' `scores`, and returns the test.
check_p_value <- function(what, row, design, scores, observed = statistic_of(design, scores)) {
  agree(paste0(what, "$exchange"), row$exchange, design$exchange)
  agree(paste0(what, "$balanced"), row$balanced, design$balanced)
  agree(paste0(what, "$statistic"), row$statistic, observed, 1e-5, 1e-7)
  set <- reference_set(design, scores, observed, row)
  agree(paste0(what, "$p_value"), row$p_value, reaching(observed, set))
  checked("what is exchanged", "subject-level statistics", "p-values")
  list(
    set = set, p = reaching(observed, set), exact = row$exact, design = design, scores = scores,
    observed = observed
  )
}

# The test of the columns `tested` of `x`, which belong to the term numbered k. Its `statistic_at`
# tests that the first of them has the coefficient b.
check_test <- function(what, row, study, model, x, tested, k) {
  term <- term_cells(study, k)
  z <- x[, -tested, drop = FALSE]
  rows <- which(term$measured | term$cell %in% term$cell[model$d$diagram])
  design <- test_design(study, x[, tested, drop = FALSE], z, term$cell, term$measured, rows)
  beyond_z <- qr.resid(qr(cbind(1, z), 1e-10), x[, tested[1]]) # The fit absorbs the rest.
  scores_at <- function(b) item_scores(design, cox_scores(study, model$d, z, b * beyond_z))
  # For a measurement, Wald's robust t over Student's 5% point sets a floor.
  fit <- model$fit
  usable <- term$measured & !is.na(saved("effects", row$dim)$robust_se[tested]) &
    fit$robust_se[tested] > 1e-6 * sqrt(diag(fit$var))[tested]
  df <- min(design$df[rowsum(design$share, design$cell) > 1e-9])
  floor_at <- function(b) {
    max(((coef(fit)[tested] - b) / fit$robust_se[tested] / qt(0.975, df))[usable]^2, 0)
  }
  statistic_at <- function(b) max(statistic_of(design, scores_at(b)), floor_at(b))
  test <- check_p_value(what, row, design, scores_at(0), statistic_at(0))
  step <- 1e-3 * min(max(row$se, row$robust_se, 0, na.rm = TRUE), 1 / diff(range(beyond_z)))
  c(test, list(statistic_at = statistic_at, step = step))
}

# Each end sits at the critical value: the test rejects just beyond it, and not just inside.
# An infinite end must have no rejection well beyond the estimate.
check_interval <- function(what, test, estimate, error, ends, alpha = settings$alpha) {
  drawn <- if (test$exact) test$set else test$set[-1]
  rejects <- function(b) {
    s <- tryCatch(test$statistic_at(b), error = function(error) NA)
    !is.na(s) && reaching(s, c(s[!test$exact], drawn)) <= alpha * (1 + 1e-12)
  }
  agree(paste(what, "interval against test"), ends[1] > 0 || ends[2] < 0, rejects(0))
  for (end in which(rep(diff(ends) > 4 * test$step, 2))) {
    outwards <- c(-1, 1)[end] * test$step
    if (is.finite(ends[end])) {
      agree(paste(what, "end"), c(FALSE, TRUE), sapply(ends[end] + c(-1, 1) * outwards, rejects))
    } else if (error < 1e4 * test$step) {
      agree(paste(what, "open end"), FALSE, rejects(estimate + 1e4 * outwards))
    }
  }
  checked("ends of their intervals")
}

# The tables `effects` and `tests` of one dimension. Returns the `model`, with its `tests` by row.
check_effects <- function(study, h) {
  d <- analysed(study, h)
  own <- saved("effects", h)
  if (all(is.na(saved(if (settings$question == "compare") "pairwise" else "effects", h)$hr))) {
    return(NULL)
  }
  model <- check_fit(study, d, h)
  term <- attr(model$x, "term")
  model$tests <- list(effects = list(), tests = list())
  for (j in which(!is.na(own$exchange) & !is.na(own$p_value))) {
    test <- check_test(own$coefficient[j], own[j, ], study, model, model$x, j, term[j])
    ends <- c(own$coef_low[j], own$coef_high[j])
    agree("effects$conf", c(own$conf_low[j], own$conf_high[j]), exp(ends))
    check_interval(own$coefficient[j], test, own$coef[j], own$se[j], ends)
    model$tests$effects[[paste(j)]] <- test
  }
  whole <- saved("tests", h)
  for (k in which(!is.na(whole$exchange) & !is.na(whole$p_value))) {
    tested <- which(term == k)
    if (length(tested) == 1) {
      test <- model$tests$effects[[paste(tested)]]
      agree("tests$p_value", whole$p_value[k], test$p)
    } else {
      test <- check_test(whole$term[k], whole[k, ], study, model, model$x, tested, k)
    }
    model$tests$tests[[paste(k)]] <- test
  }
  model
}

# The `p_adjusted` of one of a `family` of tests, such as the same one in several dimensions.
check_min_p <- function(family, saved, test) {
  adjusted_by(
    "min_p", paste(family, "p_adjusted"), saved, test$p, set = test$set,
    series = series_of(test$design)
  )
}

# What compare, regress and locate share. `more(model, h)` checks a question's own tables.
check_models <- function(study, more = function(model, h) NULL) {
  tests <- lapply(settings$dims, function(h) {
    model <- check_effects(study, h)
    if (!is.null(model)) more(model, h)
    lapply(model$tests, lapply, function(test) test[c("p", "set", "design", "scores", "observed")])
  })
  for (table in c("effects", "tests")) {
    adjusted <- matrix(saved(table)$p_adjusted, ncol = length(settings$dims))
    for (row in seq_len(nrow(adjusted))) {
      own <- lapply(tests, function(one) one[[table]][[paste(row)]])
      for (i in which(lengths(own) > 0)) check_min_p(paste(table, row), adjusted[row, i], own[[i]])
    }
  }
  check_aspects(study, tests)
}
