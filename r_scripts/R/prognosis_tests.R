# Does topology add to the clinical model? The statistic is the model's own score test. With few
# events its chi-square p-value is too small, so it is referred to permutations instead.
#
# What is permuted, among the subjects of a stratum, is the part of topology that the clinical
# columns do not predict. Each subject keeps its outcome, censoring and covariates, so the
# clinical model is fitted once, and topology may go with a covariate without harm.
#
# A linear model's score test assumes that all subjects vary alike, and Fine and Gray's model has
# none of its own. There the variance is taken from the subjects' contributions instead.

# A model leaves nothing to explain if a logistic deviance, or the residual share of a linear one's
# sum of squares, is below these, or if a Cox model's predictors span more than exp() can hold.
perfect_fit <- list(logistic = 1e-4, linear = 1e-20, cox = 700)

# Past this ratio of risks, running sums over strata lose the small ones, and so start afresh.
restarting_ratio <- 1e5

# A combination of clinical columns with less than this share of the information has none.
least_information <- 1e-11

# Each permutation costs a pass over the subjects, so with "auto" a study of more `subjects` draws
# `fewer` times as many.
large_study <- list(subjects = 500, fewer = 5)

# A Cox model that orders every pair of subjects rightly has infinite coefficients.
fits_perfectly <- function(study, fit) {
  if (inherits(fit, "coxph")) {
    ordered <- isTRUE(fit$concordance[["concordance"]] == 1)
    overflows <- diff(range(fit$linear.predictors)) > perfect_fit$cox
    return(ordered || !all(is.finite(fit$residuals)) || overflows)
  }
  least <- if (inherits(fit, "glm")) perfect_fit$logistic else perfect_fit$linear * sum(study$y^2)
  deviance(fit) < least
}

# What score_parts() needs of a fitted model with columns `x`. `weight` is the variance of each
# subject's residual.
score_model <- function(study, fit, x) {
  if (inherits(fit, "coxph")) {
    risk <- exp(fit$linear.predictors - max(fit$linear.predictors))
    deaths <- death_list(study$rows)
    gone <- drop(tie_rule(deaths, matrix(1, length(deaths$rows)), study$settings$ties)$gone)
    restart <- max(risk) > restarting_ratio * min(risk)
    at_risk <- risk_summer(study$rows, deaths, gone = gone, restart = restart)
    total <- drop(at_risk(cbind(risk)))
    model <- list(residual = fit$residuals, risk = risk, at_risk = at_risk, total = total)
    weight <- pmax(study$y[, "status"] - fit$residuals, 0)
  } else {
    model <- list(residual = study$y - fitted(fit))
    weight <- if (inherits(fit, "glm")) fitted(fit) * (1 - fitted(fit)) else sigma(fit)^2
  }
  x <- qr.Q(decomposed <- qr(x))[, seq_len(decomposed$rank), drop = FALSE]
  if (ncol(x) > 0) { # Combinations of x whose information is the identity.
    axes <- eigen(crossprod(x, weight * x) - crossprod(risk_set_means(model, x)), symmetric = TRUE)
    kept <- axes$values > least_information * mean(weight)
    x <- x %*% axes$vectors[, kept, drop = FALSE] / rep(sqrt(axes$values[kept]), each = nrow(x))
  }
  c(model, list(root = sqrt(weight), weighted_x = weight * x, means_x = risk_set_means(model, x)))
}

# The mean of each column over the risk set of each death. Other models than Cox's have none.
risk_set_means <- function(model, z) {
  if (is.null(model$risk)) z[0, , drop = FALSE] else model$at_risk(z * model$risk) / model$total
}

# The score of the further columns `z`, and then its variance given the model's own.
score_parts <- function(model, z) {
  means <- risk_set_means(model, z)
  shared <- crossprod(model$weighted_x, z) - crossprod(model$means_x, means)
  c(crossprod(z, model$residual), crossprod(model$root * z) - crossprod(means) - crossprod(shared))
}

# The chi-square of some of k columns. `parts` has a column of what score_parts() gives for
# each arrangement.
score_chisq <- function(parts, k, columns) {
  score <- parts[columns, , drop = FALSE]
  variance <- lapply(seq_along(columns), function(j) {
    parts[k * columns[j] + columns[j:length(columns)], , drop = FALSE]
  })
  colSums(score * solve_each(variance, score, noise = rounding_error * max(variance[[1]], tiny)))
}

# The tests of several `sets` of the columns of `z`, given the clinical model and `given`. `left` is
# what those leave of `z`, and `bases` span each set of it. NULL if there is nothing to test.
added_tests <- function(study, z, given, sets, studentised = is_studentised(study$settings)) {
  x <- cbind(study$x, given)
  left <- residual_columns(study, z, x)
  sets <- lapply(sets, function(set) which(colnames(z) %in% set & colSums(left^2) > 0))
  fit <- if (any(lengths(sets) > 0)) outcome_model(study, given)
  if (is.null(fit) || fits_perfectly(study, fit)) {
    return(NULL)
  }
  sets <- sets[lengths(sets) > 0]
  list(
    left = left, sets = sets, studentised = studentised, residuals = outcome_residuals(study, fit),
    bases = lapply(sets, function(set) basis_within(left[, set, drop = FALSE], rep(1, nrow(z)))),
    model = if (!study$settings$competing) score_model(study, fit, x)
  )
}

# The statistics of added_tests(), with a row for each arrangement and a column for each set.
# Permuted residuals lose their regression on any basis `refitted`.
added_statistics <- function(added, arrangement, studentised = added$studentised) {
  if (studentised) { # To permute the residuals comes to the same.
    moved <- array(added$residuals[c(arrangement)], dim(arrangement))
    if (!is.null(added$refitted)) moved <- project_out(moved, added$refitted)
    return(do.call(cbind, lapply(added$bases, function(basis) {
      score_statistic(list(tested = basis, unit = seq_len(nrow(basis))), moved)
    })))
  }
  parts <- apply(arrangement, 2, function(rows) {
    score_parts(added$model, added$left[rows, , drop = FALSE])
  })
  do.call(cbind, lapply(added$sets, score_chisq, parts = parts, k = ncol(added$left)))
}

is_studentised <- function(settings) settings$family == "numeric" || settings$competing

# A family whose subjects are permuted within strata. They are never listed in full.
outcome_family <- function(class, study, tests, ..., share = 0) {
  fewer <- if (nrow(study$subjects) > large_study$subjects) large_study$fewer else 1
  plan <- resampling_plan(Inf, study$settings, (costly_looks + 1) / fewer - 1, share)
  new_family(class, tests, list(scheme = "between", block = study$subjects$stratum), plan, ...)
}

# Runs some `groups` of added_tests() under the same permutations, and adjusts their p-values over
# the dimensions. `chisq` is the model's own score test, where it has one.
permuted_tests <- function(study, groups, share = 0) {
  groups <- Filter(Negate(is.null), groups)
  unmoved <- cbind(seq_len(nrow(study$subjects)))
  tests <- do.call(c, lapply(groups, function(added) {
    Map(
      list,
      name = setNames(sub("^h[0-9]+", "h", names(added$sets)), names(added$sets)),
      df = lapply(added$bases, ncol), observed = c(added_statistics(added, unmoved)),
      chisq = c(added_statistics(added, unmoved, studentised = is.null(added$model))),
      alphas = significance(study$settings)
    )
  }))
  if (length(tests) == 0 || first_look(study$settings) == 0) {
    return(tests)
  }
  n_named <- table(field(tests, "name", ""))
  with_min_p(resample(
    outcome_family(
      "topology_family", study, tests, groups = groups, n_named = n_named, share = share
    )
  ))
}

statistics_under.topology_family <- function(family, arrangement, wanted) {
  do.call(cbind, lapply(family$groups, added_statistics, arrangement))[, wanted, drop = FALSE]
}

# The tests of the count and of the curves only explain a finding, so they call for more
# permutations only if there is one.
decisions.topology_family <- function(family) {
  tests <- with_min_p(family)
  stack_tables(Map(tests, names(tests), f = function(test, name) {
    whole <- sub("_.*", "", name)
    if (name == whole) {
      stack_tables(test[c("unadjusted", "adjusted")])
    } else if (isTRUE(tests[[whole]][["p"]] <= test$alphas)) {
      test$unadjusted
    }
  })) %||% empty_table("p n alpha")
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
tests_of_columns <- function(study, z, share = 0) {
  sets <- dimension_sets(study, z)
  counts <- grep("_count$", colnames(z), value = TRUE)
  is_score <- grepl("_score", colnames(z))
  with_ending <- function(sets, ending) setNames(sets, paste0(names(sets), ending))
  permuted_tests(study, share = share, list(
    added_tests(study, z, z[, 0], c(sets, with_ending(lapply(sets, intersect, counts), "_count"))),
    added_tests(
      study, z[, is_score, drop = FALSE],
      columns_named(z, distinct_columns(study, z[, !is_score, drop = FALSE])),
      with_ending(sets, "_curves")
    )
  ))
}

# The tables `tests` and `null_statistics`.
topology_tests <- function(study) {
  tests <- tests_of_columns(study, study$z, share = 1)
  if (!is_studentised(study$settings)) tests <- without_outlier(study, tests)
  null <- as.data.frame(do.call(cbind, lapply(tests, `[[`, "null")))
  list(tests = topology_table(tests, names(dimension_sets(study, study$z))), null_statistics = null)
}

# One subject whose topology is far from the rest can make a finding by dying first, which among m
# subjects happens by chance once in m. So a finding is tested again with that subject's topology
# set to the others' median. If it is then gone, its p-value is raised to at least 1 / m.
without_outlier <- function(study, tests) {
  alpha <- significance(study$settings)
  found <- names(Filter(function(test) isTRUE(test[["p"]] <= alpha), tests))
  far <- which(is_outlying(study))
  if (length(found) == 0 || length(far) == 0) {
    return(tests)
  }
  outlier <- far[which.max(abs(outcome_residuals(study, outcome_model(study))[far]))]
  z <- study$z
  z[outlier, ] <- apply(z[-outlier, , drop = FALSE], 2, median)
  again <- tests_of_columns(study, z)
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

# A row for each of `names`, with its three tests side by side.
topology_table <- function(tests, names) {
  stack_tables(lapply(names, function(name) {
    of <- function(ending, field, missing = NA_real_) {
      or_na(tests[[paste0(name, ending)]][[field]], missing)
    }
    test <- tests[[name]]
    unraised <- or_na(test$unadjusted$p)
    new_table(
      dim = sub("^h", "", name), df = of("", "df", 0L), statistic = of("", "chisq"),
      p_value = of("", "p"), p_value_se = sqrt(unraised * (1 - unraised) / length(test$null)),
      p_adjusted = of("", "p_adjusted"),
      p_chisq = pchisq(of("", "chisq"), of("", "df"), lower.tail = FALSE),
      df_count = of("_count", "df", 0L), statistic_count = of("_count", "chisq"),
      p_count = of("_count", "p"), df_curves = of("_curves", "df", 0L),
      statistic_curves = of("_curves", "chisq"), p_curves = of("_curves", "p"),
      n_permutations = length(test$null),
      settled = is_settled(test, test$unadjusted) && is_settled(test, test[["adjusted"]]),
      statistic_permuted = of("", "observed"), rests_on = of("", "rests_on", 0L)
    )
  }))
}
