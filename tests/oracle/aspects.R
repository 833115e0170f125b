# The aspects of the whole diagram ----

# One diagram's aspects, from the births of `all` its features and from those `d` with a lifetime.
aspects_of <- function(all, d, horizon) {
  lasting <- d[d$time > 0, ]
  spread <- function(x, size) if (length(x) > 2 && sd(x) > 1e-6 * size) sd(x) else NA
  sum_of <- function(times) if (sum(times) > 0) sum(times) else NA
  mean <- mean(pmin(d$time, horizon))
  if (any(d$event == 0)) {
    km <- survfit(Surv(time, event) ~ 1, d, timefix = FALSE, se.fit = FALSE)
    mean <- sum(diff(c(0, pmin(km$time, horizon), horizon)) * c(1, km$surv))
  }
  varies <- spread(log(lasting$time), 1) * spread(lasting$birth, max(abs(lasting$birth), 0))
  c(
    count = nrow(all), mean = if (isTRUE(mean > 0)) mean else NA, total = sum_of(d$time),
    longest = sum_of(max(d$time, 0)), five_longest = sum_of(tail(sort(d$time), 5)),
    spread = spread(log(lasting$time), 1), birth = mean(all$birth),
    weighted_birth = weighted.mean(d$birth, d$time),
    birth_spread = spread(all$birth, max(abs(all$birth), 0)),
    correlation = if (is.na(varies)) NA else cor(lasting$birth, log(lasting$time)),
    last_deaths = mean(tail(sort(d$death), 5))
  )
}

# The features, all cut off where the earliest diagram was, unless they are of trees, graphs or
# images that were swept to their ends.
cut_alike <- function(study) {
  long <- study$long
  sizes <- do.call(paste0, c("", long[names(long) %in% c("strand_n_nodes", "strand_n_pixels")]))
  unfinished <- as.numeric(long$death) %in% Inf & !is.na(as.numeric(long$max_filtration))
  whole <- all(sizes != "") && !anyDuplicated(long$diagram[unfinished])
  own <- if (!whole) as.numeric(long$max_filtration)
  cut <- min(own, settings$max_filtration, Inf, na.rm = TRUE)
  if (cut < Inf) cut_off(study$long, cut) else study$features
}

# A row for each diagram.
diagram_aspects <- function(study, h) {
  f <- cut_alike(study)
  d <- lifetimes(study, h, f)
  f <- f[f$dim == h & !f$late, ]
  horizon <- c(na.omit(horizon_in(h)), max(d$time, 0))[1]
  by_diagram <- function(table) split(table, factor(table$diagram, seq_along(study$unit)))
  t(mapply(aspects_of, by_diagram(f), by_diagram(d), horizon))
}

agree_aspect <- function(name, saved, values) {
  size <- max(abs(values), 0, na.rm = TRUE)
  agree(paste0("aspect_values$", name), as.numeric(saved), values, 1e-7, 1e-7 * size)
  checked("aspects")
}

# The aspects whose effects are differences. The rest have ratios.
differences <- c("birth", "weighted_birth", "correlation", "last_deaths")

# Multiplies each subject's rows by the inverse root of their correlation matrix, or by its
# transpose.
whiten <- function(values, unit, rho, transpose = TRUE) {
  values <- cbind(values)
  for (rows in if (rho > 0) split(seq_along(unit), unit)) {
    root <- chol(diag(1 - rho, length(rows)) + rho)
    values[rows, ] <- backsolve(root, values[rows, , drop = FALSE], transpose = transpose)
  }
  values
}

# The aspects whose means have a log link, at these powers.
powers <- c(mean = 1, spread = 2, birth_spread = 2)

# The Gamma model's equations, by scoring in small steps from the fit of the logarithms.
gamma_fit <- function(y, x, unit, rho, offset) {
  white <- qr(whiten(x, unit, rho))
  coef <- qr.coef(white, whiten(log(y) - offset, unit, rho))
  for (iteration in 1:2000) {
    pearson <- y / exp(drop(x %*% replace(coef, is.na(coef), 0)) + offset) - 1
    step <- qr.coef(white, whiten(pearson, unit, rho))
    size <- max(abs(x %*% replace(step, is.na(step), 0)))
    if (size < 1e-11) break
    coef <- coef + step / max(3, size)
  }
  scores <- whiten(whiten(pearson, unit, rho), unit, rho, FALSE)
  sd <- sqrt(sum(pearson^2) / max(length(y) - white$rank, 1))
  list(coef = c(coef), scores = c(scores), pearson = pearson, sd = sd)
}

# lm() of `y` or, for counts, glm(). With a correlation `rho` within subjects, the same equations
# are solved on whitened rows.
aspect_fit <- function(y, x, is_count, unit, rho, offset = 0 * y) {
  control <- list(epsilon = 1e-13, maxit = 50)
  fit <- lm.fit(x, y, offset = offset)
  if (is_count) fit <- glm.fit(x, y, offset = offset, family = quasipoisson(), control = control)
  coef <- coef(fit)
  mean <- fit$fitted.values
  root <- if (is_count) sqrt(mean) else 1
  for (step in seq_len((rho > 0) * if (is_count) 40 else 1)) {
    before <- mean
    coef <- coef + qr.coef(qr(whiten(root * x, unit, rho)), whiten((y - mean) / root, unit, rho))
    mean <- drop(x %*% replace(coef, is.na(coef), 0)) + offset
    if (is_count) root <- sqrt(mean <- exp(pmax(mean, -30)))
    if (is_count && is_unsettled(y, mean, before, step)) {
      return(aspect_fit(y, x, is_count, unit, 0, offset))
    }
  }
  scores <- root * whiten(whiten((y - mean) / root, unit, rho), unit, rho, FALSE)
  sd <- sqrt(sum((y - mean)^2) / mean(root^4) / max(length(y) - fit$rank, 1))
  list(coef = c(coef), scores = c(scores), pearson = (y - mean) / root, sd = sd)
}

# Equations that do not settle, or whose means vanish, are solved without the correlation.
is_unsettled <- function(y, mean, before, step) {
  max(abs(mean - before)) > max(y) * (if (step < 40) 1e6 else 1e-4) || min(mean) < 1e-7
}

# The correlation of a random intercept for each subject, by restricted maximum likelihood.
reml_rho <- function(y, x, unit) {
  x <- x[, with(qr(x), pivot[seq_len(rank)]), drop = FALSE]
  n <- tabulate(unit)
  deviance <- function(rho) {
    white <- qr(whiten(x, unit, rho))
    squares <- sum(qr.resid(white, whiten(y, unit, rho))^2)
    (length(y) - ncol(x)) * log(squares + 1e-12) + 2 * sum(log(abs(diag(qr.R(white))))) +
      sum((n - 1) * log(1 - rho) + log(1 + (n - 1) * rho))
  }
  best <- optimize(deviance, c(0, 0.999), tol = 1e-8)
  if (deviance(0) - best$objective < 1e-6) 0 else best$minimum
}

# An aspect's model among the diagrams that have a value. `scores(z, offset)` are those of all
# diagrams in the model with the columns z.
aspect_model <- function(study, x, values, name) {
  rows <- which(!is.na(values))
  is_count <- name == "count"
  is_ratio <- !name %in% differences
  y <- if (is_ratio && !is_count) log(values[rows]) else values[rows]
  scale <- if (is_count) 1 else sd(y)
  if (!is_count) y <- (y - mean(y)) / scale
  strata <- dummies(study$stratum[rows])
  unit <- numbered(study$unit[rows])
  fit_to <- function(x, rho, offset = 0 * y) aspect_fit(y, x, is_count, unit, rho, offset)
  if (name %in% names(powers)) {
    scale <- 1 / powers[[name]]
    y <- values[rows]^powers[[name]]
    fit_to <- function(x, rho, offset = 0) gamma_fit(y, x, unit, rho, offset)
  }
  columns <- cbind(strata, x[rows, , drop = FALSE])
  rho <- 0
  if (anyDuplicated(unit) && max(numbered(unit, study$stratum[rows])) > ncol(strata)) {
    rho <- reml_rho(fit_to(columns, 0)$pearson, columns, unit)
  }
  fit <- fit_to(columns, rho)
  list(
    rows = rows, coef = fit$coef[-seq_len(ncol(strata))], sd = fit$sd, scale = scale,
    shown = if (is_ratio) exp else identity, linked = if (is_ratio) log else identity,
    scores = function(z, offset) {
      null <- fit_to(cbind(strata, z[rows, , drop = FALSE]), rho, offset[rows])
      replace(numeric(nrow(x)), rows, null$scores)
    }
  )
}

# A saved `row` about the columns `tested` of `x`: its test and, for one column, its effect.
check_aspect <- function(study, model, x, row, tested) {
  what <- paste0("H", row$dim, " ", row$aspect, ", ", c(row$coefficient, row$term)[1])
  if (!is.null(row$estimate) && is.finite(model$linked(row$estimate))) {
    coef <- model$coef[tested]
    agree(paste(what, "estimate"), model$linked(row$estimate) / model$scale, coef, 1e-5, 1e-6)
    agree_given(paste(what, "standardised"), row$standardised, coef / model$sd, 1e-5, 1e-5)
    checked("the aspects' effects")
  }
  if (is.na(row$p_value)) {
    return(NULL)
  }
  term <- term_cells(study, attr(x, "term")[tested[1]])
  z <- x[, -tested, drop = FALSE]
  design <- test_design(study, x[, tested, drop = FALSE], z, term$cell, term$measured, model$rows)
  is_linear <- !row$aspect %in% c("count", names(powers))
  if (design$exchange == "signs" && is_linear) design$balanced <- TRUE
  scores_at <- function(b) item_scores(design, model$scores(z, b * x[, tested[1]]))
  row[c("exchange", "balanced")] <- design[c("exchange", "balanced")]
  test <- check_p_value(what, row, design, scores_at(0))
  if (!is.null(row$estimate)) {
    test$statistic_at <- function(b) statistic_of(design, scores_at(b))
    ends <- model$linked(c(row$conf_low, row$conf_high)) / model$scale
    beyond_z <- qr.resid(qr(cbind(1, z), 1e-10), x[, tested])
    test$step <- max(1e-3 * model$sd, 1e-5) / diff(range(beyond_z))
    check_interval(what, test, model$coef[tested], Inf, ends)
  }
  test
}

# Max-T over one hypothesis's aspects and dimensions. `ahead` is each root's head start.
check_family <- function(what, rows, tests) {
  ahead <- settings$head_start * rows$aspect %in% settings$leading
  for (i in seq_along(tests)) {
    roots <- sqrt(tests[[i]]$set) + ahead[i]
    adjusted_by(
      "max_t", paste(what, "p_adjusted"), rows$p_adjusted[i], rows$p_value[i], set = roots,
      observed = min(sqrt(tests[[i]]$observed) + ahead[i], max(roots)),
      series = series_of(tests[[i]]$design)
    )
  }
  checked("whole-diagram p-values")
}

# `hazards` holds the Cox model's tests in each dimension, by table and row.
check_aspects <- function(study, hazards) {
  if (!file.exists(file.path(folder, "aspect_values.csv")) || nrow(saved("aspect_values")) == 0) {
    return()
  }
  values <- lapply(settings$dims, function(h) {
    own <- diagram_aspects(study, h)
    ours <- saved("aspect_values", h)
    for (name in colnames(own)) agree_aspect(name, ours[[name]], own[, name])
    own
  })
  x <- formula_columns(study, seq_along(study$unit))
  models <- list()
  test_of <- function(row, table, k) {
    i <- match(row$dim, settings$dims)
    if (row$aspect == "hazard") {
      return(
        check_hazard_aspect(row, saved(table, row$dim)[k, ], hazards[[i]][[table]][[paste(k)]])
      )
    }
    id <- paste(i, row$aspect)
    if (is.null(models[[id]])) {
      models[[id]] <<- aspect_model(study, x, values[[i]][, row$aspect], row$aspect)
    }
    tested <- if (table == "effects") k else which(attr(x, "term") == k)
    check_aspect(study, models[[id]], x, row, tested)
  }
  check_aspect_tables(x, test_of)
}

# `test_of(row, table, k)` checks a row about the k-th coefficient or term, and returns its test.
check_aspect_tables <- function(x, test_of) {
  effects <- saved("aspect_effects")
  for (table in c("effects", "tests")) {
    column <- c(effects = "coefficient", tests = "term")[[table]]
    all <- saved(paste0("aspect_", table))
    names <- saved(table, settings$dims[1])[[column]]
    for (k in seq_along(names)) {
      rows <- all[all[[column]] == names[k], ]
      if (table == "tests" && sum(attr(x, "term") == k) == 1) {
        shared <- c("dim", "aspect", "p_value", "p_adjusted")
        same <- effects[effects$term == names[k], shared]
        agree("aspect_tests", do.call(paste, rows[shared]), do.call(paste, same))
        next
      }
      tests <- lapply(seq_len(nrow(rows)), function(i) test_of(rows[i, ], table, k))
      run <- lengths(tests) > 0
      if (any(run)) check_family(paste("aspect", table, names[k]), rows[run, ], tests[run])
    }
  }
}

# It repeats the Cox model's own row, with the arrangements that the other aspects have.
check_hazard_aspect <- function(row, own, test) {
  agree("The hazard's p-value", row$p_value, own$p_value)
  if (isTRUE(row$estimate > 0 & row$estimate < Inf)) {
    shown <- c("conf_low", "conf_high")
    agree("The hazard's effect", unlist(row[c("estimate", shown)]), unlist(own[c("hr", shown)]))
  }
  if (!is.null(test)) test$set <- reference_set(test$design, test$scores, test$observed, row)
  test
}
