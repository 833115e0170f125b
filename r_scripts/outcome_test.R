# Does topology add to the clinical model? The statistic is the model's own score test. With few
# events its chi-square p-value is too small, so it is referred to permutations instead.
#
# What is permuted, among the subjects of a stratum, is the part of topology that the clinical
# columns do not predict. Each subject keeps its outcome, censoring and covariates, so the
# clinical model is fitted once, and topology may go with a covariate without harm.

# For a Cox fit with these relative risks, a function that gives the mean of each column over
# the risk set of each death. Efron's rule takes a growing share off the deaths that are tied.
risk_set_averager <- function(y, stratum, risk, ties) {
  # Each stratum gets a row of no risk, from which its sums start. Subjects follow, latest first.
  strata <- seq_len(max(stratum))
  time <- c(y[, "time"], Inf * strata)
  event <- c(y[, "status"], 0 * strata)
  stratum <- c(stratum, strata)
  sorted <- order(stratum, -time, event)
  died <- which(event[sorted] == 1)
  tie <- number_of(stratum[sorted], time[sorted])[died]
  n_tied <- tabulate(tie)[tie]
  before_tie <- died[match(tie, tie)] - 1
  start <- match(stratum[sorted], stratum[sorted])[died]
  share <- (ties == "efron") * (died - before_tie - 1) / n_tied
  # One running sum over all columns and strata is quick, but large risks would swamp small ones.
  is_swamped <- max(risk) > 1e5 * min(risk)
  rows <- pmin(sorted, length(risk))
  risk <- c(risk, 0 * strata)[sorted]
  sums <- function(z) {
    running <- z[rows, , drop = FALSE] * risk
    running[] <- if (is_swamped) {
      within_units(running, c(stratum[sorted] + length(strata) * col(running)), cumsum)
    } else {
      cumsum(running)
    }
    (1 - share) * running[before_tie + n_tied, , drop = FALSE] +
      share * running[before_tie, , drop = FALSE] - running[start, , drop = FALSE]
  }
  total <- drop(sums(matrix(1, nrow(y))))
  function(z) sums(z) / total
}

# Whether a model leaves nothing to explain. A Cox model that orders every pair of subjects
# rightly has infinite coefficients.
fits_perfectly <- function(study, fit) {
  if (inherits(fit, "coxph")) {
    ordered <- isTRUE(fit$concordance[["concordance"]] == 1)
    return(ordered || !all(is.finite(fit$residuals)) || diff(range(fit$linear.predictors)) > 700)
  }
  deviance(fit) < if (inherits(fit, "glm")) 1e-4 else 1e-20 * sum(study$y^2)
}

# For a fitted model with columns `x`, a function that gives the score of further columns, and
# then its variance given x. `weight` is the variance of each subject's residual.
score_maker <- function(study, fit, x) {
  average <- function(z) z[0, , drop = FALSE]
  if (inherits(fit, "coxph")) {
    residual <- fit$residuals
    weight <- pmax(study$y[, "status"] - residual, 0)
    risk <- exp(fit$linear.predictors - max(fit$linear.predictors))
    average <- risk_set_averager(study$y, study$subjects$stratum, risk, study$settings$ties)
  } else {
    residual <- study$y - fitted(fit)
    weight <- if (inherits(fit, "glm")) fitted(fit) * (1 - fitted(fit)) else sigma(fit)^2
  }
  x <- qr.Q(decomposed <- qr(x))[, seq_len(decomposed$rank), drop = FALSE]
  if (ncol(x) > 0) { # Combinations of x whose information is the identity.
    axes <- eigen(crossprod(x, weight * x) - crossprod(average(x)), symmetric = TRUE)
    kept <- axes$values > 1e-11 * mean(weight)
    x <- x %*% axes$vectors[, kept, drop = FALSE] / rep(sqrt(axes$values[kept]), each = nrow(x))
  }
  weighted_x <- weight * x
  average_x <- average(x)
  root <- sqrt(weight)
  function(z) {
    average_z <- average(z)
    shared <- crossprod(weighted_x, z) - crossprod(average_x, average_z)
    c(crossprod(z, residual), crossprod(root * z) - crossprod(average_z) - crossprod(shared))
  }
}

# The chi-square of some of k columns. `parts` has a column of what score_maker() gives for
# each arrangement.
score_chisq <- function(parts, k, columns) {
  score <- parts[columns, , drop = FALSE]
  variance <- lapply(seq_along(columns), function(j) {
    parts[k * columns[j] + columns[j:length(columns)], , drop = FALSE]
  })
  colSums(score * solve_each(variance, score, noise = 1e-9 * max(variance[[1]], 1e-300)))
}

# The tests of several `sets` of the columns of `z`, given the clinical model and `given`.
added_tests <- function(study, z, given, sets) {
  x <- cbind(study$x, given)
  left <- residual_columns(z, x, study$subjects$stratum)
  sets <- lapply(sets, function(set) which(colnames(z) %in% set & colSums(left^2) > 0))
  fit <- outcome_model(study, given)
  sets <- sets[lengths(sets) > 0 & !fits_perfectly(study, fit)]
  parts <- if (length(sets) > 0) score_maker(study, fit, x)
  list(
    df = vapply(sets, function(set) qr(left[, set])$rank, 0L),
    # A row for each column of `orders`, and a column for each set.
    statistics = function(orders) {
      if (length(sets) > 0) {
        all <- apply(orders, 2, function(rows) parts(left[rows, , drop = FALSE]))
        do.call(cbind, lapply(sets, score_chisq, parts = all, k = ncol(z)))
      }
    }
  )
}

# n random orders of the subjects, a column each, that keep every subject in its stratum.
orders_within <- function(stratum, n) {
  drawn <- arrangements(list(scheme = "between", block = stratum), exact = FALSE)(seq_len(n))
  drawn[order(order(stratum)), , drop = FALSE]
}

# With "auto", how many permutations have been drawn at each look. Each costs a pass over the
# subjects, so a large study draws a fifth as many.
outcome_looks <- function(budget, n_subjects) {
  if (!identical(budget, "auto")) {
    return(budget[budget > 0])
  }
  (auto_looks[1:4] + 1) / (if (n_subjects > 500) 5 else 1) - 1
}

# Three tests for each dimension (h0, h1, ...) and for all together:
#   h1          its count and its curves, given the clinical terms
#   h1_count    its count alone, given the clinical terms
#   h1_curves   its curves, given the clinical terms and the counts of every dimension
topology_tests <- function(study, tick) {
  z <- study$z
  sets <- c(split(colnames(z), sub("_.*", "", colnames(z))), list(all = colnames(z)))
  counts <- grep("_count$", colnames(z), value = TRUE)
  with_ending <- function(sets, ending) setNames(sets, paste0(names(sets), ending))
  families <- list(
    added_tests(study, z, z[, 0], c(sets, with_ending(lapply(sets, intersect, counts), "_count"))),
    added_tests(
      study, z[, setdiff(colnames(z), counts), drop = FALSE],
      z[, distinct_columns(study, z[, counts, drop = FALSE]), drop = FALSE],
      with_ending(sets, "_curves")
    )
  )
  statistics <- function(orders) do.call(cbind, lapply(families, function(f) f$statistics(orders)))
  df <- unlist(lapply(families, `[[`, "df"))
  observed <- statistics(cbind(seq_len(nrow(z))))
  tested <- setNames(nm = as.character(names(df)))
  tests <- lapply(tested, function(name) list(observed = observed[, name], df = df[[name]]))
  null <- NULL
  seed_generator(study$settings$seed)
  for (n in diff(c(0, outcome_looks(study$settings$n_permutations, nrow(z))))) {
    if (length(tests) == 0) break
    null <- do.call(rbind, c(list(null), lapply(batches(n, nrow(z)), function(numbers) {
      tick(length(numbers))
      statistics(orders_within(study$subjects$stratum, length(numbers)))[, tested, drop = FALSE]
    })))
    tests <- judge_topology(tests, null, significance(study$settings))
    if (!any(vapply(tests, `[[`, TRUE, "open"))) break
  }
  list(tests = topology_table(tests, names(sets)), null_statistics = as.data.frame(null))
}

# Adds p-values, adjusted over the dimensions. A test is `open` while more permutations could
# change a decision. Those of the count and the curves only explain a finding, if there is one.
judge_topology <- function(tests, null, alpha) {
  for (name in names(tests)) {
    tests[[name]][c("null", "exact", "alphas")] <- list(null[, name], FALSE, alpha)
  }
  for (family in split(names(tests), sub("^h[0-9]+", "h", names(tests)))) {
    tests[family] <- judge_family(tests[family], length(family))
  }
  for (name in names(tests)) {
    whole <- sub("_.*", "", name)
    test <- tests[[name]]
    tests[[name]]$open <- if (name == whole) {
      test$open || test$open_adjusted
    } else {
      test$open && isTRUE(tests[[whole]]$p <= alpha)
    }
  }
  tests
}

# A row for each of `names`, with its three tests side by side.
topology_table <- function(tests, names) {
  stack_tables(lapply(names, function(name) {
    of <- function(ending, field, missing = NA_real_) {
      or_na(tests[[paste0(name, ending)]][[field]], missing)
    }
    new_table(
      dim = sub("^h", "", name), df = of("", "df", 0L), statistic = of("", "observed"),
      p_value = of("", "p"), p_value_se = of("", "p_se"), p_adjusted = of("", "p_adjusted"),
      p_chisq = pchisq(of("", "observed"), of("", "df"), lower.tail = FALSE),
      df_count = of("_count", "df", 0L), statistic_count = of("_count", "observed"),
      p_count = of("_count", "p"), df_curves = of("_curves", "df", 0L),
      statistic_curves = of("_curves", "observed"), p_curves = of("_curves", "p"),
      n_permutations = length(tests[[name]]$null), settled = !of("", "open", FALSE)
    )
  }))
}
