# Takes the bootstrap replicates of saved comparisons, and prints for each what strandr makes of it
# beside what coxph(weights =) and survfit(weights =) give.
source("tests/strandr.R")
rows <- lapply(commandArgs(TRUE), function(file) {
  saved <- readRDS(file)
  settings <- saved$settings
  study <- first_dimension(file)
  fit <- cox_model(study)
  fit$influence <- unit_influence(study, fit)
  standard <- standardise(study, is_resampled = TRUE)
  ours <- list(
    weights = bootstrap(study, identity), standard = standard$values[[1]][, -1],
    cox = bootstrap(study, cox_refitter(drop_idle_strata(study), fit))
  )

  d <- cbind(saved$features, saved$design$table[saved$features$diagram, ])
  d$y <- if (is.null(d$start)) Surv(d$time, d$event) else Surv(d$start, d$time, d$event)
  d$group <- factor(d$group)
  model <- if (is.null(d$x1)) y ~ group + strata(stratum) else y ~ group + x1 + strata(stratum)
  times <- sort(unique(d$time))
  do.call(rbind, lapply(seq_len(settings$n_bootstrap), function(b) {
    d$w <- ours$weights[d$diagram, b]
    d <- d[d$w > 0, ]
    theirs <- coxph(model, d, weights = w, ties = settings$ties, eps = 1e-11, toler.chol = 1e-13)
    mix <- 1 / rowSums(1 / xtabs(w ~ stratum + group, d))
    mix <- mix[mix > 0] / sum(mix)
    curve <- Reduce(`+`, lapply(names(mix), function(s) {
      km <- survfit(y ~ 1, d[d$stratum == s & d$group == 1, ], weights = w, robust = FALSE)
      mix[[s]] * c(1, km$surv)[findInterval(times + 1e-9, km$time) + 1]
    }))
    data.frame(
      folder = basename(file), units = toString(ours$weights[, b] / study$diagrams$weight),
      coef = ours$cox[1, b], coef_r = coef(theirs)[[1]],
      median = ours$standard[1, b], median_r = times[which(curve <= 0.5 + 1e-9)[1]],
      mean = ours$standard[2, b], mean_r = times[1] + sum(diff(times) * head(curve, -1)),
      curve = ours$standard[4, b], curve_r = curve[findInterval(standard$grid[2] + 1e-9, times)]
    )
  }))
})
write.csv(do.call(rbind, rows), row.names = FALSE)
