# The checks of compare ----

check_compare <- function(study) {
  study$group <- as.integer(study$diagrams[[settings$group]])
  check_models(study, function(model, h) {
    model$covariates <- model$x[, attr(model$x, "term") > 1, drop = FALSE]
    pooled <- saved("logrank", h)$p_logrank
    if (!is.na(pooled)) {
      agree("logrank$p_logrank", pooled, pooled_p(study, model, model$d), zero = 0)
    }
    pairs <- saved("pairwise", h)
    pairs[c("first", "second")] <- t(combn(max(study$group), 2))
    check_pair_tables(study, model, pairs, h)
    for (i in which(!is.na(pairs$hr))) check_pair(study, model, pairs, i)
    check_centres(study, model$d, pairs, h)
    check_heterogeneity(study, model, saved("heterogeneity", h))
  })
}

# The log-rank test of the groups in `d` or, where survdiff() cannot serve, the Cox score test.
pooled_p <- function(study, model, d) {
  group <- study$group[d$diagram]
  checked("pooled tests")
  if (ncol(model$covariates) == 0 && settings$weighting == "feature" && is.null(d[["start"]])) {
    stratum <- study$stratum[d$diagram]
    test <- survdiff(response(d) ~ group + strata(stratum))
    return(pchisq(test$chisq, sum(rowSums(cbind(test$exp)) > 0) - 1, lower.tail = FALSE))
  }
  null <- coef(cox(study, d, model$covariates))
  groups <- outer(study$group, sort(unique(group))[-1], "==")
  init <- c(numeric(ncol(groups)), replace(null, is.na(null), 0))
  test <- cox(study, d, cbind(groups, model$covariates), init = init, iter.max = 0)
  pchisq(test$score, sum(diag(test$var) > 0) - sum(!is.na(null)), lower.tail = FALSE)
}

# `summary` repeats `pairwise` and `effects`, and `pairwise` corrects over the pairs.
check_pair_tables <- function(study, model, pairs, h) {
  labels <- levels(study$diagrams[[settings$group]])
  shown <- toupper(c(pairs$reference, pairs$group)) # Python writes True for TRUE.
  agree("pairwise$group", shown, toupper(labels[c(pairs$first, pairs$second)]))
  shown <- saved("summary", h)
  effects <- saved("effects", h)[attr(model$x, "term") == 1, ]
  for (name in names(shown)) {
    agree(paste0("summary$", name), shown[[name]], pairs[[name]][pairs$first == 1], 1e-12, 0)
  }
  for (name in c("hr", "conf_low", "conf_high", "p_value", "p_adjusted")) {
    both <- na.omit(cbind(shown[[name]], effects[[name]]))
    agree(paste0("summary$", name), both[, 1], both[, 2])
  }
  for (name in c("p_logrank", "p_value")) {
    adjusted <- p.adjust(pairs[[name]], settings$p_adjust)
    agree(paste("adjusted", name), pairs[[paste0(name, "_adjusted")]], adjusted, zero = 0)
  }
}

# A pair's ratio, its tests, its corrected interval and how the ratio changes over time.
check_pair <- function(study, model, pairs, i) {
  row <- pairs[i, ]
  what <- paste(row$group, "vs", row$reference)
  coef <- c(0, replace(coef(model$fit), is.na(coef(model$fit)), 0))
  if (row$se < 50) agree("pairwise$hr", row$hr, exp(coef[[row$second]] - coef[[row$first]]))
  two <- model$d[study$group[model$d$diagram] %in% c(row$first, row$second), ]
  if (!is.na(row$p_logrank)) {
    agree("pairwise$p_logrank", row$p_logrank, pooled_p(study, model, two), zero = 0)
  }
  if (!is.null(row$exchange) && !is.na(row$p_value)) {
    row$exact <- row$listed # The row's own `exact` and `n_permutations` are the paper's test's.
    row$n_permutations <- sum(saved("null_statistics", row$dim)$test_id == row$test_id)
    test <- if (row$first == 1) model$tests$effects[[paste(row$second - 1)]]
    if (is.null(test)) {
      test <- check_test(what, row, study, model, pair_columns(study, model, row), 1, 1)
    }
    # Holm's rule divides by one fewer after each rejection.
    earlier <- pairs$p_value < row$p_value & pairs$p_value_adjusted <= settings$alpha
    n <- sum(!is.na(pairs$p_value)) - (settings$p_adjust == "holm") * sum(earlier, na.rm = TRUE)
    ends <- log(c(row$conf_low_adjusted, row$conf_high_adjusted))
    check_interval(what, test, row$coef, row$se, ends, settings$alpha / n)
  }
  if (!is.na(row$p_ph_subject)) check_pair_over_time(study, model, row, two)
}

# The model's columns, with the first of a pair as the reference and the second in front.
pair_columns <- function(study, model, row) {
  others <- setdiff(unique(study$group), c(row$first, row$second))
  cbind(outer(study$group, c(row$second, others), "=="), model$covariates)
}

pair_replication <- function(study, model, d, row) {
  sides <- list(study$group == row$first, study$group == row$second)
  replication(study, d, pair_columns(study, model, row), 1, sides)
}

# From the features of the pair alone. Without covariates, strata with one group say nothing.
check_pair_over_time <- function(study, model, row, two) {
  informative <- function(d) {
    stratum <- study$stratum[d$diagram]
    mixed <- ave(study$group[d$diagram], stratum, FUN = function(own) length(unique(own))) > 1
    d[mixed | ncol(model$covariates) > 0, ]
  }
  two <- informative(two)
  x <- cbind(study$group == row$second, model$covariates)
  fit <- cox_with_influence(study, two, x)
  bands <- saved("bands", row$dim)
  judged <- judge_column(
    bands[bands$group == row$group & row$first == 1, ],
    period_fits(study, two, x, informative(model$d)), trend_scores(study, two, x, fit), fit, 1,
    pair_replication(study, model, two, row), time_scale(study, row$dim)
  )
  agree("pairwise$p_ph_subject", row$p_ph_subject, judged$p, 1e-4)
  if (row$first == 1) agree("pairwise$regime", row$regime, judged$regime)
  checked("subject-level tests of proportional hazards")
}

# The Kaplan-Meier curve at its own `times`, as survfit() gives it, but quick enough to bootstrap.
kaplan_meier <- function(y, weight, times) {
  exit <- match(y[, ncol(y) - 1], times)
  n <- length(times)
  leaving <- sums(weight, exit, n)
  if (ncol(y) == 3) leaving <- leaving - sums(weight, findInterval(y[, 1], times) + 1, n + 1)[-1]
  deaths <- sums(weight * y[, "status"], exit, n)
  cumprod(1 - ifelse(deaths > 0, deaths / rev(cumsum(rev(leaving))), 0))
}

# A function from the diagrams' counts in a bootstrap sample to each group's median and mean.
# Every group gets the same mix of its curves in the strata, with Mantel and Haenszel's weights.
standardised_centres <- function(study, d, horizon) {
  y <- unclass(aeqSurv(response(d)))
  if (is.na(horizon)) horizon <- max(y[, ncol(y) - 1])
  group <- study$group[d$diagram]
  stratum <- factor(study$stratum[d$diagram])
  cells <- lapply(split(seq_len(nrow(d)), group), function(rows) split(rows, stratum[rows]))
  function(counts) {
    weight <- d$weight * counts[d$diagram]
    mix <- 1 / rowSums(1 / tapply(weight, list(stratum, group), sum, default = 0))
    sapply(cells, function(own) {
      steps <- do.call(rbind, lapply(which(mix > 0), function(s) {
        times <- sort(unique(y[own[[s]], ncol(y) - 1]))
        curve <- kaplan_meier(y[own[[s]], , drop = FALSE], weight[own[[s]]], times)
        cbind(times, -diff(c(1, curve)) * mix[s] / sum(mix))
      }))
      if (is.null(steps)) {
        return(c(NA, NA))
      }
      steps <- steps[order(steps[, 1]), , drop = FALSE]
      median <- steps[cumsum(steps[, 2]) >= 0.5 - 1e-9, 1][1]
      c(median, horizon - sum(pmax(horizon - steps[, 1], 0) * steps[, 2]))
    })
  }
}

# How often each diagram is taken into one bootstrap sample. Subjects are drawn within their
# group or, if any is in several, from all.
bootstrap_counts <- function(study) {
  pool <- study$group[!duplicated(study$unit)]
  if (any(pool[study$unit] != study$group)) pool[] <- 1
  drawn <- lapply(split(seq_along(pool), pool), function(own) {
    own[1 + floor(runif(length(own)) * length(own))]
  })
  tabulate(unlist(drawn), length(pool))[study$unit]
}

# The differences in standardised medians and means. Their bootstrap is replayed if it is small,
# or if a verdict leads with it. Its percentiles move outwards as Student's t does.
check_centres <- function(study, d, pairs, h) {
  scale <- time_scale(study, h)
  centres <- standardised_centres(study, d, horizon_in(h) * scale)
  replayed <- nrow(d) * settings$n_bootstrap < 2e6 || "monotone" %in% pairs$regime
  restart_random_numbers()
  samples <- replicate(settings$n_bootstrap * replayed, bootstrap_counts(study), simplify = FALSE)
  values <- lapply(c(list(rep(1, length(study$unit))), samples), centres)
  size <- table(study$stratum[d$diagram], study$group[d$diagram])
  common <- d[study$stratum[d$diagram] %in% rownames(size)[rowSums(size == 0) == 0], ]
  model <- list(covariates = formula_columns(study, d$diagram))
  model$covariates <- model$covariates[, attr(model$covariates, "term") > 1, drop = FALSE]
  for (row in split(pairs, seq_len(nrow(pairs)))) for (k in 1:2) {
    name <- paste0("delta_", c("median", "mean")[k], "_adjusted")
    if (is.na(row[[name]])) next
    gaps <- sapply(values, function(x) x[k, paste(row$first)] - x[k, paste(row$second)])
    gaps <- gaps / scale
    zero <- 1e-9 * max(abs(d$time)) / scale
    agree(paste0("pairwise$", name), row[[name]], gaps[[1]], zero = zero)
    checked("standardised medians and means")
    limits <- unlist(row[paste0(name, c("_low", "_high"))])
    if (anyNA(limits)) next
    if (!replayed) {
      next
    }
    df <- pair_replication(study, model, d, row)$df
    if (ncol(size) > 2) df <- min(df, pair_replication(study, model, common, row)$df)
    tail <- pnorm(sqrt((df + 1) / df) * qt(settings$alpha / 2, df))
    ends <- quantile(gaps[-1], c(tail, 1 - tail), na.rm = TRUE, type = 6)
    agree(paste0("pairwise$", name, "'s interval"), limits, ends, zero = zero)
    checked("their bootstrap intervals")
  }
}

# The test of group:stratum. A stratum's group takes part if it, and another, has two subjects.
check_heterogeneity <- function(study, model, row) {
  if (nrow(row) == 0) {
    return()
  }
  cell <- numbered(study$group, study$stratum)
  held <- unique(data.frame(cell, unit = study$unit)[unique(model$d$diagram), ])
  replicated <- tabulate(held$cell, max(cell))[cell] > 1
  n_groups <- ave(cell * replicated, study$stratum, FUN = function(own) sum(unique(own) > 0))
  rows <- which(replicated & n_groups > 1)
  design <- test_design(
    study, outer(cell, unique(cell[rows]), "==") + 0, model$x, cell, FALSE, rows
  )
  scores <- item_scores(design, cox_scores(study, model$d, model$x))
  check_p_value("heterogeneity", row, design, scores)
  checked("the test that strata differ")
}
