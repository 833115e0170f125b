# The statistics of engine_statistic.R, for many arrangements at once.

# The cross product of the units' contributions, for each column of scores: a list
# whose element j holds column j of each cross product, from the diagonal down.
unit_products <- function(design, scores) {
  exposure <- design$tested
  q <- ncol(exposure)
  if (max(design$unit) == nrow(scores)) {
    squares <- scores * scores
    return(lapply(seq_len(q), function(j) {
      crossprod(exposure[, j] * exposure[, j:q, drop = FALSE], squares)
    }))
  }
  parts <- lapply(seq_len(q), function(j) rowsum(exposure[, j] * scores, design$unit))
  lapply(seq_len(q), function(j) {
    do.call(rbind, lapply(parts[j:q], function(other) colSums(parts[[j]] * other)))
  })
}

# solve(V, U) for all columns of U at once, by Gaussian elimination. `ridge` is
# added to V's diagonal, and a direction with no more variance than `noise` is dropped.
solve_each <- function(variance, total, noise, ridge = 0) {
  q <- nrow(total)
  inverse <- total
  for (j in seq_len(q)) {
    pivot <- variance[[j]][1, ] + ridge
    inverse[j, ] <- ifelse(pivot > noise, 1 / pivot, 0)
    for (i in seq_len(q - j)) {
      share <- variance[[j]][i + 1, ] * inverse[j, ]
      below <- variance[[j]][-seq_len(i), , drop = FALSE]
      variance[[j + i]] <- variance[[j + i]] - below * rep(share, each = nrow(below))
      total[j + i, ] <- total[j + i, ] - share * total[j, ]
    }
  }
  for (j in rev(seq_len(q))) {
    known <- colSums(variance[[j]][-1, , drop = FALSE] * total[-seq_len(j), , drop = FALSE])
    total[j, ] <- (total[j, ] - known) * inverse[j, ]
  }
  total
}
