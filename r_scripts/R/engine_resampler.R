# The one resampler. Every permutation p-value of every question comes from resample().
#
# It takes a family: tests that undergo the same arrangements. A family's class says three things.
#   statistics_under()  its tests' statistics under a batch of arrangements
#   with_draws()        what it keeps of them; by default all
#   decisions()         the p-values that it will report, and the levels at which they are judged

# With n_permutations = "auto": how many random arrangements have been drawn at each
# look, and the most that are listed in full instead.
auto_looks <- 10000 * c(1, 2, 3, 4, 6, 8, 12, 16, 24, 32) - 1
auto_listed <- 20000

# The looks of tests that cost more for each arrangement: those of regions and of outcomes.
costly_looks <- auto_looks[auto_looks < 80000]

# A look errs with this probability on each side, so that the ten looks together change under 1 in
# 1,000 of the decisions that endless drawing would reach.
look_error <- 1e-4

is_auto <- function(settings) identical(settings$n_permutations, "auto")

# How many random arrangements are drawn before any p-value is looked at.
first_look <- function(settings) if (is_auto(settings)) auto_looks[1] else settings$n_permutations

# How many arrangements to take by each look, and whether they are all of the `possible` ones.
# `looks` are for "auto". The first look fills this `share` of the progress bar's permutations.
resampling_plan <- function(possible, settings, looks = auto_looks, share = 0) {
  auto <- is_auto(settings)
  exact <- possible <= if (auto) auto_listed else settings$n_permutations
  if (!auto) looks <- settings$n_permutations
  if (exact) looks <- possible
  pace <- share * first_look(settings) / looks[1]
  list(exact = exact, looks = looks, seed = settings$seed, pace = pace)
}

# `tests` is a list, each with its `observed` statistic, and `design` says what is rearranged (see
# engine_exchanges.R).
new_family <- function(class, tests, design, plan, ...) {
  structure(list(tests = tests, design = design, plan = plan, ...), class = c(class, "test_family"))
}

# A matrix with a row for each arrangement, and a column for each of the tests `wanted`.
statistics_under <- function(family, arrangement, wanted) UseMethod("statistics_under")

statistics_under.test_family <- function(family, arrangement, wanted) {
  do.call(cbind, lapply(unname(family$tests[wanted]), function(test) {
    studentised_statistic(test$design, rearrange(test$design, test$scores, arrangement))
  }))
}

# A table with a row for each decision: its `p`, the number `n` of arrangements behind it, its
# `alpha`, and the `test` that must go on while it is open. Without that column, all must.
decisions <- function(family) UseMethod("decisions")

# Returns the family with each test's `null` statistics, and whether those are `exact`.
resample <- function(family) {
  plan <- family$plan
  arrange <- arrangements(family$design, plan$exact)
  family$tests <- lapply(family$tests, replace, "exact", plan$exact)
  wanted <- seq_along(family$tests)
  taken <- 0
  seed_generator(plan$seed)
  for (look in plan$looks) {
    drawn <- lapply(batches(look - taken, length(family$design$block)), function(numbers) {
      advance(length(numbers) * plan$pace)
      statistics_under(family, arrange(taken + numbers), wanted)
    })
    family <- with_draws(family, drawn, wanted)
    taken <- look
    if (look == max(plan$looks)) break
    # Draw until Monte Carlo error can change no decision. A test that has stopped cannot start
    # again, for it has missed some arrangements.
    made <- decisions(family)
    open <- is_undecided(made$p, made$n, made$alpha)
    wanted <- intersect(wanted, if (any(open)) made$test[open] %||% wanted)
    if (length(wanted) == 0) break
  }
  family
}

# `drawn` has what statistics_under() gave for each batch.
with_draws <- function(family, drawn, wanted) UseMethod("with_draws")

with_draws.test_family <- function(family, drawn, wanted) {
  drawn <- unname(do.call(rbind, drawn))
  for (j in seq_along(wanted)) {
    family$tests[[wanted[j]]]$null <- c(family$tests[[wanted[j]]][["null"]], drawn[, j])
  }
  family
}

# Whether more arrangements could still carry each `p`, from n random ones, across `alpha`.
is_undecided <- function(p, n, alpha) {
  beyond <- round(p * (n + 1)) - 1
  pmin(pbinom(beyond, n, alpha), pbinom(beyond - 1, n, alpha, lower.tail = FALSE)) > look_error
}

# Names the generators too, so that the session's own choice does not matter.
seed_generator <- function(seed) {
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
}
