# The subject-level statistic, on the scale of chi-square.
#
# The score U is the inner product of the exposure with the items' scores. Its
# variance V comes from the spread of the units' contributions, so the test also
# holds its level where the exposure changes that spread. Every function takes a
# matrix of scores, with a column for each arrangement.

studentised_statistic <- function(design, scores) {
  if (design$balanced) score_statistic(design, scores) else welch_deviate(design, scores)^2
}

# A design is balanced if every item has the same part in the exposure.
is_balanced <- function(tested) diff(range(sqrt(rowSums(tested^2)))) < nearly_collinear

# The square of an exposure costs a degree of freedom, which smaller studies cannot spare.
fewest_units_for_square <- 12

# Scores cannot rise above a diagram's deaths, so they curve along a numeric exposure that
# has an effect. Its square is taken out of the residuals too.
squared_exposure <- function(design) {
  if (ncol(design$tested) > 1 || max(design$unit) < fewest_units_for_square) {
    return(design$others[, 0])
  }
  basis_beyond(design$tested^2, cbind(design$others, design$tested), design$block)
}

# Each unit's leverage and cell, each cell's degrees of freedom, and the fewest of these.
welch_parts <- function(design, cell) {
  nuisance <- cbind(design$others, design$square)
  parts <- unit_parts(design$tested, nuisance, design$unit, design$block)
  parts$cell <- number_of(cell[!duplicated(design$unit)])
  parts$df <- vapply(split(seq_along(parts$cell), parts$cell), effective_df, 0, parts = parts)
  parts$fewest_df <- min(parts$df[sum_by(parts$share, parts$cell) > rounding_error])
  parts
}

# Balanced designs: U' V^-1 U, with V the cross product of the contributions. For
# two groups, such as pairs, this orders arrangements just as |O - E| does.
score_statistic <- function(design, scores) {
  total <- crossprod(design$tested, scores)
  noise <- rounding_error^2 * colSums(scores^2) / nrow(scores)
  colSums(total * solve_each(unit_products(design, scores), total, noise))
}

# Other designs: Welch's t, from residuals that are scaled up for their leverage.
# If few units bear much of the exposure and have the larger spread, t is more
# skewed and heavier-tailed in the data than in their rearrangements. So it is
# corrected for skewness, and turned into a normal deviate at Satterthwaite's
# degrees of freedom by Wallace's formula. A term with several columns is tested
# along V^-1 U, the combination of them in which the data differ most.
welch_deviate <- function(design, scores) {
  parts <- design$parts
  exposure <- design$tested
  total <- crossprod(exposure, scores)
  residuals <- project_out(scores - exposure %*% total, design$square)
  inflation <- 1 / sqrt(1 - parts$leverage)
  floor <- variance_floor(parts, total)
  if (ncol(exposure) == 1) {
    contribution <- (drop(exposure) * inflation[design$unit]) * residuals
  } else {
    variance <- unit_products(design, residuals * inflation[design$unit])
    direction <- solve_each(variance, total, 0, floor)
    direction <- direction / rep(sqrt(colSums(direction^2)) + tiny_root, each = nrow(direction))
    total <- colSums(direction * total)
    contribution <- ((exposure * inflation[design$unit]) %*% direction) * residuals
  }
  if (max(design$unit) < nrow(scores)) contribution <- rowsum(contribution, design$unit)
  squares <- contribution * contribution
  normal_deviate(parts, total, rowsum(squares, parts$cell), colSums(squares * contribution), floor)
}

# Keeps the statistic finite when each cell's scores are all alike.
variance_floor <- function(parts, total) {
  nearly_collinear * sum(parts$share^2) * colSums(total^2) + tiny_root
}

# The last steps of welch_deviate(), from the contributions' `squares` in each cell and `cubes`.
normal_deviate <- function(parts, total, squares, cubes, floor) {
  by_cell <- squares + rep(floor, each = length(parts$df))
  variance <- colSums(by_cell)
  df <- variance^2 / colSums(by_cell^2 / parts$df)
  t <- skew_corrected_t(drop(total), drop(cubes), variance)
  sign(t) * (8 * df + 1) / (8 * df + 3) * sqrt(df * log1p(t^2 / df))
}

# The statistic of one column of scores under each arrangement.
rearranged_statistic <- function(design, scores, arrangement) {
  if (!design$balanced && design$scheme == "between" && ncol(design$tested) == 1) {
    return(quick_statistic(design, scores, arrangement))
  }
  studentised_statistic(design, rearrange(design, scores, arrangement))
}

# For one column of exposure: the statistic's root, positive if it speeds deaths.
signed_root <- function(design, scores) {
  if (design$balanced) {
    sign(sum(design$tested * scores)) * sqrt(score_statistic(design, scores))
  } else {
    welch_deviate(design, scores)
  }
}
