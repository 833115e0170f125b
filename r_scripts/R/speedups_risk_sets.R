# Sums over risk sets in linear time.
#
# Weights and covariates belong to diagrams, so every sum needed is a sum of
# diagram-level values over a set of features. With the features sorted by cell
# (a stratum, say) and then from the longest-lived down, each such set is a run
# of rows, and its sum is a difference of two running totals.

# Sorts by cell, then by falling time. Rank 0 marks the end of a cell.
time_key <- function(cell, rank) cell * 2^31 - rank

# Returns a function of a matrix `values` that gives, for each i, the column sums
# of values[rows[(from[i] + 1):to[i]], ].
range_summer <- function(rows, from, to) {
  # One total runs through all columns. The extra first row cancels out.
  rows <- c(1L, as.integer(rows))
  from <- from + 1L
  to <- to + 1L
  function(values) {
    total <- cumsum(pick_rows(values, rows))
    dim(total) <- c(length(rows), ncol(values))
    pick_rows(total, to) - pick_rows(total, from)
  }
}

range_sums <- function(values, from, to) range_summer(seq_len(nrow(values)), from, to)(values)

# The deaths in sorted order. Death i is tied with deaths (before + 1):last. Those that are not
# alone are listed as `tied`.
death_list <- function(features, cell = features$stratum) {
  key <- time_key(cell, features$exit)
  rows <- which(features$event == 1)
  rows <- rows[order(key[rows])]
  key <- key[rows]
  deaths <- list(rows = rows, key = key, cell = cell[rows], diagram = features$diagram[rows])
  c(deaths, ties_among(key))
}

ties_among <- function(key) {
  before <- findInterval(key, key, left.open = TRUE)
  last <- findInterval(key, key)
  list(before = before, last = last, tied = which(last - before > 1))
}

# Efron's rule. The k-th of d tied deaths sees a risk set from which the fraction (k - 1) / d of
# each is `gone`, and counts with their `mean_weight`. Under Breslow's rule none is gone.
# `weights` has a row for each death, and a death of weight 0 is not counted.
tie_rule <- function(deaths, weights, ties) {
  counted <- (weights > 0) + 0
  n_tied <- pmax(sum_over_ties(deaths, counted), 1)
  earlier <- range_sums(counted, deaths$before, seq_along(deaths$before) - 1L)
  list(
    n_tied = n_tied, gone = (ties == "efron") * earlier / n_tied,
    mean_weight = counted * sum_over_ties(deaths, weights) / n_tied
  )
}

# Returns a function of `values` (a row for each diagram) that sums them, for each death at t,
# over the features at risk: those with start < t <= time, less what is `gone` of the ties.
# Where values differ so much that large ones would swamp small ones, each cell's and column's
# running total must `restart` from 0, which is slower.
risk_summer <- function(features, deaths, cell = features$stratum, gone = 0, restart = FALSE) {
  reaching <- function(rank, gone) {
    # Each cell starts with a step that cancels out. At any time, deaths come last.
    cells <- unique(deaths$cell)
    key <- c(time_key(cell, rank), time_key(cells - 1, 0))
    steps <- order(key, c(features$event, numeric(length(cells))))
    rows <- c(features$diagram, rep(1L, length(cells)))[steps]
    start <- findInterval(time_key(deaths$cell - 1, 0), key[steps])
    all <- findInterval(deaths$key, key[steps])
    untied <- if (any(gone > 0)) all - (deaths$last - deaths$before)
    function(values) {
      total <- pick_rows(values, rows)
      total <- if (restart) restarting_sums(total, unique(start)) else cumsum(total)
      dim(total) <- c(length(rows), ncol(values))
      sums <- pick_rows(total, all)
      if (!is.null(untied)) sums <- (1 - gone) * sums + gone * pick_rows(total, untied)
      sums - pick_rows(total, start)
    }
  }
  alive <- reaching(features$exit, gone)
  if (!is_truncated(features)) {
    return(alive)
  }
  unborn <- reaching(features$entry, 0)
  function(values) alive(values) - unborn(values)
}

# Running totals down each column, which are 0 again at the rows `starts`.
restarting_sums <- function(values, starts) {
  values[starts, ] <- 0
  ave(values, cumsum(row(values) %in% c(1, starts)), FUN = cumsum)
}

# For each death, the sum of `values` (a row for each death) over its ties.
sum_over_ties <- function(deaths, values) {
  tied <- deaths$tied
  n_alone <- tied - seq_along(tied)
  sums_of <- range_summer(tied, deaths$before[tied] - n_alone, deaths$last[tied] - n_alone)
  values[tied, ] <- sums_of(values)
  values
}

# Stands in for a survival of 0, which has no logarithm. 1 minus it is 1.
all_dead <- 1e-17

# Returns a function from diagram weights (a column for each replicate) to the
# drop of each cell's Kaplan-Meier curve at each death. Tied deaths are taken one
# at a time, which gives the same product as taking them together.
kaplan_meier_drops <- function(features, deaths, cell = features$stratum) {
  at_risk <- risk_summer(features, deaths, cell)
  index <- seq_along(deaths$key)
  tied_earlier <- range_summer(deaths$diagram, index, deaths$last)
  earlier <- range_summer(index, index, findInterval(time_key(deaths$cell, 0), deaths$key))
  function(weights) {
    dying <- pick_rows(weights, deaths$diagram)
    hazard <- dying / (at_risk(weights) - tied_earlier(weights) + (dying == 0))
    surviving <- 1 - hazard
    surviving[surviving < all_dead] <- all_dead
    hazard * exp(earlier(log(surviving)))
  }
}
