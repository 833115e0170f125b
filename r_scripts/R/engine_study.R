# The data of one homology dimension, in the form that every estimator takes.
#
# `diagrams` is the table of a design (input_design.R), with a row for each diagram, empty ones too.
# `features` are those of input_lifetimes.R: `diagram` (the row in `diagrams`), `birth`, `time`,
# `event`, `weight` (constant within a diagram) and, on the death axis, `start`.

covariate_names <- function(diagrams) {
  grep("^(x[0-9]+|f[0-9]+_)$", names(diagrams), value = TRUE)
}

variable_names <- function(diagrams) {
  c(intersect("group", names(diagrams)), covariate_names(diagrams))
}

is_truncated <- function(features) "start" %in% names(features)

is_weighted <- function(study) study$settings$weighting == "diagram"

# Each dimension of a study, or of a finished fit, with its times scaled for survival.
dimensions_of <- function(study, dims = study$settings$dims) {
  Map(dims, study$time_scales[match(dims, study$settings$dims)], f = function(dim, scale) {
    features <- scale_times(take_rows(study$features, study$features$dim == dim), scale)
    features$dim <- NULL
    place <- list(dim = dim, time_scale = scale, design = study$design)
    c(new_dimension(features, study$design$table, study$settings), place)
  })
}

# Adds to the features their diagram's columns and three of their own. survival
# treats nearly equal times as tied, so `at` is the time after that merging, and
# `entry` and `exit` are the ranks of the merged start and time.
new_dimension <- function(features, diagrams, settings) {
  features$diagram <- as.integer(features$diagram)
  features$weight <- as.numeric(features$weight)
  for (name in c("stratum", "unit", variable_names(diagrams))) {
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
  diagrams$takes_part <- TRUE
  study <- list(features = features, diagrams = diagrams, settings = settings)
  with_model(study, new_model(settings$formula, diagrams, diagrams$size))
}

# A dimension in which each diagram that `takes_part` stands for one feature, and so counts once.
counted_once <- function(study, dim, takes_part = TRUE) {
  diagrams <- study$design$table
  diagrams$size <- diagrams$weight <- as.numeric(takes_part)
  diagrams$takes_part <- takes_part
  features <- take_rows(cbind(diagrams, diagram = seq_len(nrow(diagrams))), takes_part)
  study <- c(study[c("settings", "design")], list(features = features, diagrams = diagrams))
  with_model(c(study, dim = dim), new_model(study$settings$formula, diagrams))
}

with_model <- function(study, model) {
  study$model <- model
  if (!is.null(study$diagrams$group)) {
    study$groups <- which(tabulate(study$features$group) > 0)
    study$covariates <- model$x[, model$term != "group", drop = FALSE]
  }
  study
}

# survival merges times closer than 1.5e-8, so tiny times are scaled up for the
# analysis, and every column in units of time is scaled back after it.
scale_times <- function(table, scale, by = `*`) {
  if (scale != 1) {
    columns <- grep("^(start|stop|time|median.*|mean|sd|delta_.*)$", names(table))
    table[columns] <- lapply(table[columns], by, scale)
    if (!is.null(table$moment)) table$moment <- by(table$moment, scale^table$order)
  }
  table
}

# Map() over the dimensions, in which survival's warnings become findings about each.
each_dimension <- function(study, f, ...) {
  Map(study$settings$dims, ..., f = function(dim, ...) {
    noting_warnings(f(...), dimension(dim), study$design)
  })
}

# The same for an `f` that gives a list of tables. Those are stacked, in the user's units and under
# a first column `dim`.
dimension_tables <- function(study, f, ...) {
  finished <- function(tables, dim, scale) {
    lapply(Filter(length, tables), function(x) label_table(scale_times(x, scale, `/`), dim = dim))
  }
  each <- each_dimension(study, f, ...)
  stack_by_name(Map(finished, each, study$settings$dims, study$time_scales))
}
