# Contrasts: the hazard ratio between two values of a variable, at chosen values of the others.
#
# `contrast_codes` has a row for each contrast:
#   family        contrasts of one family are adjusted together, over all dimensions
#   variable      its place among the model's variables
#   from, to      its two values; NA for its slope
#   x1, f2_, ...  where each variable is held; NA to average over the study's diagrams

# Returns the table `contrasts`, with a row for each dimension and row of `contrast_codes`.
contrast_study <- function(features, diagrams, contrast_codes, settings, tick = function(n) NULL) {
  prepare <- function(study) {
    hypotheses <- lapply(seq_len(nrow(contrast_codes)), function(row) {
      contrast <- contrast_vector(study, take_rows(contrast_codes, row))
      if (all(is.finite(contrast)) && any(contrast != 0)) {
        contrast_hypothesis(study, paste(row), with_simplest_pivot(study, contrast))
      }
    })
    known <- lengths(hypotheses) > 0
    list(tests = prepare_families(study, hypotheses[known], contrast_codes$family[known], tick))
  }
  finish <- function(part) {
    tests <- with_intervals(part$study, part$tests, tick)
    list(contrasts = stack_tables(lapply(seq_len(nrow(contrast_codes)), function(row) {
      label_table(contrast_row(tests[[paste(row)]]), contrast_id = row)
    })))
  }
  analyse_dimensions(features, diagrams, settings, prepare, finish, tick)
}

# The mean difference between the diagrams' rows of the model matrix at the two values.
contrast_vector <- function(study, code) {
  diagrams <- rows <- study$diagrams
  layout <- study$model$layout
  variables <- covariate_names(diagrams)
  held <- Filter(Negate(is.na), code[variables])
  rows[names(held)] <- held
  name <- variables[code$variable]
  at <- function(value) {
    rows[[name]] <- value
    suppressWarnings(model_rows(layout, rows, diagrams))
  }
  if (!is.na(code$to)) {
    return(unname(colMeans(at(code$to) - at(code$from))))
  }
  value <- rows[[name]]
  step <- 1e-5 * diff(range(diagrams[[name]]))
  # A logarithm bends fastest near zero, and ends there.
  if (any(c("log", "sqrt") %in% all.names(layout)) && all(value > 0)) {
    step <- pmin(step, 1e-5 * value)
  }
  unname(colMeans((at(value + step) - at(value - step)) / ((value + step) - (value - step))))
}

# The model is rewritten around a column of the contrast's simplest term, as a statistician would
# rewrite it: the sexes' ratio at age 12 is the coefficient of sex once age is centred at 12.
with_simplest_pivot <- function(study, contrast) {
  layout <- study$model$layout
  order <- attr(layout, "order")[match(study$model$term, labels(layout))]
  structure(contrast, pivot = pivot_of(contrast * (order == min(order[contrast != 0]))))
}

contrast_hypothesis <- function(study, name, contrast) {
  new_hypothesis(study, name, study$model$term[pivot_of(contrast)], contrast)
}

# run_tests() adjusts together the tests that share a name, so each takes its family's.
prepare_families <- function(study, hypotheses, family, tick) {
  if (length(hypotheses) == 0) {
    return(list())
  }
  tests <- prepare_tests(study, fitted_model(study), by_name(hypotheses), tick)
  Map(function(test, name) replace(test, "name", name), tests, paste(family))
}

# A contrast's row, in the columns of `effects`. `test` is NULL if there is no such contrast.
contrast_row <- function(test) {
  ends <- if (is.null(test$ends)) c(NA_real_, NA_real_) else test$ends
  columns <- test_columns(test, list())
  columns[c("test_id", "series")] <- NULL
  do.call(new_table, c(
    list(hr = exp(or_na(test$coef)), conf_low = exp(ends[1]), conf_high = exp(ends[2])),
    columns[c("p_value", "p_adjusted")],
    list(
      coef = or_na(test$coef), coef_low = ends[1], coef_high = ends[2], se = or_na(test[["se"]]),
      robust_se = or_na(test$robust_se), df_subject = or_na(test$replication$df),
      span = if (is.null(test)) NA_real_ else span_of(test), measured = isFALSE(test$discrete)
    ),
    columns[setdiff(names(columns), c("p_value", "p_adjusted"))]
  ))
}
