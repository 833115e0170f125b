# One permutation test for several kinds of difference, over all dimensions.
#
# The log-rank test cannot see a change in the number of features or in their
# births, and is weak when hazards cross. Each kind of difference gets a score for
# each diagram. All scores undergo the same permutations, and the smallest p-value
# is compared with the smallest of each permutation (Westfall and Young).

# A row for each diagram and a column for each part, in one dimension.
omnibus_scores <- function(study, null) {
  diagrams <- study$diagrams
  features <- study$features
  scores <- cbind(count = diagrams$size)
  if (!is.null(null)) {
    place <- death_quantile(study, null$terms)
    weighted <- martingale_residuals(null$terms, cbind(1, 1 - place, place))
    colnames(weighted) <- c("logrank", "early", "late")
    scores <- cbind(weighted, scores)
  }
  birth <- rank(features$birth) / (nrow(features) + 1) - 0.5
  mean_birth <- sum_by(birth, features$diagram, nrow(diagrams)) / pmax(diagrams$size, 1)
  cbind(scores, birth = drop(mean_birth))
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
  # Many arrangements tie at the smallest p-values; the statistic breaks ties.
  extremity <- function(statistic, j) {
    nrow(null) * (1 - share_at_least(statistic, null[, j])) + statistic / (1 + statistic) / 2
  }
  columns <- seq_along(observed)
  most_extreme <- do.call(pmax, lapply(columns, function(j) extremity(null[, j], j)))
  own <- mapply(extremity, observed, columns)
  new_table(
    dim = parts$dim[varies], part = parts$part[varies], statistic = observed,
    p = vapply(columns, function(j) share_at_least(observed[j], null[, j]), 0),
    p_adjusted = vapply(own, function(value) mean(most_extreme >= value - 1e-9), 0),
    driver = columns == which.max(own)
  )
}
