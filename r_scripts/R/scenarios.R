# The decisions behind Python's sensitivity().

# Whether a formula is that of a prognosis.
has_outcome <- function(formula) {
  call <- parse_formula(formula)
  head_of(call) == "~" && length(call) == 3
}

# Subjects are compared within strata, so a row of the `table` bears on an estimate only if some
# other column varies within its stratum. Leaving out other rows is no test of a result.
bears_on_estimates <- function(table, strata) {
  strata <- intersect(unlist(strata), names(table))
  columns <- table[setdiff(names(table), strata)]
  if (length(strata) == 0 || length(columns) == 0) {
    return(rep(TRUE, nrow(table)))
  }
  stratum <- do.call(number_of, unname(table[strata]))
  stratum %in% stratum[varies_in_unit(stratum, do.call(number_of, unname(columns)))]
}
