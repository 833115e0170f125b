# Rubin's rules, for the analyses of multiply imputed data.

# The least share of the variance that lies between imputations, as in mice.
least_missing_share <- 1e-4

strand_pool <- function(fits) {
  if (inherits(fits, "strand_result")) fits <- list(fits)
  if (length(fits) == 1 && inherits(fits[[1]], "strand_levels")) {
    input_error(
      "this is one result with by=", quoted(fits[[1]]$by), ". If its levels are the imputations, ",
      "pool those: ", in_language("strand_pool(fit$levels).", "pool(result.levels).")
    )
  }
  reported(list(pooled = pool_levels(fits)))$pooled
}

# Results with `by` are pooled level by level.
pool_levels <- function(fits) {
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

# The degrees of freedom are Barnard and Rubin's. mice::pool() agrees when it is given `dfcom`.
pool_fits <- function(fits) {
  is_prognosis <- all(vapply(fits, inherits, TRUE, "strand_prognosis"))
  kinds <- c("strand_compare", "strand_regress", "strand_locate")
  if (length(fits) < 2 || !(is_prognosis || all(vapply(fits, inherits, TRUE, kinds)))) {
    input_error(
      "pool takes two or more results of regress, compare or prognosis, all of the same question ",
      "and one for each imputed data set."
    )
  }
  each <- lapply(fits, if (is_prognosis) prognosis_estimates else lifetime_estimates)
  check_imputations(fits, each)
  first <- each[[1]]
  name <- single_outcome(fits[[1]])
  warn(
    "pooled", "Pooled p-values and intervals are Wald's, with the subject as the unit. They are ",
    "not permutation ones, and are too optimistic with few subjects or events."
  )
  m <- length(fits)
  across <- function(name) do.call(cbind, lapply(each, `[[`, name))
  coef <- rowMeans(ifelse(is.na(across("se")), NA, across("coef")))
  between <- (1 + 1 / m) * apply(across("coef"), 1, var)
  se <- sqrt(rowMeans(across("se")^2) + between)
  share <- between / se^2
  complete <- pmax(first$dfcom, 1)
  floored <- pmax(share, least_missing_share)
  observed <- (complete + 1) / (complete + 3) * complete * (1 - floored)
  df <- 1 / (floored^2 / (m - 1) + 1 / observed)
  margin <- suppressWarnings(qt(1 - significance(fits[[1]]$settings) / 2, df)) * se
  if (any(!is.na(share)) && all(share < rounding_error^2, na.rm = TRUE)) {
    warn(
      "identical_imputations", "The ", m, " results have the same estimates, so the imputations ",
      "do not differ, and the intervals make no allowance for what was missing. Draw each ",
      "imputation at random, as mice does, or IterativeImputer with sample_posterior=True."
    )
  }
  shown <- function(value) ifelse(first$is_ratio, exp(value), value)
  pooled <- as_table(c(first[c("dim", "term", "coefficient")], new_table(
    aspect = name, estimate = shown(coef),
    hr = if (is_prognosis || is_aspect(name)) NA_real_ else exp(coef),
    conf_low = shown(coef - margin), conf_high = shown(coef + margin),
    p_value = 2 * suppressWarnings(pt(-abs(coef) / se, df)), test = "Wald, not permutation",
    coef = coef, se = se, df = df, fmi = share + (1 - share) * 2 / (df + 3), n_imputations = m,
    dfcom = complete
  )))
  if (is_prognosis) pooled_prognosis(pooled, fits) else pooled
}

# Each variance is the robust one, clustered by subject. `dfcom` is the number of subjects less that
# of coefficients, of which an aspect's model also has one for each stratum.
lifetime_estimates <- function(fit) {
  name <- single_outcome(fit)
  rows <- single_estimates(fit)
  table <- fit$design$table
  n_fitted <- count_coefficients(fit$design) + if (is_aspect(name)) max(table$stratum) else 0
  is_finite <- is_aspect(name) | rows$se * rows$span < infinite_se
  as_table(c(rows[c("dim", "term", "coefficient", "coef")], new_table(
    se = ifelse(is_finite, rows$robust_se, NA), is_ratio = scale_of(name) == "ratio",
    dfcom = max(table$unit) - n_fitted
  )))
}

check_imputations <- function(fits, estimates) {
  options <- c(
    "strata", "cluster", "essential", "max_filtration", "weighting", "time", "ties", "penalty"
  )
  outlines <- Map(fits, estimates, f = function(fit, rows) {
    levels <- fit$design$levels[variable_names(fit$design$table)]
    c(
      list(
        "values of primary=" = single_outcome(fit),
        outcomes = fit[["outcome"]][c("text", "event", "competing")],
        coefficients = as.list(rows[c("dim", "term", "coefficient")]),
        "reference levels" = lapply(levels, head, 1), subjects = fit$design$table$unit,
        "terms of topology" = lapply(fit[["scores"]], round, tied_decimals)
      ),
      setNames(fit$settings[options], paste0("values of ", options, "="))
    )
  })
  for (i in seq_along(fits)[-1]) {
    differs <- !mapply(identical, outlines[[1]], outlines[[i]])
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
