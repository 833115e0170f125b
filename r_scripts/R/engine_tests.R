# The subject-level test of any term or coefficient of a Cox model.
#
# A test starts as a hypothesis of model.R. It gains an estimate, a `design` and its items'
# `scores`, and then its `null` statistics and p-values. It shares its `name` with the same test in
# the other dimensions. Nothing rests on the adjusted p-value of one that is `secondary`.

# Adds to each hypothesis its estimate and, if subjects can bear a test of it, the
# test's design and scores. A whole term can be tested if its coefficients can.
prepare_tests <- function(study, fit, hypotheses, tick) {
  tests <- lapply(hypotheses, function(test) {
    if (is.null(test$contrast)) {
      return(test)
    }
    replication <- test$replication
    if (is.null(replication)) replication <- replication_of(study, test$x, test$z)
    test$replication <- NULL
    estimate <- estimate_contrast(fit, test$contrast, replication)
    c(test, estimate, list(start = if (!is.null(estimate)) nuisance_path(fit, test$contrast)))
  })
  estimated <- Filter(function(test) !is.null(test$coef), tests)
  lapply(tests, function(test) {
    tick(0)
    own <- if (is.null(test$contrast)) {
      Filter(function(other) other$term == test$term, estimated)
    } else {
      estimated[intersect(test$name, names(estimated))]
    }
    replicated <- vapply(own, function(other) is_replicated(other$replication), TRUE)
    if (length(own) == 0 || !all(replicated)) {
      return(test)
    }
    test <- with_design(study, test)
    if (!is.null(test$design)) {
      floors <- vapply(own, wald_floor, 0, b = 0, design = test$design)
      test$observed <- max(test$observed, floors^2)
    }
    test
  })
}

# `scores` are the diagrams' under the null hypothesis.
with_design <- function(study, test, scores = null_scores(study, test$z)) {
  if (first_look(study$settings) > 0) {
    test$design <- exchange_design(study, without_centred_terms(study, test))
  }
  if (!is.null(test$design)) {
    test$scores <- item_scores(test$design, scores)
    test$observed <- studentised_statistic(test$design, test$scores)
  }
  test
}

# Where whole subjects change places, a term that is centred within each has only rounding error
# for its means, which must not pass for a covariate.
without_centred_terms <- function(study, test) {
  if (is_summarised(study, test)) test$z <- test$z[, has_means(study, test$z), drop = FALSE]
  test
}

# Runs the tests of all dimensions. Those of one `series` undergo the same rearrangements.
run_tests <- function(tests, settings, tick) {
  n_dims <- table(vapply(tests, `[[`, "", "name"))
  series <- series_of(tests)
  for (number in unique(series)) {
    alike <- series == number
    run <- run_series(tests[alike], n_dims, settings, scaled_tick(tick, mean(alike)))
    tests[alike] <- lapply(run, c, list(series = number))
  }
  tests
}

series_of <- function(tests) {
  keys <- lapply(tests, function(test) {
    c(test$design$scheme == "signs", test$design[c("rows", "item", "active", "block", "role")])
  })
  distinct <- unique(keys)
  vapply(keys, function(key) Position(function(other) identical(other, key), distinct), 0L)
}

# A test goes on while its own decision is open, or an adjusted one in any of its dimensions.
run_series <- function(tests, n_dims, settings, tick) {
  name <- vapply(tests, `[[`, "", "name")
  judged <- function(null) {
    tests <- Map(modifyList, tests, null_columns(null))
    for (family in split(seq_along(tests), name)) {
      tests[family] <- with_p_values(tests[family], n_dims[[name[family[1]]]])
    }
    tests
  }
  undecided <- function(null) {
    tests <- judged(null)
    adjusted <- vapply(tests, `[[`, TRUE, "undecided_adjusted")
    vapply(tests, `[[`, TRUE, "undecided") | name %in% name[adjusted]
  }
  judged(resample_tests(tests, settings, tick, undecided))
}

# The null distribution of the tests of one series.
resample_tests <- function(tests, settings, tick, undecided, looks = auto_looks) {
  each <- lapply(tests, function(test) quick_statistic(test$design))
  statistic <- function(scores, arrangement, wanted) {
    do.call(cbind, lapply(wanted, function(j) each[[j]](scores[, j], arrangement)))
  }
  design <- tests[[1]]$design
  resample(
    design, do.call(cbind, lapply(tests, `[[`, "scores")), statistic,
    resampling_plan(count_arrangements(design), settings, looks), tick, undecided,
    observed = vapply(tests, `[[`, 0, "observed", USE.NAMES = FALSE)
  )
}
