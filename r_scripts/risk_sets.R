# Sums over risk sets in linear time.
#
# Weights and covariates belong to diagrams, so every sum needed is a sum of
# diagram-level values over a set of features. With the features sorted by cell
# (a stratum, say) and then from the longest-lived down, each such set is a run
# of rows, and its sum is a difference of two running totals.

# Sorts by cell, then by falling time. Rank 0 marks the end of a cell.
time_key <- function(cell, rank) cell * 2^31 - rank

# For each i, the column sums of values[rows[(from[i] + 1):to[i]], ].
range_sums <- function(values, rows, from, to) {
  # One total runs through all columns. The extra first row cancels out.
  total <- cumsum(values[c(1L, rows), , drop = FALSE])
  dim(total) <- c(length(rows) + 1L, ncol(values))
  total[to + 1L, , drop = FALSE] - total[from + 1L, , drop = FALSE]
}

# The deaths in sorted order. Death i is tied with deaths (before + 1):last.
death_list <- function(features, cell = features$stratum) {
  key <- time_key(cell, features$exit)
  rows <- which(features$event == 1)
  rows <- rows[order(key[rows])]
  key <- key[rows]
  list(
    rows = rows, key = key, cell = cell[rows], diagram = features$diagram[rows],
    before = findInterval(key, key, left.open = TRUE), last = findInterval(key, key)
  )
}

# Locates the features at risk at each death: those with start < t <= time.
risk_sets <- function(features, deaths, cell = features$stratum) {
  locate <- function(rank) {
    key <- time_key(cell, rank)
    rows <- order(key)
    list(
      diagram = features$diagram[rows],
      from = findInterval(time_key(deaths$cell - 1, 0), key[rows]),
      to = findInterval(deaths$key, key[rows])
    )
  }
  list(
    alive = locate(features$exit),
    unborn = if (is_truncated(features)) locate(features$entry)
  )
}

# For each death, the sum of `values` (a row for each diagram) over its risk set.
sum_at_risk <- function(sets, values) {
  total <- function(set) range_sums(values, set$diagram, set$from, set$to)
  if (is.null(sets$unborn)) total(sets$alive) else total(sets$alive) - total(sets$unborn)
}

# For each death, the sum of `values` (a row for each death) over its ties.
sum_over_ties <- function(deaths, values) {
  range_sums(values, seq_along(deaths$key), deaths$before, deaths$last)
}

# Returns a function from diagram weights (a column for each replicate) to the
# drop of each cell's Kaplan-Meier curve at each death. Tied deaths are taken one
# at a time, which gives the same product as taking them together.
kaplan_meier_drops <- function(features, deaths, cell = features$stratum) {
  sets <- risk_sets(features, deaths, cell)
  index <- seq_along(deaths$key)
  cell_end <- findInterval(time_key(deaths$cell, 0), deaths$key)
  function(weights) {
    dying <- weights[deaths$diagram, , drop = FALSE]
    at_risk <- sum_at_risk(sets, weights) - range_sums(dying, index, index, deaths$last)
    hazard <- dying / (at_risk + (dying == 0))
    surviving <- 1 - hazard
    surviving[surviving < 1e-17] <- 1e-17
    hazard * exp(range_sums(log(surviving), index, index, cell_end))
  }
}
