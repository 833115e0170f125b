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

grid_of <- function(rows, axis, normalization) {
  y <- if (axis == "death") Surv(c(rows$birth, rows$death)) else outcome(rows, axis)
  times <- (if (normalization == "local") aeqSurv(y) else y)[, 1]
  if (normalization == "quantile") {
    distinct <- times[!duplicated(round(times, 12))]
    return(quantile(distinct, seq(0, 1, length.out = n_points), names = FALSE))
  }
  seq(min(times), max(times), length.out = n_points)
}

curve_of <- function(rows, axis, grid) {
  y <- aeqSurv(outcome(rows, axis))
  if (is.null(grid)) grid <- grid_of(rows, axis, "local")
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
  n_event <- diff(c(0, stepfun(fit$time, cumsum(c(0, fit$n.event)))(grid + 1e-13)))
  data.frame(id = rows$id[1], time = grid, survival, n_risk, n_event, total = nrow(rows))
}

cases <- expand.grid(
  essential = c("drop", "censor", "cap"), axis = c("persistence", "birth", "death"),
  normalization = c("local", "global", "quantile"), stringsAsFactors = FALSE
)
curves <- Map(function(essential, axis, normalization) {
  rows <- finish(features, essential)
  grid <- if (normalization != "local") grid_of(rows, axis, normalization)
  each <- lapply(split(rows, rows$id), curve_of, axis, grid)
  cbind(do.call(rbind, each), essential, axis, normalization)
}, cases$essential, cases$axis, cases$normalization)
write.csv(do.call(rbind, curves), arguments[2], row.names = FALSE)
