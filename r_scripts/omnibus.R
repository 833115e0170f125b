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

# `parts` names the dimension and part of each column of `scores`. The omnibus
# p-value is the smallest `p_adjusted`, and `driver` marks the part that gave it.
# Parts that do not vary, such as the births of Rips H0, are left out.
omnibus_test <- function(study, scores, parts, tick) {
  test <- permute_scores(study, scores, tick)
  varies <- if (!is.null(test)) colSums(test$null) > 0
  if (!any(varies)) {
    return(NULL)
  }
  observed <- test$observed[varies]
  null <- rbind(if (!test$exact) observed, test$null[, varies, drop = FALSE])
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
    p_adjusted = share_at_least(extremity[1, ], largest(columns), 1e-9),
    driver = columns == which.max(extremity[1, ])
  )
}
