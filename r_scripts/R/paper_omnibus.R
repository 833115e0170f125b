# One permutation test for several kinds of difference, over all dimensions.
#
# The log-rank test cannot see a change in the number of features or in their
# births, and is weak when hazards cross. Each kind of difference gets a score for
# each diagram. All scores undergo the same permutations, and the smallest p-value
# is compared with the smallest of each permutation (Westfall and Young).

# A row for each diagram and a column for each part, in one dimension:
#   logrank      observed minus expected deaths;
#   early, late  the same, weighted by 1 - u and by u, where u runs from 0 at the
#                first death to 1 at the last;
#   count        the number of features;
#   birth        the mean rank of its births among those of the stratum.
# All are centred within strata, so that a unit's score, which sums its diagrams',
# does not grow merely because it has more of them.
omnibus_scores <- function(study, null) {
  diagrams <- study$diagrams
  scores <- cbind(
    count = drop(centre_within(cbind(diagrams$size), diagrams$stratum)),
    birth = birth_scores(study)
  )
  if (is.null(null)) {
    return(scores)
  }
  place <- death_quantile(study, null$terms)
  weighted <- martingale_residuals(null$terms, cbind(1, 1 - place, place))
  colnames(weighted) <- c("logrank", "early", "late")
  cbind(weighted, scores)
}

# An empty diagram says nothing about births, and scores 0.
birth_scores <- function(study) {
  features <- study$features
  size <- study$diagrams$size
  place <- ave(features$birth, features$stratum, FUN = function(x) rank(x) / (length(x) + 1))
  means <- sum_by(place, features$diagram, length(size)) / pmax(size, 1)
  drop(centre_within(means, study$diagrams$stratum, as.numeric(size > 0))) * (size > 0)
}

# `scores` has the `dim` and `part` of each diagram's every score. The omnibus p-value is
# the smallest `p_adjusted`. NULL unless every group has two units.
omnibus_test <- function(diagrams, settings, scores, tick) {
  model <- new_model(settings$formula, diagrams)
  design <- groups_design(list(
    diagrams = diagrams, groups = seq_len(max(diagrams$group)),
    covariates = model$x[, model$term != "group", drop = FALSE]
  ))
  if (is.null(design) || any(count_units(diagrams, diagrams$group) < 2)) {
    return(NULL)
  }
  parts <- take_rows(scores, seq(1, nrow(scores), by = nrow(diagrams)))
  columns <- asplit(matrix(scores$score, nrow(diagrams)), 2)
  statistic <- function(scores, arrangement, ...) {
    each <- lapply(asplit(scores, 2), rearranged_statistic, design = design, arrangement)
    do.call(cbind, each)
  }
  undecided <- function(null) {
    is_undecided(min(smallest_p(null, parts)$p_adjusted, 1), null$n[1], significance(settings))
  }
  null <- resample(
    design, do.call(cbind, lapply(columns, item_scores, design = design)), statistic,
    resampling_plan(count_arrangements(design), settings), scaled_tick(tick, 0), undecided
  )
  smallest_p(null, parts)
}

# Each part's p-value, raw and adjusted; `driver` marks the part that gave the smallest.
# Parts that do not vary, such as the births of Rips H0, are left out.
smallest_p <- function(null, parts) {
  varies <- (vapply(null$statistics, sum, 0) > 0) %in% TRUE
  if (!any(varies)) {
    return(NULL)
  }
  observed <- null$observed[varies]
  null <- do.call(cbind, lapply(null_columns(null)[varies], reference_set))
  parts <- lapply(parts, `[`, varies)
  columns <- seq_along(observed)
  # The first row is the observed arrangement, and the rest are the null.
  statistics <- rbind(observed, null)
  # Many arrangements tie at the smallest p-values; the statistic breaks ties.
  tie_break <- statistics / (1 + statistics) / 2
  extremity <- tie_break + sapply(columns, function(j) n_below(statistics[, j], null[, j]))
  largest <- function(own) do.call(pmax, lapply(own, function(j) extremity[-1, j]))
  # The three lifetime scores ask one question, so they share what the count and
  # the births each have alone: they are first ranked against their own best.
  lifetime <- !parts$part %in% c("count", "birth")
  for (own in split(columns[lifetime], parts$dim[lifetime])) {
    extremity[, own] <- n_below(extremity[, own], largest(own), 1e-9) + tie_break[, own]
  }
  new_table(
    dim = parts$dim, part = parts$part, statistic = observed,
    p = vapply(columns, function(j) share_at_least(observed[j], null[, j]), 0),
    p_adjusted = max_t(extremity[1, ], largest(columns), 1e-9),
    driver = columns == which.max(extremity[1, ])
  )
}
