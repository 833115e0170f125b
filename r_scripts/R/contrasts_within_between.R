# Does an exposure act alike within and between subjects? Mundlak's test.
#
# Each column that varies in both ways is joined by its subjects' means. Its own coefficient is then
# the effect within subjects, that of the means is the difference, and their sum is the effect
# between subjects.

# A column's means are added if they keep this share of its variance, given the other columns.
# That is about the smaller of the shares of its variance that lie within and between subjects.
least_share_of_means <- 0.02

# Three rows for each such column; NULL if no subject has several diagrams. Only where the
# difference is significant are there intervals, which take most of the time.
within_between_table <- function(outcomes) {
  settings <- outcomes[[1]]$settings
  if (!anyDuplicated(outcomes[[1]]$diagrams$unit)) {
    return(NULL)
  }
  wider <- lapply(outcomes, with_subject_means)
  tests <- run_tests(lapply(wider, within_between_tests), settings)
  stack_tables(Map(wider, tests, f = function(study, tests) {
    model <- study$model
    stack_tables(lapply(seq_along(model$tested), function(k) {
      three <- tests[3 * k - 2:0]
      if (isTRUE(three[[3]][["p"]] <= significance(settings))) three <- with_intervals(three)
      rows <- stack_tables(lapply(three, estimate_row))[contrast_columns]
      rows <- as_table(c(list(part = c("within", "between", "difference")), rows))
      j <- model$tested[[k]][1]
      label_table(rows, dim = study$dim, term = model$term[j], coefficient = colnames(model$x)[j])
    }))
  }))
}

# The same for each aspect in which the whole-diagram test found an effect, and which is not the
# primary outcome. `clear` are those tests. p_adjusted covers all of a term's, by Bonferroni's rule.
aspects_within_between <- function(clear, primary) {
  clear <- Filter(function(test) !test$outcome$name %in% c(primary, "hazard"), clear)
  outcomes <- vapply(clear, function(test) paste(test$outcome$name, test$outcome$dim), "")
  table <- stack_tables(lapply(split(clear, number_of(outcomes)), function(tests) {
    outcome <- tests[[1]]$outcome
    outcome$settings$terms <- unique(field(tests, "term", ""))
    suppressWarnings(within_between_table(list(outcome)))
  }))
  if (!is.null(table)) {
    n <- ave(table$p_value, table$coefficient, table$part, FUN = length)
    table$p_adjusted <- pmin(table$p_value * n, 1)
  }
  table
}

within_between_tests <- function(study) {
  used <- do.call(c, lapply(study$model$tested, function(pair) list(pair[1], pair, pair[2])))
  contrasts <- lapply(used, function(j) {
    structure(tabulate(j, ncol(study$model$x)) + 0, pivot = max(j))
  })
  parts <- rep_len(c("within", "between", "difference"), length(used))
  tests <- contrast_tests(study, setNames(contrasts, seq_along(parts)), parts)
  Map(c, tests, secondary = parts != "difference")
}

# The outcome with those means after the model's columns. For the terms of interest, `tested` lists
# the places of each such column and of its means.
with_subject_means <- function(study) {
  model <- study$model
  stratum <- study$diagrams$stratum
  means <- unit_means(model$x, study$diagrams$unit)
  for (j in seq_len(ncol(means))) {
    whole <- squares_beyond(model$x[, j], study$model$x[, -j, drop = FALSE], stratum)
    if (squares_beyond(means[, j], model$x, stratum) > least_share_of_means * whole + tiny_root^2) {
      model$x <- cbind(model$x, means[, j])
      model$term <- c(model$term, model$term[j])
      is_tested <- model$term[j] %in% tested_terms(study)
      if (is_tested) model$tested <- c(model$tested, list(c(j, ncol(model$x))))
    }
  }
  study$model <- model
  if (length(model$tested) > 0) refitted(study) else study
}
