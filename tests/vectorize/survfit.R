# The curve of every diagram in a table of features, straight from survfit.
# Rscript survfit.R features.csv curves.csv n_points
library(survival)

arguments <- commandArgs(trailingOnly = TRUE)
features <- read.csv(arguments[1])
n_points <- as.integer(arguments[3])

# A feature that never died is dropped, or ends at the cut-off as censored or as dead.
finish <- function(rows, essential) {
  rows$event <- is.finite(rows$death) | essential == "cap"
  if (essential == "drop") rows <- rows[rows$event, ]
  rows$death <- pmin(rows$death, rows$cut_off)
  rows
}

outcome <- function(rows, axis) {
  if (axis == "death") rows <- rows[rows$birth < rows$death, ]
  switch(axis,
    persistence = Surv(rows$death - rows$birth, rows$event),
    birth = Surv(rows$birth),
    death = Surv(rows$birth, rows$death, rows$event)
  )
}

span <- function(rows, axis, merged = FALSE) {
  y <- if (axis == "death") Surv(c(rows$birth, rows$death)) else outcome(rows, axis)
  range((if (merged) aeqSurv(y) else y)[, 1])
}

curve_of <- function(rows, axis, ends) {
  y <- aeqSurv(outcome(rows, axis))
  if (is.null(ends)) ends <- span(rows, axis, merged = TRUE)
  grid <- seq(ends[1], ends[2], length.out = n_points)
  fit <- survfit(y ~ 1)
  # The grid is read a hair to either side, so that rounding in seq() decides nothing.
  before <- grid - 1e-13
  n_risk <- if (axis == "death") {
    # Between two deaths, summary() reports the number at risk at the later one.
    vapply(before, function(t) sum(y[, 1] < t & t <= y[, 2]), numeric(1))
  } else {
    summary(fit, times = before, extend = TRUE)$n.risk
  }
  # Before a curve's first time, summary() is wrong when the times are negative.
  survival <- stepfun(fit$time, c(1, fit$surv))(grid + 1e-13)
  data.frame(id = rows$id[1], time = grid, survival, n_risk, total = nrow(rows))
}

cases <- expand.grid(
  essential = c("drop", "censor", "cap"), axis = c("persistence", "birth", "death"),
  normalization = c("local", "global"), stringsAsFactors = FALSE
)
curves <- Map(function(essential, axis, normalization) {
  rows <- finish(features, essential)
  ends <- if (normalization == "global") span(rows, axis)
  each <- lapply(split(rows, rows$id), curve_of, axis, ends)
  cbind(do.call(rbind, each), essential, axis, normalization)
}, cases$essential, cases$axis, cases$normalization)
write.csv(do.call(rbind, curves), arguments[2], row.names = FALSE)
