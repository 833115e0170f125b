# The checks of prognosis ----

check_prognosis <- function(study) {
  check_codes(study, !duplicated(study$unit))
  study <- with_outcome(study)
  study$curves <- lapply(settings$dims, subject_curves, study = study)
  study$z <- topology(study, rep(TRUE, nrow(study$subjects)))
  agree("scores", unlist(saved("scores")), c(study$z), zero = 1e-7)
  checked("the outcome", "topology")
  study$added <- list(clinical = character(), "with topology" = adding(study$z, study$x))
  for (model in names(study$added)) check_outcome_fit(study, model)
  check_topology_tests(study)
  if (settings$n_repeats > 0) check_performance(study)
  unchecked("coefficient curves", "risk groups")
}

# `subjects` has a row for each, with the outcome as R itself reads it from the formula.
with_outcome <- function(study) {
  first <- !duplicated(study$unit)
  subjects <- study$diagrams[first, , drop = FALSE]
  y <- eval(settings$formula[[2]], subjects)
  ours <- saved("subjects")
  if (settings$family == "survival") {
    agree("subjects$time", ours$time, y[, "time"], 1e-12)
    agree("subjects$event", ours$event, y[, "status"])
  } else {
    if (settings$family == "binary") y <- as.integer(factor(y)) - 1
    agree("subjects$y", ours$y, y, 1e-12)
  }
  subjects$.y <- y
  subjects$.stratum <- factor(study$stratum[first])
  strata <- if (settings$family == "survival") ~ . + strata(.stratum) else ~ . + .stratum
  study$clinical <- update(settings$formula, .y ~ .)
  study$x <- cbind(model.matrix(study$clinical[-2], subjects), dummies(subjects$.stratum))
  if (nlevels(subjects$.stratum) > 1) study$clinical <- update(study$clinical, strata)
  study$subjects <- subjects
  study
}

# The clinical model, with the columns of `z` added.
outcome_fit <- function(study, z, ...) {
  model <- update(study$clinical, reformulate(c(".", colnames(z))))
  data <- cbind(study$subjects, z)
  switch(settings$family,
    survival = coxph(model, data, ties = settings$ties, x = TRUE, model = TRUE, ...),
    binary = glm(model, binomial, data),
    numeric = lm(model, data)
  )
}

# The columns of `z` that are not determined by those of `x` and those before.
adding <- function(z, x) {
  q <- qr(cbind(x, z))
  colnames(z)[seq_len(ncol(z)) %in% (q$pivot[seq_len(q$rank)] - ncol(x))]
}

# A dimension's features, and each subject's Kaplan-Meier curve of them.
subject_curves <- function(h, study) {
  d <- analysed(study, h)
  d$time <- signif(d$time, 10)
  d$unit <- study$unit[d$diagram]
  curves <- lapply(split(d, d$unit), function(own) {
    km <- survfit(response(own) ~ 1, weights = own$weight, timefix = FALSE, se.fit = FALSE)
    stepfun(km$time, c(1, km$surv))
  })
  list(h = h, d = d, curves = curves)
}

# Topology, learned from the subjects in `train`: in each dimension the log count, and k principal
# components of the subjects' curves, which are 0 for a subject without features.
topology <- function(study, train) {
  y <- study$subjects$.y
  k <- settings$n_components
  if (k == "auto") {
    size <- switch(settings$family, survival = sum(y[, 2]), binary = min(table(y)), length(y))
    k <- min(max(size %/% (10 * length(settings$dims)), 1), 3)
  }
  do.call(cbind, lapply(study$curves, function(one) {
    n <- tabulate(one$d$unit, length(train))
    z <- cbind(count = log2(1 + n / tabulate(study$unit)))
    deaths <- one$d$time[one$d$event == 1 & train[one$d$unit]]
    grid <- quantile(deaths, plogis(seq(-3, 4.5, length.out = 25)), type = 1)
    curves <- t(vapply(one$curves, function(curve) curve(grid), grid))
    varies <- which(apply(curves[train[n > 0], , drop = FALSE], 2, sd) > 1e-8)
    curves <- curves[, varies, drop = FALSE]
    pca <- if (ncol(curves) > 0) prcomp(curves[train[n > 0], , drop = FALSE], scale. = TRUE)
    for (j in seq_len(min(k, sum(pca$sdev > 1e-5)))) {
      up <- sign(sum(pca$rotation[, j] * seq_along(varies))) # High scores go with long lifetimes.
      z <- cbind(z, replace(0 * n, n > 0, predict(pca, curves)[, j] * up / pca$sdev[j]))
      colnames(z)[j + 1] <- paste0("score", j)
    }
    `colnames<-`(z, paste0("h", one$h, "_", colnames(z)))
  }))
}

check_outcome_fit <- function(study, model) {
  own <- saved("effects")
  own <- own[own$model == model, ]
  fit <- outcome_fit(study, study$z[, study$added[[model]], drop = FALSE])
  if (nrow(own) + length(coef(fit)) == 0) {
    return()
  }
  shown <- if (settings$family == "numeric") identity else exp
  interval <- if (settings$family == "numeric") confint else confint.default
  limits <- shown(interval(fit, level = 1 - settings$alpha))
  known <- !own$unstable
  agree("effects$estimate", own$estimate[known], shown(coef(fit))[known], zero = 1e-8)
  agree("effects$conf", c(own$conf_low[known], own$conf_high[known]), c(limits[known, ]), 1e-5)
  ph <- if (settings$family == "survival") try(cox.zph(fit), silent = TRUE)
  if (is.list(ph) && all(known)) {
    agree("ph$p", saved("ph")$p[saved("ph")$model == model], ph$table[, "p"], zero = 1e-8)
  }
  checked("coefficients")
}

# A function that gives the score test of further columns, given the clinical terms and `given`.
score_test <- function(study, given) {
  small <- outcome_fit(study, given)
  y <- study$subjects$.y
  if (settings$family == "survival") {
    x <- cbind(small$x, 0)
    init <- c(replace(coef(small), is.na(coef(small)), 0), 0)
    stratum <- as.integer(study$subjects$.stratum)
    y <- aeqSurv(y)
    return(function(z) {
      coxph.fit(
        cbind(x, z), y, stratum, NULL, c(init, numeric(ncol(z))), coxph.control(iter.max = 0), NULL,
        settings$ties, NULL, resid = FALSE
      )$score
    })
  }
  variance <- fitted(small) * (1 - fitted(small))
  if (settings$family == "numeric") variance[] <- sigma(small)^2
  x <- model.matrix(small)
  function(z) {
    scaled <- (y - fitted(small)) / sqrt(variance)
    sum(qr.fitted(qr(sqrt(variance) * cbind(x, z), tol = 1e-10), scaled)^2)
  }
}

# For each dimension and for all: the count and the curves, the count alone, and the curves given
# the counts. Only what the other columns do not predict is permuted.
check_topology_tests <- function(study) {
  tests <- saved("tests")
  z <- study$z
  counts <- grep("count", colnames(z), value = TRUE)
  design <- list(exchange = "between", block = as.integer(study$subjects$.stratum))
  sets <- list()
  for (i in seq_len(nrow(tests))) for (part in c("", "_count", "_curves")) {
    row <- c(tests[i, ], exact = FALSE)
    if (is.na(row[[paste0("statistic", part)]])) next
    what <- paste0("test ", row$dim, part)
    given <- z[, if (part == "_curves") adding(z[, counts, drop = FALSE], study$x), drop = FALSE]
    own <- grep(paste0("^h", sub("all", "[0-9]+", row$dim), "_"), colnames(z), value = TRUE)
    own <- switch(part, "_count" = intersect(own, counts), "_curves" = setdiff(own, counts), own)
    own <- adding(z[, own, drop = FALSE], cbind(study$x, given))
    left <- qr.resid(qr(cbind(study$x, given)), z[, own, drop = FALSE])
    score <- score_test(study, given)
    agree(paste(what, "df"), row[[paste0("df", part)]], length(own))
    agree(paste(what, "statistic"), row[[paste0("statistic", part)]], score(left), 1e-5, 1e-4)
    checked("score tests")
    if (row$n_permutations == 0) next
    set <- c(score(left), over_arrangements(design, row, function(moves) {
      apply(moves, 2, function(rows) score(left[rows, , drop = FALSE]))
    }))
    # A fit's own tolerance can part statistics that are equal, so p is only bracketed.
    bounds <- sapply(set[1] * c(1 + 1e-6, 1 - 1e-6), function(s) reaching(s, c(s, set[-1])))
    p <- row[[paste0("p", sub("^$", "_value", part))]]
    agree(paste(what, "p-value"), p, min(max(p, bounds[1]), bounds[2]))
    checked("p-values")
    if (part == "" && row$dim != "all") sets[[paste(i)]] <- set
  }
  if (length(sets) > 0) {
    rows <- as.integer(names(sets))
    adjusted <- min_p(sapply(sets, function(set) reaching(set[1], set)), sets)
    agree("tests$p_adjusted", tests$p_adjusted[rows], adjusted)
  }
}

# Cross-validation on the saved folds. Topology is learned afresh without each of them.
check_performance <- function(study) {
  y <- study$subjects$.y
  stratum <- study$subjects$.stratum
  folds <- saved("held_out")
  folds <- folds[folds$model == "clinical", ]
  measured <- sapply(split(folds, folds$round), function(round) {
    agree("The subjects of a repeat", sort(round$unit), seq_along(stratum))
    fold <- round$fold[order(round$unit)]
    predicted <- matrix(0, length(fold), 2)
    for (out in unique(fold)) {
      predicted[fold == out, ] <- held_out_predictors(study, fold != out)[fold == out, ]
    }
    if (settings$family == "numeric") {
      return(1 - colSums((y - predicted)^2) / sum((y - mean(y))^2))
    }
    survival <- settings$family == "survival"
    block <- if (survival) paste(fold, stratum) else fold # Only pairs within one are compared.
    apply(round(predicted, 9), 2, function(risk) {
      concordance(y ~ risk + strata(block), reverse = survival)$concordance
    })
  })
  performance <- saved("performance")
  agree("performance$estimate", performance$estimate, rowMeans(measured), zero = 1e-8)
  agree("performance$gain", performance$gain[2], diff(rowMeans(measured)), zero = 1e-8)
  checked("performance")
}

# Both models' linear predictors, when they are fitted to the subjects in `train`.
held_out_predictors <- function(study, train) {
  y <- study$subjects$.y
  stratum <- study$subjects$.stratum
  z <- topology(study, train)
  sapply(study$added, function(added) {
    x <- cbind(study$x, z[, colnames(z) %in% added, drop = FALSE])
    fit <- switch(settings$family,
      survival = coxph(y ~ x + strata(stratum), subset = train, ties = settings$ties),
      binary = glm(y ~ x - 1, binomial, subset = train),
      numeric = lm(y ~ x - 1, subset = train)
    )
    x %*% replace(coef(fit), is.na(coef(fit)), 0)
  })
}
