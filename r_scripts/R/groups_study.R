# A study of groups: some of them alone, and their columns in a model.

# The study of some of the groups. Diagrams keep their numbers, and a spline its knots.
restrict_groups <- function(study, groups) {
  study$features <- take_rows(study$features, study$features$group %in% groups)
  study$groups <- groups
  learned <- as.list(attr(study$model$layout, "predvars"))[-1]
  if (length(learned) > 0) study$settings$formula <- paste(learned, collapse = " + ")
  study
}

# How many units have features in each stratum (a row) and group (a column).
units_by_cell <- function(study) {
  held <- take_rows(study$diagrams, study$diagrams$size > 0)
  n <- max(study$diagrams$stratum)
  matrix(count_units(held, (held$group - 1) * n + held$stratum, n * max(study$diagrams$group)), n)
}

groups_in_stratum <- function(study) rowSums(units_by_cell(study)[, study$groups, drop = FALSE] > 0)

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
