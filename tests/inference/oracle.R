# Plain R that shares nothing with r_scripts/. It starts from births and deaths,
# and writes each number of each case as a row of `expected.csv`.
library(survival)
setwd(commandArgs(TRUE)[1])
cases <- read.csv("cases.csv", colClasses = "character")

figures <- function(case) {
  d <- read.csv(case$file, stringsAsFactors = TRUE)
  d$event <- is.finite(d$death) | case$essential == "cap"
  if (case$essential == "drop") d <- d[d$event, ] else d$death <- pmin(d$death, 3)
  d$w <- 1
  if (case$weighting == "diagram") {
    d$w <- 1 / ave(d$w, d$subject, FUN = length)
    d$w <- d$w / mean(d$w)
  }
  d$id <- d[[case$cluster]]
  d$y <- if (case$time == "death") {
    Surv(d$birth, d$death, d$event)
  } else {
    Surv(d$death - d$birth, d$event)
  }
  model <- as.formula(paste("y ~ group", case$adjust, case$strata))
  test <- function(d) {
    d$group <- droplevels(d$group)
    if (case$adjust == "" && case$weighting == "feature" && case$time != "death") {
      return(survdiff(model, data = d)$chisq)
    }
    init <- numeric(nlevels(d$group) - 1)
    if (case$adjust != "") {
      null <- as.formula(paste("y ~ 1", case$adjust, case$strata))
      init <- c(init, coef(coxph(null, d, weights = w, ties = case$ties)))
    }
    coxph(model, d, weights = w, ties = case$ties, init = init, iter.max = 0)$score
  }
  fit <- coxph(model, d, weights = w, ties = case$ties, robust = FALSE, x = TRUE)
  robust <- coxph(model, d, weights = w, ties = case$ties, cluster = id)
  km <- survfit(y ~ group, d, weights = w, robust = FALSE)
  steps <- summary(km, censored = TRUE)
  centres <- summary(km, rmean = max(km$time))$table
  clustered <- survfit(y ~ group, d, weights = w, cluster = id, robust = TRUE)
  clustered <- summary(clustered, censored = TRUE)

  axis <- d$y[, ncol(d$y) - 1]
  edges <- unique(quantile(axis[d$event], 1:3 / 4, type = 1))
  edges <- c(-Inf, edges[edges < max(axis[d$event])], Inf)
  pair <- droplevels(d[d$group %in% c("a", "b"), ])
  band_hr <- sapply(seq_along(edges[-1]), function(b) {
    end <- pair$y[, ncol(pair$y) - 1]
    pair$y[, ncol(pair$y)] <- pair$event * (end <= edges[b + 1])
    exp(coef(coxph(model, pair[end > edges[b], ], weights = w, ties = case$ties))[[1]])
  })
  values <- list(
    coef = coef(fit), se = sqrt(diag(fit$var)), robust_se = sqrt(diag(robust$var)),
    chisq = test(d), pair_chisq = combn(levels(d$group), 2, function(p) test(d[d$group %in% p, ])),
    ph_chisq = cox.zph(fit)$table[, "chisq"], ph_p = cox.zph(fit)$table[, "p"],
    schoenfeld = sort(cox.zph(fit, terms = FALSE)$y[, 1]),
    time = steps$time, n_risk = steps$n.risk, n_event = steps$n.event, survival = steps$surv,
    std_err = steps$std.err, lower = steps$lower, upper = steps$upper, cumhaz = steps$cumhaz,
    median = centres[, "median"], mean = centres[, grep("^.?rmean", colnames(centres))],
    clustered_err = clustered$std.err, band_hr = band_hr
  )
  data.frame(
    case = case$name, figure = rep(names(values), lengths(values)),
    value = sprintf("%.17g", unlist(values))
  )
}

rows <- lapply(split(cases, seq_len(nrow(cases))), figures)
write.csv(do.call(rbind, rows), "expected.csv", row.names = FALSE)
