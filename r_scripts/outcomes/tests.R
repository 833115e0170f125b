# Does topology add to the clinical model? The statistic is the model's own score test. With few
# events its chi-square p-value is too small, so it is referred to permutations instead.
#
# What is permuted, among the subjects of a stratum, is the part of topology that the clinical
# columns do not predict. Each subject keeps its outcome, censoring and covariates, so the
# clinical model is fitted once, and topology may go with a covariate without harm.

# For a Cox fit with these relative risks, a function that gives the mean of each column over
# the risk set of each death.
risk_set_averager <- function(y, stratum, risk, ties) {
  subjects <- new_table(
    diagram = seq_along(risk), stratum = stratum, event = y[, "status"],
    exit = match(y[, "time"], sort(unique(y[, "time"])))
  )
  deaths <- death_list(subjects)
  gone <- drop(tie_rule(deaths, matrix(1, length(deaths$rows)), ties)$gone)
  sums <- risk_summer(subjects, deaths, gone = gone, restart = max(risk) > 1e5 * min(risk))
  total <- drop(sums(cbind(risk)))
  function(z) sums(z * risk) / total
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
# `scores` is what is permuted, and `statistics` gives a column for each set.
added_tests <- function(study, z, given, sets) {
  x <- cbind(study$x, given)
  left <- residual_columns(z, x, study$subjects$stratum)
  sets <- lapply(sets, function(set) which(colnames(z) %in% set & colSums(left^2) > 0))
  fit <- outcome_model(study, given)
  sets <- sets[lengths(sets) > 0 & !fits_perfectly(study, fit)]
  parts <- if (length(sets) > 0) score_maker(study, fit, x)
  list(
    df = vapply(sets, function(set) qr(left[, set])$rank, 0L), scores = left,
    statistics = function(scores, arrangement) {
      if (length(sets) > 0) {
        all <- apply(arrangement, 2, function(rows) parts(scores[rows, , drop = FALSE]))
        do.call(cbind, lapply(sets, score_chisq, parts = all, k = ncol(z)))
      }
    }
  )
}

# Permutations are never listed in full. Each costs a pass over the subjects, so with "auto" a
# large study draws a fifth as many.
outcome_plan <- function(settings, n_subjects) {
  resampling_plan(Inf, settings, (costly_looks + 1) / (if (n_subjects > 500) 5 else 1) - 1)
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
  df <- unlist(lapply(families, `[[`, "df"))
  scores <- cbind(families[[1]]$scores, families[[2]]$scores)
  statistic <- function(scores, arrangement, ...) {
    first <- seq_len(ncol(z))
    cbind(
      families[[1]]$statistics(scores[, first, drop = FALSE], arrangement),
      families[[2]]$statistics(scores[, -first, drop = FALSE], arrangement)
    )
  }
  design <- list(scheme = "between", block = study$subjects$stratum)
  observed <- c(statistic(scores, as_observed(design)))
  tests <- Map(list, df = df, observed = observed)
  if (length(tests) > 0 && first_look(study$settings) > 0) {
    judged <- function(null) {
      judge_topology(Map(modifyList, tests, null_columns(null)), significance(study$settings))
    }
    undecided <- function(null) any(vapply(judged(null), `[[`, TRUE, "undecided"))
    plan <- outcome_plan(study$settings, nrow(z))
    tests <- judged(resample(design, scores, statistic, plan, tick, undecided, observed))
  }
  null <- as.data.frame(do.call(cbind, lapply(tests, `[[`, "null")))
  list(tests = topology_table(tests, names(sets)), null_statistics = null)
}

# Adds p-values, adjusted over the dimensions. The tests of the count and of the curves only
# explain a finding, so they call for more permutations only if there is one.
judge_topology <- function(tests, alpha) {
  tests <- lapply(tests, c, list(alphas = alpha))
  for (family in split(names(tests), sub("^h[0-9]+", "h", names(tests)))) {
    tests[family] <- with_p_values(tests[family])
  }
  for (name in names(tests)) {
    whole <- sub("_.*", "", name)
    test <- tests[[name]]
    tests[[name]]$undecided <- if (name == whole) {
      test$undecided || test$undecided_adjusted
    } else {
      test$undecided && isTRUE(tests[[whole]]$p <= alpha)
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
      n_permutations = length(tests[[name]]$null), settled = !of("", "undecided", FALSE)
    )
  }))
}
