# One group's standardised curve, median and mean in many bootstrap replicates at once. They
# equal those of a mixture of survfit(weights =) curves, one for each stratum.

# The median is the smallest t with S(t) <= 1/2, and the mean is the area under S
# up to `horizon`.
half <- 0.5 - rounding_error

# In each column of `drops`, the first row at which their total reaches `target`.
first_reaching <- function(drops, target) {
  total <- cumsum(drops)
  top <- (seq_len(ncol(drops)) - 1) * nrow(drops)
  findInterval(c(0, total[top[-1]]) + target, total, left.open = TRUE) - top + 1
}

# In general each stratum's curve is a product over its deaths.
censored_mixture <- function(features, diagrams, grid, horizon) {
  deaths <- death_list(features)
  if (length(deaths$rows) == 0) {
    return(function(weights, ...) {
      matrix(c(NA, horizon, rep(1, length(grid))), length(grid) + 2, ncol(weights))
    })
  }
  rising <- order(features$exit[deaths$rows])
  times <- features$at[deaths$rows][rising]
  stratum_drops <- kaplan_meier_drops(features, deaths)
  dead_by <- range_summer(seq_along(times), integer(length(grid)), findInterval(grid, times))
  function(weights, shares, sizes) {
    in_batches(ncol(weights), nrow(features), function(columns) {
      drops <- stratum_drops(weights[, columns, drop = FALSE]) *
        pick_rows(shares[, columns, drop = FALSE], deaths$cell)
      drops <- pick_rows(drops, rising)
      median <- times[first_reaching(drops, half)]
      rbind(median, horizon - crossprod(pmax(horizon - times, 0), drops), 1 - dead_by(drops))
    })
  }
}

# Without censoring or late entry, a curve drops by each feature's own weight. It
# is then a weighted sum of the diagrams' counts, and only the grid cell that
# holds the median need be searched feature by feature.
complete_mixture <- function(features, diagrams, grid, horizon) {
  rising <- order(features$exit)
  times <- features$at[rising]
  diagram <- features$diagram[rising]
  held <- unique(diagram)
  diagram <- match(diagram, held)
  ends <- c(0, findInterval(grid, times), length(times))
  cell <- rep(seq_along(ends[-1]), diff(ends))
  n <- length(held)
  counts <- matrix(tabulate(diagram + cell * n, n * length(ends)), n)
  for (j in seq_along(ends)[-1]) counts[, j] <- counts[, j] + counts[, j - 1]
  time_sums <- sum_by(pmin(times, horizon), diagram)
  function(weights, shares, sizes) {
    scale <- (shares / (sizes + (sizes == 0)))[diagrams$stratum[held], , drop = FALSE]
    drop_size <- weights[held, , drop = FALSE] * scale
    dead <- crossprod(counts, drop_size)
    median_cell <- colSums(dead < half)
    median <- rep(NA_real_, ncol(weights))
    for (j in setdiff(median_cell, length(ends))) {
      columns <- which(median_cell == j)
      rows <- (ends[j] + 1):ends[j + 1]
      median[columns] <- in_batches(length(columns), length(rows), function(batch) {
        drops <- drop_size[diagram[rows], columns[batch], drop = FALSE]
        found <- first_reaching(drops, half - dead[j, columns[batch]])
        rbind(times[rows[pmin(found, length(rows))]])
      })
    }
    rbind(median, crossprod(time_sums, drop_size), 1 - dead[seq_along(grid) + 1, , drop = FALSE])
  }
}
