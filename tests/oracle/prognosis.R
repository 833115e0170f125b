# The checks of prognosis ----

check_prognosis <- function(study) {
  study <- with_outcome(study)
  study$curves <- lapply(settings$dims, subject_curves, study = study)
  study$z <- topology(study, rep(TRUE, nrow(study$subjects)))
  if (ncol(study$z) > 0) agree("scores", unlist(saved("scores")), c(study$z), zero = 1e-7)
  checked("the outcome", "topology")
  study$added <- list(clinical = character(), "with topology" = adding(study$z, study$x))
  for (model in names(study$added)) check_outcome_fit(study, model)
  check_topology_tests(study)
  if (nrow(saved("aspect_effects")) > 0) check_outcome_aspects(study)
  if (nrow(saved("modifier_tests")) > 0) check_modifier(study)
  if (settings$n_repeats > 0) check_held_out(study)
}

# `subjects` has a row for each, and `outcome` theirs, as R itself reads it from the formula.
with_outcome <- function(study) {
  first <- !duplicated(study$unit)
  subjects <- study$diagrams[first, , drop = FALSE]
  subjects$.stratum <- factor(study$stratum[first])
  left <- settings$formula[[2]]
  if (!is.null(settings$cause)) { # Any other status is a competing event, unless it means none.
    status <- eval(left[[length(left)]], subjects)
    none <- if (is.null(settings$censored)) c(0, "alive") else settings$censored
    left[[length(left)]] <- factor(ifelse(status == settings$cause, 1, 2 * !status %in% none), 0:2)
  }
  y <- eval(left, subjects)
  survival <- is.Surv(y)
  settings$family <<-
    if (survival) "survival" else if (length(unique(y)) == 2) "binary" else "numeric"
  settings$competing <<- survival && any(y[, "status"] == 2)
  settings$studentised <<- settings$competing || settings$family == "numeric"
  if (settings$family == "binary") y <- as.integer(factor(y)) - 1
  outcome <- as.data.frame(matrix(y, nrow(subjects)))
  names(outcome) <- if (survival) tail(c("entry", "time", "event"), ncol(y)) else "y"
  for (name in names(outcome)) {
    agree(paste0("subjects$", name), saved("subjects")[[name]], outcome[[name]])
  }
  study$outcome <- cbind(outcome, stratum = subjects$.stratum)
  study$rows <- list(subject = seq_len(nrow(subjects)), y = y, weight = rep(1, nrow(subjects)))
  if (survival) study$rows <- cox_rows(study$outcome)

  study$clinical <- update(settings$formula, .y ~ .)
  layout <- terms(model.frame(study$clinical[-2], subjects[study$rows$subject, , drop = FALSE]))
  study$x <- cbind(model.matrix(layout, subjects), dummies(subjects$.stratum))
  strata <- if (survival) ~ . + strata(.stratum) else ~ . + .stratum
  if (nlevels(subjects$.stratum) > 1) study$clinical <- update(study$clinical, strata)
  study$subjects <- subjects
  study
}

# The clinical model, with the columns of `z` added, and an offset if one is given.
outcome_fit <- function(study, z = study$z[, 0], offset = NULL) {
  model <- update(
    study$clinical, reformulate(c(".", colnames(z), if (!is.null(offset)) "offset(.offset)"))
  )
  rows <- study$rows
  data <- cbind(study$subjects, z)[rows$subject, , drop = FALSE]
  data[c(".y", ".weight", ".subject")] <- list(rows$y, rows$weight, rows$subject)
  data$.offset <- offset[rows$subject]
  if (settings$competing && is.null(offset) && length(all.vars(model[-2])) > 0) {
    return(
      coxph(model, data, .weight, cluster = .subject, ties = settings$ties, x = TRUE, model = TRUE)
    )
  }
  switch(settings$family,
    survival = coxph(
      model, data, .weight, robust = FALSE, ties = settings$ties, x = TRUE, model = TRUE
    ),
    binary = glm(model, binomial, data),
    numeric = lm(model, data)
  )
}

# Each subject's outcome, less what the fit expects.
residuals_of <- function(study, fit) {
  own <- if (settings$family == "survival") fit$residuals else residuals(fit, "response")
  c(sums(study$rows$weight * own, study$rows$subject, nrow(study$subjects)))
}

# The columns of `z` that are not determined by those of `x` and those before.
adding <- function(z, x) {
  q <- qr(cbind(x, z))
  as.character(colnames(z)[seq_len(ncol(z)) %in% (q$pivot[seq_len(q$rank)] - ncol(x))])
}

# A dimension's features, each subject's Kaplan-Meier curve of them, and any aspects.
subject_curves <- function(h, study) {
  d <- analysed(study, h)
  d$time <- signif(d$time, 10)
  d$unit <- study$unit[d$diagram]
  curve_of <- function(own) {
    survfit(response(own) ~ 1, weights = own$weight, timefix = FALSE, se.fit = FALSE)
  }
  fits <- lapply(split(d, d$unit), curve_of)
  one <- list(h = h, d = d, curves = lapply(fits, function(km) stepfun(km$time, c(1, km$surv))))
  if (nrow(saved("aspect_values")) == 0) {
    return(one)
  }
  # The hazard and the mean come from a subject's pooled features, and the rest are averages.
  values <- apply(diagram_aspects(study, h), 2, tapply, study$unit, mean, na.rm = TRUE)
  values <- cbind(hazard = NA, values)
  values[, "mean"] <- NA
  if (nrow(d) > 0) {
    all <- curve_of(d)
    score <- d$event - cumsum(all$n.event / all$n.risk)[match(d$time, all$time)]
    values[names(fits), "hazard"] <- rowsum(d$weight * score, d$unit) / rowsum(d$weight, d$unit)
    areas <- sapply(fits, function(km) sum(diff(c(0, km$time, max(d$time))) * c(1, km$surv)))
    values[names(fits), "mean"] <- replace(areas, areas == 0, NA)
  }
  ours <- saved("aspect_values", h)
  for (name in colnames(values)) agree_aspect(name, ours[[name]], values[, name])
  ratios <- setdiff(colnames(values), c("hazard", "count", differences))
  values[, ratios] <- log(values[, ratios])
  values[, "count"] <- log2(1 + values[, "count"])
  c(one, list(aspects = values))
}

# In standard deviations among the subjects in `train`. One who lacks it gets the average.
in_deviations <- function(values, train = TRUE) {
  z <- (values - mean(values[train], na.rm = TRUE)) / sd(values[train], na.rm = TRUE)
  varies <- sd(values[train], na.rm = TRUE) > 1e-9 * max(abs(values[train]), na.rm = TRUE)
  replace(z, !is.finite(z) | !isTRUE(varies), 0)
}

# Topology, learned from the subjects in `train`: in each dimension the log count, any other chosen
# aspects, and k principal components of the subjects' curves, which are 0 without features.
topology <- function(study, train) {
  y <- study$outcome
  k <- settings$n_components
  if (k == "auto") {
    size <- switch(settings$family, survival = sum(y$event == 1), binary = min(table(y$y)), nrow(y))
    k <- min(max(size %/% (10 * length(settings$dims)), 1), 3)
  }
  do.call(cbind, lapply(study$curves, function(one) {
    n <- tabulate(one$d$unit, length(train))
    z <- cbind(count = log2(1 + n / tabulate(study$unit)))
    z <- z[, "count" %in% settings$topology, drop = FALSE]
    for (name in setdiff(settings$topology, c("count", "curves"))) {
      z <- cbind(z, matrix(in_deviations(one$aspects[, name], train), dimnames = list(NULL, name)))
    }
    deaths <- one$d$time[one$d$event == 1 & train[one$d$unit]]
    grid <- quantile(deaths, plogis(seq(-3, 4.5, length.out = 25)), type = 1)
    curves <- t(vapply(one$curves, function(curve) curve(grid), grid))
    varies <- which(apply(curves[train[n > 0], , drop = FALSE], 2, sd) > 1e-8)
    curves <- curves[, varies, drop = FALSE]
    pca <- if (ncol(curves) > 0) prcomp(curves[train[n > 0], , drop = FALSE], scale. = TRUE)
    for (j in seq_len(min(k, sum(pca$sdev > 1e-5)) * "curves" %in% settings$topology)) {
      up <- sign(sum(pca$rotation[, j] * seq_along(varies))) # High scores go with long lifetimes.
      z <- cbind(z, replace(0 * n, n > 0, predict(pca, curves)[, j] * up / pca$sdev[j]))
      colnames(z)[ncol(z)] <- paste0("score", j)
    }
    `colnames<-`(z, sprintf("h%s_%s", one$h, colnames(z)))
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

# Cross-validation on the saved folds. Topology is learned afresh without each of them.
check_held_out <- function(study) {
  folds <- saved("held_out")
  folds <- folds[folds$model == "clinical", ]
  rounds <- lapply(split(folds, folds$round), function(round) {
    agree("The subjects of a repeat", sort(round$unit), seq_len(nrow(study$subjects)))
    fold <- round$fold[order(round$unit)]
    each <- lapply(seq_len(max(fold)), function(out) predictions(study, fold != out))
    lapply(1:2, function(model) {
      held_out <- Map(function(both, out) both[[model]][fold == out, ], each, seq_along(each))
      cbind(do.call(rbind, held_out)[order(order(fold)), ], fold = fold)
    })
  })
  rounds <- without_short_strata(rounds)
  measured <- sapply(rounds, function(both) {
    values <- sapply(both, all_measures, study$rows)
    c(values, values[, 2] - values[, 1])
  })
  accuracy <- saved("accuracy")
  accuracy <- accuracy[order(match(accuracy$model, accuracy$model)), ]
  leading <- 1 + nrow(measured) / 3 * 0:2
  performance <- saved("performance")
  agree(
    "performance", c(performance$estimate, performance$gain[2]), rowMeans(measured)[leading],
    zero = 1e-8
  )
  agree_given("accuracy$estimate", accuracy$estimate, rowMeans(measured), 1e-5, 1e-6)
  check_leading_interval(study, rounds, accuracy[leading, ])
  check_calibration(study, rounds)
  checked("held-out measures")
  for (model in 1:2) {
    percentile <- round(rowMeans(sapply(rounds, function(both) both[[model]]$percentile)), 9)
    group <- floor((rank(percentile) - 0.5) / length(percentile) * settings$n_groups) + 1
    own <- function(table) table[table$model == names(study$added)[model], ]
    agree("risks$risk_group", own(saved("risks"))$risk_group, group)
    if (settings$family == "survival") {
      agree(
        "risk_groups$n_events", own(saved("risk_groups"))$n_events,
        c(rowsum(+(study$outcome$event == 1), group))
      )
    }
  }
  checked("the order of the risk groups")
}

# A stratum has no risk at a time if any of its subjects lacks one in any repeat.
without_short_strata <- function(rounds) {
  if (length(settings$times) == 0) {
    return(rounds)
  }
  lacking <- is.na(Reduce(`+`, lapply(rounds, function(both) both[[1]]$risk)))
  lacking <- apply(lacking, 2, function(x) ave(x, rounds[[1]][[1]]$stratum, FUN = any))
  lapply(rounds, lapply, function(d) replace(d, "risk", list(replace(d$risk, lacking, NA))))
}

# For each model, fitted to the subjects in `train`: everyone's outcome, linear predictor, risks,
# and the percentage of those in `train` with a lower predictor.
predictions <- function(study, train) {
  z <- topology(study, train)
  rows <- study$rows
  y <- rows$y
  stratum <- study$subjects$.stratum
  lapply(study$added, function(added) {
    all <- cbind(study$x, z[, colnames(z) %in% added, drop = FALSE])
    x <- all[rows$subject, , drop = FALSE]
    site <- stratum[rows$subject]
    used <- train[rows$subject]
    fit <- switch(settings$family,
      survival = coxph(
        y ~ x + strata(site), weights = rows$weight, subset = used, ties = settings$ties,
        robust = FALSE
      ),
      binary = glm(y ~ x - 1, binomial, subset = used),
      numeric = lm(y ~ x - 1, subset = used)
    )
    d <- study$outcome
    d$predictor <- drop(all %*% replace(coef(fit), is.na(coef(fit)), 0))
    if (settings$family != "numeric") d$predictor <- round(d$predictor, 9)
    seen <- d$predictor[train]
    d$percentile <- 50 * (ecdf(seen)(d$predictor) + 1 - ecdf(-seen)(-d$predictor))
    if (length(settings$times) > 0) {
      hazard <- basehaz(fit)
      own <- if (is.null(hazard$strata)) rep(1, nrow(hazard)) else as.character(hazard$strata)
      centre <- sum(coef(fit) * fit$means, na.rm = TRUE)
      d$risk <- sapply(settings$times, function(time) {
        reached <- c(tapply(hazard$hazard * (hazard$time <= time), own, max))[as.character(stratum)]
        last <- c(tapply(d$time[train], stratum[train], max))[as.character(stratum)]
        reached <- ifelse(last >= time, pmax(reached, 0, na.rm = TRUE), NA)
        1 - exp(-reached * exp(d$predictor - centre))
      })
    }
    d
  })
}

# The variance is that of the subjects' mean influences, plus K - 1 times that of their changes
# when the K folds' models are replaced by the model of all subjects, in the first three repeats.
check_leading_interval <- function(study, rounds, rows) {
  influence <- function(both) {
    each <- sapply(both, function(d) leading_measure(d)$influence)
    cbind(each, each[, 2] - each[, 1])
  }
  held_out <- lapply(rounds, influence)
  whole <- predictions(study, rep(TRUE, nrow(study$subjects)))
  changes <- sapply(head(seq_along(rounds), 3), function(i) {
    colSums((held_out[[i]] - influence(lapply(whole, cbind, fold = rounds[[i]][[1]]$fold)))^2)
  })
  squares <- (Reduce(`+`, held_out)[, 3] / length(rounds))^2
  variance <- sum(squares) + (max(rounds[[1]][[1]]$fold) - 1) * mean(changes[3, ])
  df <- if (settings$family == "numeric") sum(squares)^2 / sum(squares^2) else Inf
  reach <- qt(1 - settings$alpha / 2, df) * sqrt(variance)
  agree_given(
    "The gain's interval", unlist(rows[3, c("conf_low", "conf_high")]),
    rows$estimate[3] + c(-1, 1) * reach, 1e-5, 1e-6
  )
  checked("the interval of the leading gain")
}

# The mean predicted risk of all subjects, and the observed one.
check_calibration <- function(study, rounds) {
  rows <- saved("calibration")
  rows <- rows[rows$group == 0, ]
  if (nrow(rows) == 0) {
    return()
  }
  d <- study$outcome
  predicted <- sapply(1:2, function(model) {
    rowMeans(rbind(sapply(rounds, function(both) {
      risk <- both[[model]]$risk
      if (is.null(d$y)) colMeans(risk, na.rm = TRUE) else mean(plogis(both[[model]]$predictor))
    })))
  })
  observed <- mean(d$y)
  if (is.null(d$y)) {
    observed <- sapply(seq_along(settings$times), function(i) {
      d <- d[!is.na(rounds[[1]][[1]]$risk[, i]), ]
      curve <- survfit(followed(d, factor(d$event, 0:2)) ~ 1, id = seq_len(nrow(d)), se.fit = FALSE)
      curve$pstate[findInterval(settings$times[i], curve$time), 2]
    })
  }
  agree("calibration", c(rows$predicted, rows$observed), c(predicted, observed, observed), 1e-5)
  checked("calibration in all subjects")
}
