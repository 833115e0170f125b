# Does topology change the effect of a treatment? `settings$treatment` names its variable.
#
# A drug may work only in late stage, and topology merely go with stage. So each column of topology
# is split into what the other clinical terms and the strata predict, and the rest. The treatment
# may interact with the first part, and only its interaction with the second is put to topology.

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

# The residuals of `columns` on the strata and the clinical terms that do not hold the treatment.
beyond_covariates <- function(study, columns) {
  variables <- strsplit(attr(study$x, "term"), ":")
  is_other <- !vapply(variables, is.element, TRUE, el = study$settings$treatment)
  left_beyond(study, columns, study$x[, is_other, drop = FALSE])
}

# Every column of `z` times every column of the `treatment`.
products_of <- function(z, treatment, label) {
  pairs <- expand.grid(level = seq_len(ncol(treatment)), column = seq_len(ncol(z)))
  products <- z[, pairs$column, drop = FALSE] * treatment[, pairs$level, drop = FALSE]
  `colnames<-`(products, sprintf("%s_%s%d", colnames(z)[pairs$column], label, pairs$level))
}

# The `products` that are tested, and the columns that they are `given`. The treatment is
# residualised too, lest it stand in for a clinical term that changes the effect of topology.
interaction_columns <- function(study, z) {
  treatment <- treatment_columns(study)
  rest <- beyond_covariates(study, z)
  predicted <- scale(z, scale = FALSE) - rest
  given <- cbind(z, products_of(predicted, scale(treatment, scale = FALSE), "clinical_by"))
  list(
    products = products_of(rest, beyond_covariates(study, treatment), "by"),
    given = given[, distinct_columns(study, given), drop = FALSE]
  )
}

# The products' spread differs between the arms, so the statistic is the studentised one. The null
# model is large, and its fit shrinks the residuals. So, as Freedman and Lane proposed, the permuted
# residuals are regressed on its columns too.
modification <- function(study) {
  z <- added_columns(study)
  if (is.null(study$settings$treatment) || ncol(z) == 0) {
    return(list())
  }
  columns <- interaction_columns(study, z)
  sets <- dimension_sets(study, columns$products)
  added <- added_tests(study, columns$products, columns$given, sets, TRUE)
  if (is.null(added)) {
    warn(
      "untested_modifier", "Whether topology changes the effect of ", study$settings$modifier,
      " cannot be tested. The model without that interaction fits the outcome perfectly, or its ",
      "terms determine the interaction."
    )
  } else {
    added$refitted <- basis_within(cbind(study$x, columns$given), study$subjects$stratum)
  }
  table <- topology_table(permuted_tests(study, list(added)), names(sets))
  table$statistic <- table$statistic_permuted
  shown <- c("dim", "df", "statistic", "p_value", "p_adjusted", "n_permutations", "settled")
  list(
    modifier_tests = table[shown],
    modifier_effects = stack_tables(lapply(colnames(z), modifier_effects, study = study))
  )
}

# The treatment's effect one standard deviation below and above the mean of one column of topology,
# and its change for one standard deviation, when the clinical terms stay at their means.
modifier_effects <- function(study, name) {
  columns <- interaction_columns(study, scale(study$z[, name, drop = FALSE]))
  fit <- outcome_model(study, cbind(columns$given, columns$products))
  mains <- colnames(treatment_columns(study))
  stack_tables(Map(mains, colnames(columns$products), f = function(main, by) {
    contrasts <- rbind(c(1, -1), c(1, 1), c(0, 1))
    variance <- contrasts %*% vcov(fit)[c(main, by), c(main, by)] %*% t(contrasts)
    effects <- wald_effects(study, fit, drop(contrasts %*% coef(fit)[c(main, by)]), diag(variance))
    rows <- new_table(column = name, coefficient = main, at = c("low", "high", "change"))
    as_table(c(rows, effects))
  }))
}
