# A study of groups: some of them alone, and their columns in a model.

# The study of some of the groups. Diagrams keep their numbers, and a spline its knots.
restrict_groups <- function(study, groups) {
  study$features <- take_rows(study$features, study$features$group %in% groups)
  study$groups <- groups
  learned <- as.list(attr(study$model$layout, "predvars"))[-1]
  if (length(learned) > 0) study$settings$formula <- paste(learned, collapse = " + ")
  study
}

# How many groups have features in each stratum.
groups_in_stratum <- function(study) {
  diagrams <- study$diagrams
  held <- diagrams$size > 0 & diagrams$group %in% study$groups
  first <- !duplicated(number_of(diagrams$stratum, diagrams$group, held))
  tabulate(diagrams$stratum[held & first], max(diagrams$stratum))
}

# Leaves out the features of strata with one group, which add nothing to a model
# without covariates.
drop_idle_strata <- function(study) {
  if (ncol(study$covariates) == 0) {
    shared <- groups_in_stratum(study) > 1
    study$features <- take_rows(study$features, shared[study$features$stratum])
  }
  study
}

# A row for each diagram: its group against the first that has features, then its
# covariates.
design_matrix <- function(study) {
  groups <- indicators(study$diagrams$group, study$groups[-1], "group")
  cbind(groups, study$covariates)
}

# effective_sample() for a pair of groups, which are its sides.
pair_sample <- function(study, reference, group) {
  if (!all(c(reference, group) %in% study$groups)) {
    return(NULL)
  }
  code <- study$diagrams$group
  others <- indicators(code, setdiff(study$groups, c(reference, group)), "")
  sides <- list(code == reference, code == group)
  effective_sample(study, cbind(code == group), cbind(others, study$covariates), sides)
}
