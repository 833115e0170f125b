# From rearrangements to p-values and critical values.
#
# A test is a list with a `design`, its items' `scores`, the `alphas` at which it
# will be judged, and a `name`, which it shares with the same test in the other
# dimensions. Nothing rests on the adjusted p-value of one that is `secondary`.
# Tests with one design undergo the same rearrangements.

# With n_permutations = "auto": how many random arrangements have been drawn at each
# look, and the most that are listed in full instead.
auto_looks <- 10000 * 2^(0:5) - 1
auto_listed <- 20000

# How many arrangements to take by each look, and whether they are all that exist.
permutation_plan <- function(design, budget) {
  auto <- identical(budget, "auto")
  possible <- count_arrangements(design)
  exact <- possible <= if (auto) auto_listed else budget
  list(exact = exact, looks = if (exact) possible else if (auto) auto_looks else budget)
}

# Whether more arrangements could still carry `p`, from n random ones, across one of
# `alphas`. A look errs with probability 1e-4 a side, so that all looks together
# change under 1 in 1,000 of the decisions that endless drawing would reach.
is_open <- function(p, n, alphas) {
  beyond <- round(p * (n + 1)) - 1
  any(vapply(alphas, function(alpha) {
    any(pmin(pbinom(beyond, n, alpha), pbinom(beyond - 1, n, alpha, lower.tail = FALSE)) > 1e-4)
  }, TRUE))
}

# Returns a function that takes the next n arrangements of a design, applies
# `evaluate` to them in batches, and stacks the matrices that it returns.
arrangement_stream <- function(design, exact, seed, tick) {
  arrange <- arrangements(design, exact)
  taken <- 0
  seed_generator(seed)
  function(n, evaluate) {
    parts <- lapply(batches(n, length(design$block)), function(numbers) {
      tick(length(numbers))
      evaluate(arrange(taken + numbers))
    })
    taken <<- taken + n
    do.call(rbind, parts)
  }
}

# The statistic of each test (a column each) under each arrangement (a row each).
rearranged_statistics <- function(tests, arrangement) {
  do.call(cbind, lapply(tests, function(test) {
    studentised_statistic(test$design, rearrange(test$design, test$scores, arrangement))
  }))
}

# What a statistic is compared with. Random arrangements are joined by the observed one.
reference_set <- function(test) c(if (!test$exact) test$observed, test$null)

# Statistics this close are equal.
rounding_of <- function(reference) 1e-9 * mean(reference) + 1e-300

# How many of `reference` are smaller than each value, allowing for rounding.
n_below <- function(values, reference, rounding = 1e-9 * pmax(values, 1)) {
  findInterval(values - rounding, sort(reference))
}

# The share of `reference` at least as large. Not 1 - a / b, which puts 50 of 1,000 above 0.05.
share_at_least <- function(values, reference, ...) {
  (length(reference) - n_below(values, reference, ...)) / length(reference)
}

# The share of the reference set that is at least as large as `statistic`.
p_value_of <- function(test, statistic = test$observed) {
  reference <- reference_set(test)
  # No statistic, not even one raised by wald_floor(), beats every arrangement that exists.
  share_at_least(pmin(statistic, max(reference)), reference, rounding_of(reference))
}

# The smallest p-value that the test could have given.
p_floor_of <- function(test) {
  if (test$exact) p_value_of(test, max(test$null)) else 1 / (length(test$null) + 1)
}

# The test rejects at `alpha` exactly when its statistic is above this value.
critical_value <- function(test, alpha) {
  if (p_floor_of(test) > alpha + 1e-14) {
    return(Inf)
  }
  reference <- reference_set(test)
  most <- floor(alpha * length(reference) + 1e-9) - !test$exact
  c(sort(test$null, decreasing = TRUE), 0)[most + 1] + rounding_of(reference)
}

# Adds the p-values of one test in several dimensions. Each is adjusted against the
# smallest p-value of each arrangement (Westfall and Young). If only some of the
# `n_dims` dimensions share these arrangements, Bonferroni's rule covers the rest.
judge_family <- function(tests, n_dims) {
  smallest <- Reduce(pmin, lapply(tests, function(test) p_value_of(test, reference_set(test))))
  lapply(tests, function(test) {
    test$p <- p_value_of(test)
    joint <- sum(smallest <= test$p) / length(smallest)
    test$p_adjusted <- min(joint * (n_dims / length(tests)), 1)
    n <- length(test$null)
    test$p_se <- if (test$exact) 0 else sqrt(test$p * (1 - test$p) / n)
    test$open <- !test$exact && is_open(test$p, n, test$alphas)
    test$open_adjusted <- !test$exact && !isTRUE(test$secondary) &&
      is_open(joint, n, test$alphas[1] * length(tests) / n_dims)
    test
  })
}

# Runs tests that share a design. A family goes on to the next look while any of its
# decisions is open.
run_together <- function(tests, n_dims, settings, tick) {
  plan <- permutation_plan(tests[[1]]$design, settings$n_permutations)
  share <- length(tests) / sum(n_dims) * first_look(settings) / plan$looks[1]
  draw <- arrangement_stream(tests[[1]]$design, plan$exact, settings$seed, scaled_tick(tick, share))
  name <- vapply(tests, `[[`, "", "name")
  going <- seq_along(tests)
  for (n in diff(c(0, plan$looks))) {
    null <- draw(n, function(arrangement) rearranged_statistics(tests[going], arrangement))
    for (j in seq_along(going)) {
      tests[[going[j]]]$null <- c(tests[[going[j]]]$null, null[, j])
      tests[[going[j]]]$exact <- plan$exact
    }
    for (family in split(going, name[going])) {
      tests[family] <- judge_family(tests[family], n_dims[[name[family[1]]]])
    }
    open <- vapply(tests, function(test) test$open || test$open_adjusted, TRUE)
    going <- which(name %in% name[open])
    if (length(going) == 0) break
  }
  tests
}

# How many random arrangements are drawn before any p-value is looked at.
first_look <- function(settings) {
  if (identical(settings$n_permutations, "auto")) auto_looks[1] else settings$n_permutations
}

# Returns `tests` with their `null` statistics and p-values. Those of one `series` underwent
# the same arrangements.
run_tests <- function(tests, settings, tick) {
  n_dims <- table(vapply(tests, `[[`, "", "name"))
  keys <- lapply(tests, function(test) {
    c(test$design$scheme == "signs", test$design[c("rows", "item", "active", "block", "role")])
  })
  distinct <- unique(keys)
  for (series in seq_along(distinct)) {
    alike <- vapply(keys, identical, TRUE, distinct[[series]])
    run <- run_together(tests[alike], n_dims, settings, tick)
    tests[alike] <- lapply(run, c, list(series = series))
  }
  tests
}
