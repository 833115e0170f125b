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
omnibus_scores <- function(study, fitted) {
  features <- study$features
  size <- study$diagrams$size
  stratum <- study$diagrams$stratum
  ranks <- ave(features$birth, features$stratum, FUN = function(x) rank(x) / (length(x) + 1))
  mean_rank <- sum_by(ranks, features$diagram, length(size)) / pmax(size, 1)
  scores <- cbind(
    count = drop(centre_within(cbind(size), stratum)),
    # An empty diagram says nothing about births, and scores 0.
    birth = drop(centre_within(mean_rank, stratum, as.numeric(size > 0))) * (size > 0)
  )
  if (is.null(fitted$standard)) {
    return(scores)
  }
  terms <- null_model(study)$terms
  place <- death_quantile(study, terms)
  weighted <- martingale_residuals(terms, cbind(1, 1 - place, place))
  colnames(weighted) <- c("logrank", "early", "late")
  cbind(weighted, scores)
}

# The omnibus p-value is the smallest `p_adjusted`. NULL unless every group has two units.
omnibus_test <- function(study, dimensions, fits) {
  scores <- each_dimension(study, omnibus_scores, dimensions, fits)
  diagrams <- study$design$table
  settings <- study$settings
  design <- groups_design(counted_once(study, dim = NA))
  if (is.null(design) || any(count_units(diagrams, diagrams$group) < 2)) {
    return(NULL)
  }
  parts <- new_table(
    dim = rep(settings$dims, vapply(scores, ncol, 0)), part = unlist(lapply(scores, colnames))
  )
  tests <- lapply(unname(asplit(do.call(cbind, scores), 2)), function(scores) {
    scores <- item_scores(design, scores)
    list(design = design, scores = scores, observed = studentised_statistic(design, scores))
  })
  plan <- resampling_plan(count_arrangements(design), settings)
  alpha <- significance(settings)
  smallest_p(resample(
    new_family("omnibus_family", tests, design, plan, parts = parts, alpha = alpha)
  ))
}

decisions.omnibus_family <- function(family) {
  p <- min(smallest_p(family)$p_adjusted, 1)
  new_table(p = p, n = length(family$tests[[1]]$null), alpha = family$alpha)
}

# Each part's p-value, raw and adjusted; `driver` marks the part that gave the smallest.
# Parts that do not vary, such as the births of Rips H0, are left out.
smallest_p <- function(family) {
  varies <- vapply(family$tests, function(test) isTRUE(sum(test$null) > 0), TRUE)
  if (!any(varies)) {
    return(NULL)
  }
  observed <- field(family$tests[varies], "observed")
  null <- do.call(cbind, lapply(family$tests[varies], reference_set))
  parts <- take_rows(family$parts, varies)
  columns <- seq_along(observed)
  # The first row is the observed arrangement, and the rest are the null.
  statistics <- rbind(observed, null)
  # Many arrangements tie at the smallest p-values; the statistic breaks ties.
  tie_break <- statistics / (1 + statistics) / 2
  extremity <- tie_break + sapply(columns, function(j) n_below(statistics[, j], null[, j]))
  # Ranks keep the order, and put the broken ties further apart than tie_width().
  ranked <- function(x) array(rank(round(x / rounding_error)), dim(x))
  largest <- function(ranks) row_maxima(asplit(ranks[-1, , drop = FALSE], 2))

  # The three lifetime scores ask one question, so they share what the count and
  # the births each have alone: they are first ranked against their own best.
  lifetime <- !parts$part %in% c("count", "birth")
  for (three in split(columns[lifetime], parts$dim[lifetime])) {
    ranks <- ranked(extremity[, three, drop = FALSE])
    extremity[, three] <- n_below(ranks, largest(ranks)) + tie_break[, three]
  }
  extremity <- ranked(extremity)
  maxima <- largest(extremity)
  new_table(
    dim = parts$dim, part = parts$part, statistic = observed,
    p = vapply(columns, function(j) share_at_least(observed[j], null[, j]), 0),
    p_adjusted = max_t(pmin(extremity[1, ], max(maxima)), list(maxima)),
    driver = columns == which.max(extremity[1, ])
  )
}
