# The scores: one number for each diagram, which is all that a test needs of its features.

# Each diagram's observed minus expected deaths, in the model with the columns `z`:
# residuals(coxph(... + offset(offset)), "martingale", collapse = diagram, weighted = TRUE).
null_scores <- function(study, z, offset = NULL, init = NULL) {
  weight <- study$diagrams$weight
  fit <- cox_fitter(study$features, z, weight, study$settings$ties, init, offset, resid = TRUE)
  drop(weight * sum_by(fit$residuals, study$features$diagram, nrow(z)))
}

# The scores of a design's items, less what the blocks and the other terms explain.
item_scores <- function(design, scores) {
  scores <- sum_by(scores[design$rows], design$item)[design$active, , drop = FALSE]
  noise <- 1e-9 * max(abs(scores), 1)
  scores <- project_out(centre_within(scores, design$block), design$others)
  # Studentising would blow rounding error up into a signal.
  scores * (abs(scores) >= noise)
}
