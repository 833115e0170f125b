# What prognosis needs of the engine before it takes the shared test object.

old_resample <- function(design, scores, statistic, plan, tick, undecided = function(null) FALSE,
                     observed = statistic(scores, as_observed(design), TRUE), store = TRUE) {
  # By default R first searches each factor for NaN, which takes longer than the product.
  before <- options(matprod = "blas")
  on.exit(options(before))
  k <- length(observed)
  null <- list(
    observed = c(observed), exact = plan$exact, n = numeric(k), statistics = vector("list", k),
    n_reaching = numeric(k), maxima = numeric()
  )
  progress <- scaled_tick(tick, plan$pace)
  arrange <- arrangements(design, plan$exact)
  wanted <- seq_len(k)
  taken <- 0
  seed_generator(plan$seed)
  for (look in plan$looks) {
    parts <- lapply(batches(look - taken, nrow(scores)), function(numbers) {
      progress(length(numbers))
      drawn <- statistic(scores, arrange(taken + numbers), wanted)
      if (store) drawn else NULL
    })
    if (store) {
      drawn <- unname(do.call(rbind, parts))
      null$statistics[wanted] <- lapply(seq_along(wanted), function(j) {
        c(null$statistics[[wanted[j]]], drawn[, j])
      })
    } else {
      null$n_reaching <- Reduce(`+`, lapply(parts, `[[`, "n_reaching"), null$n_reaching)
      null$maxima <- c(null$maxima, unlist(lapply(parts, `[[`, "maxima")))
    }
    null$n[wanted] <- taken <- look
    if (look == max(plan$looks)) break
    # A column that has stopped cannot start again, for it has missed some arrangements.
    wanted <- intersect(wanted, which(rep_len(undecided(null), k)))
    if (length(wanted) == 0) break
  }
  null
}

old_resampling_plan <- function(possible, settings, looks = auto_looks) {
  auto <- identical(settings$n_permutations, "auto")
  exact <- possible <= if (auto) auto_listed else settings$n_permutations
  if (!auto) looks <- settings$n_permutations
  if (exact) looks <- possible
  list(exact = exact, looks = looks, seed = settings$seed, pace = first_look(settings) / looks[1])
}

null_columns <- function(null) {
  Map(list, observed = null$observed, null = null$statistics, exact = null$exact)
}

old_with_p_values <- function(tests, n_dims = length(tests)) {
  p <- vapply(tests, p_value_of, 0)
  n <- vapply(tests, function(test) length(test$null), 0)
  Map(tests, p, min_p(p, tests), f = function(test, p, joint) {
    test$p <- p
    test$p_adjusted <- min(joint * (n_dims / length(tests)), 1)
    test$p_se <- if (test$exact) 0 else sqrt(p * (1 - p) / length(test$null))
    test$undecided <- !test$exact && any(is_undecided(p, length(test$null), test$alphas))
    test$undecided_adjusted <- !test$exact && !isTRUE(test$secondary) &&
      is_undecided(joint, min(n), test$alphas[1] * length(tests) / n_dims)
    test
  })
}

old_extremity <- function(test, statistic) sqrt(statistic) + test$ahead

old_largest_roots <- function(tests) {
  do.call(pmax, lapply(tests, function(test) old_extremity(test, reference_set(test))))
}

old_with_max_t <- function(test, maxima, alpha) {
  test$p <- or_na(test$own_p, p_value_of(test))
  # Where Wald's floor has raised a statistic, no listed arrangement need reach it.
  observed <- old_extremity(test, min(test$observed, max(reference_set(test))))
  shares <- vapply(maxima, function(own) share_at_least(observed, own), 0)
  test$p_adjusted <- min(max(sum(shares), test$p), 1)
  test$settled <- test$exact || !is_undecided(test$p_adjusted, length(test$null), alpha)
  test
}

old_aspect_columns <- function(test) {
  list(
    p_value = or_na(test[["p"]]), p_adjusted = or_na(test$p_adjusted),
    statistic = or_na(test$observed), n_permutations = length(test$null),
    exact = isTRUE(test$exact), settled = !isFALSE(test[["settled"]]),
    n_diagrams = length(test$rows), family = test$family
  )
}

scaled_tick <- function(tick, share) {
  done <- 0
  function(n) {
    before <- floor(done)
    done <<- done + n * share
    tick(floor(done) - before)
  }
}

with_warnings <- function(expression) {
  warnings <- character()
  value <- withCallingHandlers(expression, warning = function(warning) {
    warnings <<- union(warnings, trimws(conditionMessage(warning)))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

family_members.strand_prognosis <- function(result, key) {
  tests <- lapply(which(!is.na(result$tests$p_adjusted)), function(i) {
    row <- lapply(result$tests, `[`, i)
    null <- result$null_statistics[[if (row$dim == "all") "all" else paste0("h", row$dim)]]
    list(
      table = "tests", rows = i, family = paste("tests", row$dim == "all"), p = row$p_value,
      by_max = FALSE, sets = list(all = c(row$statistic_permuted, null))
    )
  })
  c(tests, aspect_members(result, key, c("hazard", "count", "mean", "total", "longest", "birth"), 0.8))
}

# For checking a formula before any fit: its columns, with each diagram counted once.
model_columns <- function(diagrams, settings) {
  model <- new_model(settings$formula, diagrams)
  list(
    columns = new_table(term = model$term, coefficient = colnames(model$x)),
    values = new_table(value = model$x)
  )
}
