# Does topology add to the clinical model? The statistic is the model's own score test. With few
# events its chi-square p-value is too small, so it is referred to permutations instead.
#
# What is permuted, among the subjects of a stratum, is the part of topology that the clinical
# columns do not predict. Each subject keeps its outcome, censoring and covariates, so the
# clinical model is fitted once, and topology may go with a covariate without harm.
#
# A linear model's score test assumes that all subjects vary alike, and Fine and Gray's model has
# none of its own. There the variance is taken from the subjects' contributions instead.

# For a Cox fit with these relative risks, a function that gives the mean of each column over
# the risk set of each death.
risk_set_averager <- function(subjects, risk, ties) {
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
    average <- risk_set_averager(study$rows, risk, study$settings$ties)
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
# `scores` is what is permuted, and `statistics` gives a column for each set. `chisq` is the model's
# own score test, where it has one.
added_tests <- function(study, z, given, sets, studentised = is_studentised(study$settings)) {
  x <- cbind(study$x, given)
  left <- residual_columns(z, x, study$subjects$stratum)
  sets <- lapply(sets, function(set) which(colnames(z) %in% set & colSums(left^2) > 0))
  fit <- if (any(lengths(sets) > 0)) outcome_model(study, given)
  if (is.null(fit) || fits_perfectly(study, fit)) {
    return(NULL)
  }
  sets <- sets[lengths(sets) > 0]
  bases <- lapply(sets, function(set) basis_within(left[, set, drop = FALSE], rep(1, nrow(z))))
  tests <- list(df = vapply(bases, ncol, 0L))
  if (!study$settings$competing) {
    parts <- score_maker(study, fit, x)
    tests$scores <- left
    tests$statistics <- function(scores, arrangement) {
      all <- apply(arrangement, 2, function(rows) parts(scores[rows, , drop = FALSE]))
      do.call(cbind, lapply(sets, score_chisq, parts = all, k = ncol(z)))
    }
    tests$chisq <- c(tests$statistics(left, cbind(seq_len(nrow(z)))))
  }
  if (studentised) { # To permute the residuals comes to the same.
    tests$scores <- cbind(outcome_residuals(study, fit))
    tests$statistics <- function(scores, arrangement) {
      moved <- array(scores[c(arrangement)], dim(arrangement))
      do.call(cbind, lapply(bases, function(basis) {
        score_statistic(list(tested = basis, unit = seq_len(nrow(z))), moved)
      }))
    }
  }
  tests
}

is_studentised <- function(settings) settings$family == "numeric" || settings$competing

among_subjects <- function(study) list(scheme = "between", block = study$subjects$stratum)

# Permutations are never listed in full. Each costs a pass over the subjects, so with "auto" a
# large study draws a fifth as many.
outcome_plan <- function(study) {
  fewer <- if (nrow(study$subjects) > 500) 5 else 1
  old_resampling_plan(Inf, study$settings, (costly_looks + 1) / fewer - 1)
}

# Runs some `families` of added_tests() under the same permutations. Returns a list of tests.
permuted_tests <- function(study, families, tick) {
  families <- Filter(Negate(is.null), families)
  if (length(families) == 0) {
    return(list())
  }
  scores <- lapply(families, `[[`, "scores")
  owner <- rep(seq_along(families), vapply(scores, ncol, 0))
  statistic <- function(scores, arrangement, ...) {
    do.call(cbind, lapply(seq_along(families), function(i) {
      families[[i]]$statistics(scores[, owner == i, drop = FALSE], arrangement)
    }))
  }
  scores <- do.call(cbind, scores)
  design <- among_subjects(study)
  observed <- c(statistic(scores, as_observed(design)))
  chisq <- or_na(unlist(lapply(families, `[[`, "chisq")), observed)
  tests <- Map(list, df = unlist(lapply(families, `[[`, "df")), observed = observed, chisq = chisq)
  if (first_look(study$settings) == 0) {
    return(tests)
  }
  judged <- function(null) {
    judge_topology(Map(modifyList, tests, null_columns(null)), significance(study$settings))
  }
  undecided <- function(null) any(vapply(judged(null), `[[`, TRUE, "undecided"))
  judged(old_resample(design, scores, statistic, outcome_plan(study), tick, undecided, observed))
}

# The names of the columns of `z` in each dimension (h0, h1, ...) and in `all`.
dimension_sets <- function(study, z) {
  dims <- paste0("h", study$settings$dims)
  by_dim <- split(as.character(colnames(z)), factor(sub("_.*", "", colnames(z)), dims))
  c(by_dim, list(all = colnames(z)))
}

# Three tests for each of those:
#   h1          all its columns, given the clinical terms
#   h1_count    its count alone, given the clinical terms
#   h1_curves   its curves, given the clinical terms and the other columns of every dimension
tests_of_columns <- function(study, z, tick) {
  sets <- dimension_sets(study, z)
  counts <- grep("_count$", colnames(z), value = TRUE)
  is_score <- grepl("_score", colnames(z))
  with_ending <- function(sets, ending) setNames(sets, paste0(names(sets), ending))
  permuted_tests(study, tick = tick, list(
    added_tests(study, z, z[, 0], c(sets, with_ending(lapply(sets, intersect, counts), "_count"))),
    added_tests(
      study, z[, is_score, drop = FALSE],
      z[, distinct_columns(study, z[, !is_score, drop = FALSE]), drop = FALSE],
      with_ending(sets, "_curves")
    )
  ))
}

# The tables `tests` and `null_statistics`.
topology_tests <- function(study, tick) {
  tests <- tests_of_columns(study, study$z, tick)
  if (!is_studentised(study$settings)) tests <- without_outlier(study, tests, scaled_tick(tick, 0))
  null <- as.data.frame(do.call(cbind, lapply(tests, `[[`, "null")))
  list(tests = topology_table(tests, names(dimension_sets(study, study$z))), null_statistics = null)
}

# One subject whose topology is far from the rest can make a finding by dying first, which among m
# subjects happens by chance once in m. So a finding is tested again with that subject's topology
# set to the others' median. If it is then gone, its p-value is raised to at least 1 / m.
without_outlier <- function(study, tests, tick) {
  alpha <- significance(study$settings)
  found <- names(Filter(function(test) isTRUE(test[["p"]] <= alpha), tests))
  leverage <- topology_leverage(study)
  far <- leverage > max(0.6, 5 * length(study$fitted_columns) / length(leverage))
  if (length(found) == 0 || !any(far)) {
    return(tests)
  }
  outlier <- which(far)[which.max(abs(outcome_residuals(study, outcome_model(study))[far]))]
  z <- study$z
  z[outlier, ] <- apply(z[-outlier, , drop = FALSE], 2, median)
  again <- tests_of_columns(study, z, tick)
  chance <- 1 / sum(study$subjects$stratum == study$subjects$stratum[outlier])
  for (name in found) {
    p <- or_na(again[[name]][["p"]], 1)
    if (p > alpha) {
      raised <- lapply(tests[[name]][c("p", "p_adjusted")], max, min(p, chance))
      tests[[name]] <- modifyList(tests[[name]], c(raised, list(rests_on = outlier)))
    }
  }
  tests
}

# Adds p-values, adjusted over the dimensions. The tests of the count and of the curves only
# explain a finding, so they call for more permutations only if there is one.
judge_topology <- function(tests, alpha) {
  tests <- lapply(tests, c, list(alphas = alpha))
  for (family in split(names(tests), sub("^h[0-9]+", "h", names(tests)))) {
    tests[family] <- old_with_p_values(tests[family])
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
      dim = sub("^h", "", name), df = of("", "df", 0L), statistic = of("", "chisq"),
      p_value = of("", "p"), p_value_se = of("", "p_se"), p_adjusted = of("", "p_adjusted"),
      p_chisq = pchisq(of("", "chisq"), of("", "df"), lower.tail = FALSE),
      df_count = of("_count", "df", 0L), statistic_count = of("_count", "chisq"),
      p_count = of("_count", "p"), df_curves = of("_curves", "df", 0L),
      statistic_curves = of("_curves", "chisq"), p_curves = of("_curves", "p"),
      n_permutations = length(tests[[name]]$null), settled = !of("", "undecided", FALSE),
      statistic_permuted = of("", "observed"), rests_on = of("", "rests_on", 0L)
    )
  }))
}
