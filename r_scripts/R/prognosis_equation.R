# A fit as the equation that a paper prints. Its knots and baseline are those of a shared model.

# The model with topology. Its linear predictor is the `constant` plus each of the `coefficients`
# times its column. `baseline` has each stratum's cumulative hazard where that is 0, at the fit's
# times or else at a few round ones. `learned` has what scale(), poly() and ns() took from the data,
# in generated names, and `standards` how aspects are standardised.
model_equation <- function(fit) {
  study <- with_clinical_columns(study_of_fit(fit))
  study$settings$formula <- with_round_knots(study)
  model <- exact_model(fit, study)
  times <- if (length(model$times) > 0) model$times else pretty(c(0, study$subjects$time), 4)
  full <- with_coarse_baselines(model$models, times[times > 0], study)[["with topology"]]
  steps <- take_rows(full$baseline, full$baseline$stratum > 0 & full$baseline$time %in% times)
  calls <- as.list(attr(layout_with(fit$design$formula, model$constants), "predvars"))[-1]
  calls <- calls[unique(model$constants$variable)]
  standards <- model$topology$standards
  standards$link <- unname(aspect_links[as.character(standards$aspect)])
  list(
    standards = standards, constant = -sum(full$coefficients$coef * full$coefficients$centre),
    coefficients = full$coefficients,
    baseline = steps[c("stratum", "time", "cumhaz")],
    learned = new_table(call = vapply(calls, deparse1, "", control = "niceNames"))
  )
}
