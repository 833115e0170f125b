# A fitted model applied to new subjects.

# Predicts the `new` subjects, whose features these are, from the tables of a fit to `subjects`.
# `settings` also holds the model's `coef`, the names of its `topology` columns, and any `times`.
predict_outcome <- function(features, new, subjects, loadings, baseline, settings) {
  stores <- curve_stores(features, new$n_diagrams, settings$dims)
  z <- do.call(cbind, Map(stores, settings$dims, f = function(store, dim) {
    own <- take_rows(loadings, loadings$dim == dim)
    first <- take_rows(own, own$score == 1)
    loading <- matrix(own$loading, nrow(first), max(own$score, 0))
    topology_columns(store, list(grid = first$time, centre = first$centre, loading = loading), dim)
  }))
  tables <- list(topology = as.data.frame(z))
  z <- z[, colnames(z) %in% settings$topology, drop = FALSE]
  coef <- replace(settings$coef, is.na(settings$coef), 0)
  # A row where a term is undefined stays, and its prediction is NaN.
  before <- options(na.action = "na.pass")
  on.exit(options(before))
  x <- suppressWarnings(clinical_columns(subjects, settings, new))
  predictor <- drop(joined_columns(x, z) %*% coef)
  if (settings$family != "survival") {
    expected <- if (settings$family == "binary") plogis(predictor) else predictor
    tables$predicted <- new_table(linear_predictor = predictor, expected = expected)
    return(tables)
  }
  predictor <- predictor - baseline$centre[1]
  # After a stratum's last follow-up its curve is unknown.
  hazards <- lapply(split(baseline, baseline$stratum), function(own) {
    hazard <- c(0, own$cumhaz)[findInterval(settings$times, own$time) + 1]
    replace(hazard, settings$times > max(own$time), NA)
  })
  c(tables, list(
    predicted = new_table(linear_predictor = predictor, relative_hazard = exp(predictor)),
    survival = new_table(value = exp(-do.call(rbind, hazards[new$stratum]) * exp(predictor)))
  ))
}
