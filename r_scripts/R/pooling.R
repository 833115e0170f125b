# Rubin's rules, for the analyses of multiply imputed data.

# The least share of the variance that lies between imputations, as in mice.
least_missing_share <- 1e-4

strand_pool <- function(fits) {
  if (inherits(fits, "strand_levels")) {
    input_error(
      "this is one result with by=", quoted(fits$by), ". If its levels are the imputations, pool ",
      "those: strand_pool(fit$levels)."
    )
  }
  warn_of(with_findings(list(pooled = pool_levels(fits))))$pooled
}

# Results with `by` are pooled level by level.
pool_levels <- function(fits) {
  finding(
    "pooled", "Pooled p-values and intervals are Wald's, from robust errors clustered by subject. ",
    "They are not permutation ones, and are too optimistic with few subjects.",
    warn = TRUE
  )
  levels <- unique(lapply(fits, function(x) if (inherits(x, "strand_levels")) names(x$levels)))
  if (length(levels) > 1) {
    input_error("the results have different levels of by=, so they are not the same analysis.")
  }
  if (length(unlist(levels)) == 0) {
    return(pool_fits(fits))
  }
  stack_levels(lapply(setNames(nm = levels[[1]]), function(level) {
    pool_fits(lapply(fits, function(fit) fit$levels[[level]]))
  }))
}

# The outcome that is pooled or planned for, and the table of its estimates.
single_outcome <- function(fit) {
  name <- fit$settings$primary %||% "hazard"
  if (name == "diagram") {
    input_error(
      'primary="diagram" has no single estimate. Run the analysis with primary="hazard" or an ',
      'aspect, such as "total".'
    )
  }
  name
}

single_estimates <- function(fit) {
  if (is_aspect(single_outcome(fit))) fit$primary_effects else fit$effects
}

# Those of terms that only adjust are counted too.
count_coefficients <- function(design) ncol(new_model(design$formula, design$table)$x)

# Each variance is the robust one, clustered by subject. The degrees of freedom are Barnard and
# Rubin's, from the number of subjects less that of coefficients, of which an aspect's model also
# has one for each stratum. mice::pool() agrees when it is given that number as `dfcom`.
pool_fits <- function(fits) {
  check_imputations(fits)
  first <- fits[[1]]
  name <- single_outcome(first)
  m <- length(fits)
  across <- function(name) do.call(cbind, lapply(fits, function(fit) single_estimates(fit)[[name]]))
  is_finite <- is_aspect(name) | across("se") * across("span") < infinite_se
  errors <- ifelse(is_finite, across("robust_se"), NA)
  coef <- rowMeans(ifelse(is.na(errors), NA, across("coef")))
  between <- (1 + 1 / m) * apply(across("coef"), 1, var)
  se <- sqrt(rowMeans(errors^2) + between)
  share <- between / se^2
  table <- first$design$table
  n_fitted <- count_coefficients(first$design) + if (is_aspect(name)) max(table$stratum) else 0
  complete <- max(max(table$unit) - n_fitted, 1)
  floored <- pmax(share, least_missing_share)
  observed <- (complete + 1) / (complete + 3) * complete * (1 - floored)
  df <- 1 / (floored^2 / (m - 1) + 1 / observed)
  margin <- suppressWarnings(qt(1 - significance(first$settings) / 2, df)) * se
  if (any(!is.na(share)) && all(share < rounding_error^2, na.rm = TRUE)) {
    finding(
      "identical_imputations", "The ", m, " results have the same estimates, so the imputations ",
      "do not differ, and the intervals make no allowance for what was missing. Draw each ",
      "imputation at random, as mice does, or IterativeImputer with sample_posterior=True.",
      warn = TRUE
    )
  }
  shown <- if (scale_of(name) == "ratio") exp else identity
  as_table(c(single_estimates(first)[c("dim", "term", "coefficient")], new_table(
    aspect = name, estimate = shown(coef), hr = if (is_aspect(name)) NA_real_ else exp(coef),
    conf_low = shown(coef - margin), conf_high = shown(coef + margin),
    p_value = 2 * suppressWarnings(pt(-abs(coef) / se, df)), test = "Wald, not permutation",
    coef = coef, se = se, df = df, fmi = share + (1 - share) * 2 / (df + 3), n_imputations = m,
    dfcom = complete
  )))
}

check_imputations <- function(fits) {
  kinds <- c("strand_compare", "strand_regress", "strand_locate")
  if (length(fits) < 2 || !all(vapply(fits, inherits, TRUE, kinds))) {
    input_error(
      "pool takes two or more results of regress or compare, one for each imputed data set."
    )
  }
  options <- c("strata", "cluster", "essential", "max_filtration", "weighting", "time", "ties")
  outline <- function(fit) {
    levels <- fit$design$levels[variable_names(fit$design$table)]
    c(
      list(
        "values of primary=" = single_outcome(fit),
        coefficients = as.list(single_estimates(fit)[c("dim", "term", "coefficient")]),
        "reference levels" = lapply(levels, head, 1), subjects = fit$design$table$unit
      ),
      setNames(fit$settings[options], paste0("values of ", options, "="))
    )
  }
  for (i in seq_along(fits)[-1]) {
    differs <- !mapply(identical, outline(fits[[1]]), outline(fits[[i]]))
    if (any(differs)) {
      input_error(
        "results 1 and ", i, " have different ", names(which(differs))[1], ", so they are not the ",
        "same analysis of one study."
      )
    }
    check_constants(fits[[1]]$design, fits[[i]]$design)
  }
}

# A coefficient must mean the same in every data set.
check_constants <- function(design, other) {
  for (call in formula_calls(design)) {
    given <- as.list(call)[-(1:2)]
    is_fixed <- switch(head_of(call),
      scale = length(given) == 2 && !any(vapply(given, isTRUE, TRUE)),
      poly = isTRUE(given$raw),
      ns = all(c("knots", "Boundary.knots") %in% names(given)),
      TRUE
    )
    if (!is_fixed && !identical(design$table[all.vars(call)], other$table[all.vars(call)])) {
      input_error(
        spelled(deparse1(call), design), " takes its constants from imputed values, so its ",
        "coefficients mean something else in each data set. Fix them: write I((x - 40) / 10), ",
        "poly(x, 2, raw = TRUE), or give ns knots and Boundary.knots."
      )
    }
  }
}
