# Plots, in base graphics.

# A forest plot of the leading estimates. An interval without an end runs to the edge.
plot.strand_result <- function(x, ...) {
  leading <- leading_estimates(x)
  if (is.na(leading$null)) { # Ratios and differences share an axis once they are standardised.
    shown <- x$primary_effects[paste0("standardised", c("", "_low", "_high"))]
    leading$table[c("estimate", "conf.low", "conf.high")] <- shown
    leading[c("measure", "null")] <- list("Standard deviations between subjects", 0)
  }
  table <- shown_rows(leading$table)
  is_ratio <- leading$null == 1
  values <- unlist(table[c("estimate", "conf.low", "conf.high")])
  limits <- range(values[is.finite(values) & (values > 0 | !is_ratio)], leading$null)
  names <- row_names(table)
  before <- graphics::par(mai = c(0.9, max(graphics::strwidth(names, "inches")) + 0.4, 0.3, 0.3))
  on.exit(graphics::par(before))
  y <- rev(seq_along(names))
  plot(
    NA,
    xlim = limits, ylim = c(0.5, length(y) + 0.5), log = if (is_ratio) "x" else "", yaxt = "n",
    xlab = sprintf("%s (%s%% CI)", leading$measure, digits(100 * x$settings$confidence_level)),
    ylab = "", ...
  )
  edges <- graphics::grconvertX(0:1, "npc")
  graphics::abline(v = leading$null, col = "grey60")
  graphics::segments(pmax(table$conf.low, edges[1]), y, pmin(table$conf.high, edges[2]), y)
  graphics::points(table$estimate, y, pch = 15)
  graphics::axis(2, y, names, las = 1, tick = FALSE)
  invisible(x)
}

# The groups' curves in each dimension, standardised over strata, with their bootstrap intervals.
plot.strand_compare <- function(x, type = c("curves", "forest"), ...) {
  curves <- x$standardised
  if (missing(type) && x$settings$primary != "hazard") type <- "forest"
  if (match.arg(type) == "forest" || nrow(curves) == 0) {
    return(plot.strand_result(x, ...))
  }
  before <- graphics::par(mfrow = c(1, length(unique(curves$dim))))
  on.exit(graphics::par(before))
  colours <- grDevices::palette.colors(nlevels(curves$group) + 1, recycle = TRUE)[-1]
  for (panel in split(curves, curves$dim)) {
    plot(
      NA,
      xlim = range(panel$time), ylim = 0:1, main = dimension(panel$dim[1]), las = 1,
      xlab = if (x$settings$time == "death") "Death" else "Lifetime",
      ylab = "Share of features alive", ...
    )
    for (curve in split(panel, panel$group, drop = TRUE)) draw_curve(curve, colours[curve$group[1]])
    graphics::legend("topright", levels(curves$group), col = colours, lwd = 2, bty = "n")
  }
  invisible(x)
}

draw_curve <- function(curve, colour) {
  time <- rep(curve$time, each = 2)[-1]
  steps <- function(values) head(rep(values, each = 2), -1)
  graphics::polygon(
    c(time, rev(time)), c(steps(curve$lower), rev(steps(curve$upper))),
    col = grDevices::adjustcolor(colour, 0.25), border = NA
  )
  graphics::lines(time, steps(curve$survival), col = colour, lwd = 2)
}
