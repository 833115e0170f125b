# Does an exposure act alike within and between subjects? Mundlak's test.
#
# Each column that varies in both ways is joined by its subjects' means. Its own coefficient is then
# the effect within subjects, that of the means is the difference, and their sum is the effect
# between subjects.

# A column's means are added if they keep this share of its variance, given the other columns.
# That is about the smaller of the shares of its variance that lie within and between subjects.
least_share_of_means <- 0.02

# Returns the table `within_between`, with three rows for each such column. Only where the
# difference is significant are there intervals, which take most of the time.
within_between_study <- function(features, diagrams, settings, tick = function(n) NULL) {
  parts <- c("within", "between", "difference")
  prepare <- function(study) {
    wider <- with_subject_means(study)
    own <- wider$model$averaged
    hypotheses <- lapply(seq_len(3 * length(own)), function(i) {
      part <- parts[(i - 1) %% 3 + 1]
      k <- (i - 1) %/% 3 + 1
      pair <- c(own[k], ncol(study$model$x) + k)
      used <- pair[c(part != "difference", part != "within")]
      contrast <- structure(tabulate(used, ncol(wider$model$x)) + 0, pivot = max(used))
      c(contrast_hypothesis(wider, paste(i), contrast), list(secondary = part != "difference"))
    })
    list(wider = wider, tests = prepare_families(wider, hypotheses, rep(parts, length(own)), tick))
  }
  finish <- function(part) {
    model <- part$wider$model
    list(within_between = stack_tables(lapply(seq_along(model$averaged), function(k) {
      tests <- part$tests[3 * k - 2:0]
      differs <- isTRUE(tests[[3]][["p"]] <= significance(settings))
      if (differs) tests <- with_intervals(part$wider, tests, tick)
      column <- model$averaged[k]
      rows <- Map(function(test, name) label_table(contrast_row(test), part = name), tests, parts)
      name <- colnames(model$x)[column]
      label_table(stack_tables(rows), term = model$term[column], coefficient = name)
    })))
  }
  analyse_dimensions(features, diagrams, settings, prepare, finish, tick)
}

# The study with those means after the model's columns. `averaged` says whose they are.
with_subject_means <- function(study) {
  model <- study$model
  stratum <- study$diagrams$stratum
  means <- unit_means(model$x, study$diagrams$unit)
  for (j in seq_len(ncol(means))) {
    whole <- squares_beyond(model$x[, j], study$model$x[, -j, drop = FALSE], stratum)
    if (squares_beyond(means[, j], model$x, stratum) > least_share_of_means * whole + 1e-200) {
      model$x <- cbind(model$x, means[, j])
      model$term <- c(model$term, model$term[j])
      model$averaged <- c(model$averaged, j)
    }
  }
  replace(study, "model", list(model))
}
