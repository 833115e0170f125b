# Rubin's rules, for the analyses of multiply imputed data.

# The least share of the variance that lies between imputations, as in mice.
least_missing_share <- 1e-4

strand_pool <- function(fits) {
  warn_of(with_findings(list(pooled = pool_fits(fits))))$pooled
}

# Each variance is the robust one, clustered by subject. The degrees of freedom are Barnard and
# Rubin's, from the number of subjects less that of coefficients.
pool_fits <- function(fits) {
  check_imputations(fits)
  first <- fits[[1]]
  m <- length(fits)
  across <- function(name) do.call(cbind, lapply(fits, function(fit) fit$effects[[name]]))
  errors <- ifelse(across("se") * across("span") < infinite_se, across("robust_se"), NA)
  coef <- rowMeans(ifelse(is.na(errors), NA, across("coef")))
  between <- (1 + 1 / m) * apply(across("coef"), 1, var)
  se <- sqrt(rowMeans(errors^2) + between)
  share <- between / se^2
  complete <- max(max(first$design$table$unit) - length(unique(first$effects$coefficient)), 1)
  floored <- pmax(share, least_missing_share)
  observed <- (complete + 1) / (complete + 3) * complete * (1 - floored)
  df <- 1 / (floored^2 / (m - 1) + 1 / observed)
  margin <- suppressWarnings(qt(1 - significance(first$settings) / 2, df)) * se
  finding(
    "pooled", "Pooled p-values and intervals are Wald's, from robust errors clustered by subject. ",
    "They are not permutation ones, and are too optimistic with few subjects.",
    warn = TRUE
  )
  as_table(c(first$effects[c("dim", "term", "coefficient")], new_table(
    hr = exp(coef), conf_low = exp(coef - margin), conf_high = exp(coef + margin),
    p_value = 2 * suppressWarnings(pt(-abs(coef) / se, df)), test = "Wald, not permutation",
    coef = coef, se = se, df = df, fmi = share + (1 - share) * 2 / (df + 3), n_imputations = m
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
        coefficients = as.list(fit$effects[c("dim", "term", "coefficient")]),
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
