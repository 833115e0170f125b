# The one resampler. Every permutation p-value of every question comes from resample().

# With n_permutations = "auto": how many random arrangements have been drawn at each
# look, and the most that are listed in full instead.
auto_looks <- 10000 * c(1, 2, 3, 4, 6, 8, 12, 16, 24, 32) - 1
auto_listed <- 20000

# The looks of tests that cost more for each arrangement: those of regions and of outcomes.
costly_looks <- auto_looks[auto_looks < 80000]

# How many random arrangements are drawn before any p-value is looked at.
first_look <- function(settings) {
  if (identical(settings$n_permutations, "auto")) auto_looks[1] else settings$n_permutations
}

# How many arrangements to take by each look, and whether they are all of the `possible` ones.
# `looks` are for "auto". For the progress bar, the first look counts as first_look() steps.
resampling_plan <- function(possible, settings, looks = auto_looks) {
  auto <- identical(settings$n_permutations, "auto")
  exact <- possible <= if (auto) auto_listed else settings$n_permutations
  if (!auto) looks <- settings$n_permutations
  if (exact) looks <- possible
  list(exact = exact, looks = looks, seed = settings$seed, pace = first_look(settings) / looks[1])
}

# The null distribution of every column, under the same rearrangements.
#   design     what is rearranged; see exchanges.R
#   scores     a matrix with a row for each item of the design
#   statistic  function(scores, arrangement, wanted), which returns a matrix with a row for each
#              arrangement and a column for each of the tests `wanted`
#   undecided  a function of the result so far. It says which columns go on to the next look,
#              or gives one answer for all.
#   store      FALSE where there are too many columns to keep their statistics
# Returns `observed`, `exact`, and for each column the number `n` of arrangements taken. With
# `store`, `statistics` holds each column's. Without, `n_reaching` counts those that reach the
# observed one, and `maxima` holds the largest of each arrangement.
resample <- function(design, scores, statistic, plan, tick, undecided = function(null) FALSE,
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
      if (store) drawn else summarise_batch(drawn, null$observed)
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

summarise_batch <- function(drawn, observed) {
  list(
    n_reaching = rowSums(t(drawn) >= observed - 1e-9 * pmax(observed, 1)),
    maxima = drawn[cbind(seq_len(nrow(drawn)), max.col(drawn, "first"))]
  )
}

# Each column of a stored null distribution as a test: `observed`, `null` and `exact`.
null_columns <- function(null) {
  Map(list, observed = null$observed, null = null$statistics, exact = null$exact)
}

# Whether more arrangements could still carry each `p`, from n random ones, across `alpha`.
# A look errs with probability 1e-4 a side, so that the ten looks together change under 1 in
# 1,000 of the decisions that endless drawing would reach.
is_undecided <- function(p, n, alpha) {
  beyond <- round(p * (n + 1)) - 1
  pmin(pbinom(beyond, n, alpha), pbinom(beyond - 1, n, alpha, lower.tail = FALSE)) > 1e-4
}

# Names the generators too, so that the session's own choice does not matter.
seed_generator <- function(seed) {
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
}
