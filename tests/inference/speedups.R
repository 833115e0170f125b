# Each function of speedups_*.R that refits.R does not cover, beside the plain one that it equals.
# Prints the largest difference for each.
source("tests/strandr.R")
set.seed(1)
say <- function(name, quick, plain) cat(name, max(abs(quick - plain)) / max(abs(plain)), "\n")

n <- 30
diagrams <- data.frame(unit = 1:n, stratum = rep(1:2, 15), x1 = rexp(n), x2 = rnorm(n))
features <- data.frame(diagram = rep(1:n, 8), birth = 0, event = rbinom(8 * n, 1, 0.8))
features$time <- ceiling(10 * rexp(8 * n))
features$start <- features$time * rbinom(8 * n, 1, 0.5) * runif(8 * n)
features$weight <- runif(n, 0.5, 2)[features$diagram]

for (ties in c("efron", "breslow")) {
  settings <- list(formula = "x1 + x2", ties = ties, weighting = "diagram")
  study <- new_dimension(features, diagrams, settings)
  fit <- cox_model(study)
  terms <- cox_terms(study, study$model$x, coef(fit))
  plain <- function(type) residuals(fit, type, collapse = study$features$diagram, weighted = TRUE)
  say(paste0("martingale_", ties), martingale_residuals(terms), plain("martingale"))
  say(paste0("score_", ties), score_residuals(terms), plain("score"))
  say(paste0("information_", ties), cox_information(terms, 1), solve(fit$var))
}

design <- list(tested = matrix(rnorm(3 * n), n), unit = rep(1:15, 2))
scores <- matrix(rnorm(5 * n), n)
total <- crossprod(design$tested, scores)
say("solve_each", solve_each(unit_products(design, scores), total, 0), sapply(1:5, function(b) {
  solve(crossprod(rowsum(design$tested * scores[, b], design$unit)), total[, b])
}))
