# Which aspect of the whole diagram goes with the outcome, given the clinical terms?

# Events are scarcer than features, so in max-T (aspects_tests.R) the six plainest aspects get most
# of the level.
prognostic_aspects <- c("hazard", "count", "mean", "total", "longest", "birth")
prognostic_head_start <- 0.8

# The search for the end of an interval gives up this many standard errors past the estimate.
furthest_end <- 30

# With few events, one subject's residual comes to rule the statistic far from the estimate, and
# nothing there is rejected. An end that the test cannot find is put at this many of Wald's margins:
# Wald's own end would be the narrower just where the data say least.
wald_margins <- 2

# One of subject_aspects(), on the scale on which it enters a model.
linked_aspect <- function(study, aspect, dim) {
  values <- values_in(study, aspect, dim)
  switch(c(aspect_links, hazard = "identity")[[aspect]],
    count = log2(1 + values), log = log(values), identity = values
  )
}

# The mean and standard deviation of the `chosen` aspects among the `training` subjects that have
# them. A spread that is only rounding error counts as none.
aspect_standards <- function(study, chosen, training = TRUE) {
  dims <- rep(study$settings$dims, each = length(chosen))
  stack_tables(Map(dims, chosen, f = function(dim, aspect) {
    known <- na.omit(linked_aspect(study, aspect, dim)[training])
    varies <- length(known) > 1 && sd(known) > rounding_error * max(abs(known))
    centre <- sum(known) / max(length(known), 1)
    new_table(dim = dim, aspect = aspect, centre = centre, spread = if (varies) sd(known) else 0)
  }))
}

# Those aspects in standard deviations, as columns such as h1_mean. A subject that lacks one gets
# the average.
standardised_aspects <- function(study, standards) {
  if (NROW(standards) > 0) {
    z <- do.call(cbind, Map(linked_aspect, list(study), standards$aspect, standards$dim))
    colnames(z) <- column_name(standards$dim, standards$aspect)
    z <- t((t(z) - standards$centre) / standards$spread)
    replace(z, !is.finite(z), 0)
  }
}

# The columns of topology that the primary result tests.
primary_columns <- function(study) {
  primary <- study$settings$primary
  if (primary == "model") {
    return(study$z)
  }
  chosen <- if (primary == "diagram") all_aspects() else primary
  standardised_aspects(study, aspect_standards(study, chosen))
}

all_aspects <- function() c("hazard", names(aspect_links))

# The tables `aspect_tests`, `aspect_effects` and `aspect_maxima`. The clinical model's residuals
# are permuted within strata, and each aspect's statistic is that of studentised_sums().
outcome_aspects <- function(study) {
  settings <- study$settings
  aspects <- aspect_standards(study, all_aspects())
  z <- standardised_aspects(study, aspects)
  varies <- colSums(residual_columns(study, z)^2) > 0
  fit <- outcome_model(study)
  if (!any(varies) || fits_perfectly(study, fit)) {
    return(NULL)
  }
  aspects <- take_rows(aspects, varies)
  z <- z[, varies, drop = FALSE]
  left <- left_beyond(study, z)
  residuals <- outcome_residuals(study, fit)
  tests <- lapply(seq_len(ncol(z)), function(j) {
    aspect_test(study, aspects$aspect[j], left[, j], residuals)
  })
  alpha <- significance(settings)
  maxima <- numeric()
  primary <- NULL
  if (first_look(settings) > 0) {
    tests <- resample(outcome_family(
      c("prognostic_family", "max_t_family"), study, tests,
      left = left, residuals = residuals, alpha = alpha, primary = settings$primary
    ))$tests
    maxima <- largest_roots(tests)
    tests <- lapply(tests, with_max_t, list(maxima), alpha)
    primary <- primary_aspect_tables(tests, aspects, settings$primary)
  }

  effects <- cbind(field(tests, "coef"), aspect_ends(study, tests, z))
  is_ratio <- settings$family != "numeric"
  shown <- if (is_ratio) exp(effects) else effects
  standardised <- if (is_ratio) effects else effects / sigma(fit)
  tested <- stack_tables(lapply(tests, function(test) as_table(aspect_columns(test))))
  named <- aspects[c("dim", "aspect")]
  c(primary, list(
    aspect_tests = as_table(c(named, label_table(tested, df = 1L))),
    aspect_effects = as_table(c(named, new_table(
      estimate = shown[, 1], conf_low = shown[, 2], conf_high = shown[, 3],
      scale = if (is_ratio) "ratio" else "difference", standardised = standardised[, 1],
      standardised_low = standardised[, 2], standardised_high = standardised[, 3],
      sd = aspects$spread
    ), tested)),
    aspect_maxima = new_table(family = 1L, series = 1L, n_diagrams = nrow(z), statistic = maxima)
  ))
}

# The interval of each column of `z`, as a row. Only its test may exclude 0.
aspect_ends <- function(study, tests, z) {
  alpha <- significance(study$settings)
  ends <- t(vapply(tests, invert_test, numeric(2), alpha))
  if (1 / (first_look(study$settings) + 1) > alpha) { # No p-value could be significant.
    return(ends)
  }
  unbounded <- which(rowSums(is.infinite(ends)) > 0)
  for (j in unbounded) {
    wald <- suppressWarnings(effects_alone(study, z, j))
    widest <- range(0, wald$coef + c(-1, 1) * wald_margins * qnorm(1 - alpha / 2) * wald$se)
    if (isFALSE(wald$unstable)) ends[j, ] <- ifelse(is.finite(ends[j, ]), ends[j, ], widest)
  }
  check_aspect_ends(study, colnames(z)[unbounded], ends[unbounded, , drop = FALSE])
  ends
}

# The tests of the `primary` aspect, adjusted over its dimensions alone.
primary_among <- function(tests, primary) {
  own <- Filter(function(test) test$name == primary, tests)
  with_min_p(list(tests = own, n_named = setNames(length(own), primary)))
}

decisions.prognostic_family <- function(family) {
  own <- lapply(primary_among(family$tests, family$primary), `[`, c("unadjusted", "adjusted"))
  stack_tables(c(list(decisions.max_t_family(family)), unlist(own, recursive = FALSE)))
}

primary_aspect_tables <- function(tests, aspects, primary) {
  dims <- aspects$dim[aspects$aspect == primary]
  stack_by_name(Map(primary_among(tests, primary), dims, f = function(test, dim) {
    columns <- as_table(test_columns(test, setNames(nm = primary)))
    list(
      primary_tests = label_table(columns, dim = dim, aspect = primary),
      primary_null = new_table(dim = dim, test_id = 1L, statistic = test$null)
    )
  }))
}

# For each column of `residuals` (a row of the result) and of `left`: the sum of their products,
# over the root of the sum of the squared products. No one subject can make that large.
studentised_sums <- function(residuals, left) {
  crossprod(residuals, left) / sqrt(crossprod(residuals^2, left^2) + tiny)
}

statistics_under.prognostic_family <- function(family, arrangement, wanted) {
  moved <- array(family$residuals[c(arrangement)], dim(arrangement))
  studentised_sums(moved, family$left[, wanted, drop = FALSE])^2
}

# The test (engine_tests.R) of a standardised aspect, when it alone is added to the clinical model.
# `beyond` is what that model leaves of it.
aspect_test <- function(study, name, beyond, residuals) {
  joint <- fitted_coef(suppressWarnings(refit_outcome(study, cbind(study$x, beyond))))
  list(
    outcome = structure(study, class = "patient_outcome"), beyond = beyond, residuals = residuals,
    coef = joint[[length(joint)]], others = head(joint, -1), rows = seq_along(beyond), family = 1L,
    observed = c(studentised_sums(residuals, beyond)^2), name = name,
    alphas = significance(study$settings),
    head_start = if (name %in% prognostic_aspects) prognostic_head_start else 0
  )
}

search_range.patient_outcome <- function(outcome, test) {
  spread <- sqrt(sum((test$beyond * test$residuals)^2))
  error <- if (outcome$settings$family == "numeric") spread / sum(test$beyond^2) else 1 / spread
  list(centre = test$coef, error = error, limit = abs(test$coef) + furthest_end * error)
}

# To test b, the clinical model is refitted with the offset b * z.
signed_statistic.patient_outcome <- function(outcome, test, b) {
  refitted_residuals <- function() {
    fit <- refit_outcome(outcome, outcome$x, offset = b * test$beyond, init = test$others)
    outcome_residuals(outcome, fit)
  }
  failed <- function(error) NA * test$residuals
  residuals <- if (b != 0) tryCatch(suppressWarnings(refitted_residuals()), error = failed)
  c(studentised_sums(residuals %||% test$residuals, test$beyond))
}
