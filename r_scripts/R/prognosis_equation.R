# A model (prognosis_saved.R) as the equation that a paper prints.

# The model with topology. Its linear predictor is the `constant` plus each of the `coefficients`
# times its column. `baseline` has each stratum's chance of no event where that is 0, at the fit's
# times or else at a few round ones. `learned` has what scale(), poly() and ns() took from the data,
# for the terms of the `formula` in generated names, and `standards` how aspects are standardised.
model_equation <- function(model, formula) {
  model <- as_model(model)
  fit <- model$models[["with topology"]]
  steps <- take_rows(fit$baseline, fit$baseline$stratum > 0)
  times <- unlist(model$times)
  if (length(times) == 0 && nrow(steps) > 0) times <- setdiff(pretty(c(0, steps$time), 4), 0)
  baseline <- stack_tables(lapply(split(steps, steps$stratum), function(rows) {
    held <- times[times <= max(rows$time)]
    cumhaz <- c(0, rows$cumhaz)[findInterval(held, rows$time) + 1]
    new_table(stratum = rows$stratum[1], time = held, survival = exp(-cumhaz))
  }))
  calls <- as.list(attr(layout_with(formula, model$constants), "predvars"))[-1]
  calls <- calls[unique(model$constants$variable)]
  standards <- model$topology$standards
  standards$link <- unname(aspect_links[as.character(standards$aspect)])
  list(
    standards = standards, constant = -sum(fit$coefficients$coef * fit$coefficients$centre),
    coefficients = fit$coefficients, baseline = baseline %||% empty_table("stratum time survival"),
    learned = new_table(call = vapply(calls, deparse1, "", control = "niceNames"))
  )
}
