# The permutation test of groups as the paper frames it, for the columns
# `p_permutation` and `p_permutation_paper`.
#
# It has the statistic and rearrangements of the engine, and differs in three ways. Its
# scores add up to survdiff()'s O - E, and so use Breslow's rule for ties. It always
# permutes, and never changes signs. And a pair is tested on its own features alone.

# The hypothesis that the groups of `study` do not differ, given the covariates.
groups_design <- function(study) {
  group <- study$diagrams$group
  hypothesis <- list(
    x = indicators(group, study$groups[-1], ""), z = study$covariates, cell = group,
    rows = which(group %in% study$groups)
  )
  exchange_design(study, hypothesis, "places")
}

# NULL if nothing is to be permuted. It takes as many arrangements as the engine drew for the
# test that it is `like`.
paper_test <- function(study, scores, like) {
  settings <- study$settings
  design <- if (first_look(settings) > 0) groups_design(study)
  if (is.null(design)) {
    return(NULL)
  }
  scores <- item_scores(design, scores)
  n <- max(if (!isTRUE(like$exact)) length(like$null), first_look(settings))
  plan <- resampling_plan(count_arrangements(design), settings, looks = n)
  tests <- Map(list, observed = c(paper_statistics(design, scores)))
  tests <- resample(new_family("paper_family", tests, design, plan, scores = scores))$tests
  c(tests[[1]], list(
    p = p_value_of(tests[[1]]), p_paper = p_value_of(tests[[2]]), p_floor = p_floor_of(tests[[1]]),
    n_units = max(design$unit)
  ))
}

# Ours, and the paper's: O - E itself, squared and summed over orthogonal contrasts.
paper_statistics <- function(design, scores) {
  cbind(studentised_statistic(design, scores), colSums(crossprod(design$tested, scores)^2))
}

statistics_under.paper_family <- function(family, arrangement, wanted) {
  paper_statistics(family$design, rearrange(family$design, family$scores, arrangement))
}
