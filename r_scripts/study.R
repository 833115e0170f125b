# The data of one homology dimension, in the form that every estimator takes.
#
# `diagrams` has a row for each diagram, empty ones too: `unit` (the independent
# unit), `group` (1 is the reference), `stratum`, and any covariates, named x1,
# x2, ... if numeric and f1_, f2_, ... if categorical. All codes count from 1.
#
# `features` has a row for each feature: `diagram` (its row in `diagrams`),
# `birth`, `time`, `event`, `weight` (constant within a diagram) and, on the
# death axis, `start`.

covariate_names <- function(diagrams) {
  grep("^(x[0-9]+|f[0-9]+_)$", names(diagrams), value = TRUE)
}

is_truncated <- function(features) "start" %in% names(features)

# Adds to the features their diagram's columns and three of their own. survival
# treats nearly equal times as tied, so `at` is the time after that merging, and
# `entry` and `exit` are the ranks of the merged start and time.
new_study <- function(features, diagrams, settings) {
  features$diagram <- as.integer(features$diagram)
  features$weight <- as.numeric(features$weight)
  for (name in c("group", "stratum", "unit", covariate_names(diagrams))) {
    features[[name]] <- diagrams[[name]][features$diagram]
  }
  merged <- matrix(0, 0, 3)
  if (nrow(features) > 0) {
    merged <- unclass(aeqSurv(eval(response_call(features), features)))
  }
  features$at <- merged[, ncol(merged) - 1]
  times <- sort(unique(as.vector(merged[, -ncol(merged)])))
  features$exit <- match(features$at, times)
  features$entry <- match(merged[, 1], times) * is_truncated(features)
  features <- take_rows(features, order(features$stratum, -features$exit))

  diagrams$weight <- 0
  diagrams$weight[features$diagram] <- features$weight
  diagrams$size <- tabulate(features$diagram, nrow(diagrams))
  list(
    features = features, diagrams = diagrams, settings = settings,
    groups = which(tabulate(features$group) > 0),
    covariates = covariate_matrix(diagrams)
  )
}

# The study of some of the groups. Diagrams keep their numbers.
restrict_groups <- function(study, groups) {
  study$features <- take_rows(study$features, study$features$group %in% groups)
  study$groups <- groups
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

indicators <- function(code, levels, prefix) {
  columns <- outer(code, levels, "==") + 0
  colnames(columns) <- sprintf("%s%d", prefix, as.integer(levels))
  columns
}

# The covariates of each diagram, with treatment contrasts, named as by coxph().
covariate_matrix <- function(diagrams) {
  columns <- lapply(covariate_names(diagrams), function(name) {
    values <- diagrams[[name]]
    if (startsWith(name, "f")) {
      indicators(values, seq_len(max(values))[-1], name)
    } else {
      matrix(values, dimnames = list(NULL, name))
    }
  })
  do.call(cbind, c(list(matrix(0, nrow(diagrams), 0)), columns))
}

# A row for each diagram: its group against the first, then its covariates.
design_matrix <- function(study) {
  groups <- indicators(study$diagrams$group, study$groups[-1], "group")
  cbind(groups, study$covariates)
}

# The row that turns the coefficients into the log hazard ratio of a pair.
pair_contrast <- function(study, reference, group) {
  others <- study$groups[-1]
  c((others == group) - (others == reference), numeric(ncol(study$covariates)))
}
