# Does topology change the effect of a treatment? `settings$treatment` names its variable.

# The generated name of the user's `modifier`, which must be a term of the clinical model.
treatment_name <- function(design, modifier) {
  names <- intersect(covariate_names(design$table), design$terms)
  name <- names[folded(unlist(design$variables[names])) %in% folded(modifier)]
  if (!is.null(modifier) && length(name) == 0) {
    input_error("modifier=", quoted(modifier), " must enter the formula as a term of its own.")
  }
  if (length(name) > 0) name[1]
}

# The treatment's own columns: one for each level but the first, or the number itself.
treatment_columns <- function(study) {
  study$x[, attr(study$x, "term") == study$settings$treatment, drop = FALSE]
}

# Every column of `z` times every column of the treatment, both centred.
treatment_products <- function(study, z) {
  treatment <- scale(treatment_columns(study), scale = FALSE)
  pairs <- expand.grid(level = seq_len(ncol(treatment)), column = seq_len(ncol(z)))
  z <- scale(z, scale = FALSE)
  products <- z[, pairs$column, drop = FALSE] * treatment[, pairs$level, drop = FALSE]
  `colnames<-`(products, sprintf("%s_by%d", colnames(z)[pairs$column], pairs$level))
}

# `modifier_tests` tests those products, given the clinical terms and topology itself. Their spread
# differs between the arms, so the statistic is the studentised one.
modification <- function(study) {
  z <- study$z[, study$fitted_columns, drop = FALSE]
  if (is.null(study$settings$treatment) || ncol(z) == 0) {
    return(list())
  }
  products <- treatment_products(study, z)
  sets <- dimension_sets(study, products)
  tests <- permuted_tests(study, list(added_tests(study, products, z, sets, TRUE)))
  table <- topology_table(tests, names(sets))
  table$statistic <- table$statistic_permuted
  columns <- c("dim", "df", "statistic", "p_value", "p_adjusted", "n_permutations", "settled")
  list(
    modifier_tests = table[columns],
    modifier_effects = stack_tables(lapply(colnames(z), modifier_effects, study = study))
  )
}

# The treatment's effect one standard deviation below and above the mean of one column of topology,
# and its change for one standard deviation, in the clinical model with that column and its
# products.
modifier_effects <- function(study, name) {
  z <- scale(study$z[, name, drop = FALSE])
  products <- treatment_products(study, z)
  fit <- outcome_model(study, cbind(z, products))
  stack_tables(Map(colnames(treatment_columns(study)), colnames(products), f = function(main, by) {
    contrasts <- rbind(c(1, -1), c(1, 1), c(0, 1))
    variance <- contrasts %*% vcov(fit)[c(main, by), c(main, by)] %*% t(contrasts)
    effects <- wald_effects(study, fit, drop(contrasts %*% coef(fit)[c(main, by)]), diag(variance))
    rows <- new_table(column = name, coefficient = main, at = c("low", "high", "change"))
    as_table(c(rows, effects))
  }))
}
