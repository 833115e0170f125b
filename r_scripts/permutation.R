# The permutation test of whole diagrams.
#
# Each diagram has a score, such as its observed minus expected deaths under the
# null model, so nothing is refitted. Scores are exchanged within blocks:
#   - units that lie in one group move whole, among units of the same strata;
#   - diagrams of a unit that spans groups move within that unit and stratum.
# Covariates are regressed out of both the scores and the groups (Freedman and
# Lane), and the statistic is studentised by unit, so that the test also holds
# its level when groups differ in their covariates or their spread.

# The block of each diagram. Where units cross strata, blocks must too, or few
# units could be exchanged. The strata are then regressed out like covariates.
exchange_blocks <- function(unit, spans, stratum, group) {
  # Strata linked by the units that move whole are merged.
  linked <- stratum
  whole <- which(!spans)
  while (max(number_of(unit[whole], linked[whole]), 0) > length(unique(unit[whole]))) {
    lowest <- ave(linked[whole], unit[whole], FUN = min)
    linked[whole] <- ave(lowest, stratum[whole], FUN = min)
  }
  # A unit that spans groups is split by stratum only if every part still does.
  cell <- number_of(unit, stratum)
  mixed <- tabulate(cell[!duplicated(number_of(cell, group))]) > 1
  splits <- !unit %in% unit[!mixed[cell]]
  number_of(spans * unit, ifelse(spans, splits * stratum, linked))
}

# What is exchanged (`item` maps diagrams to items), and the design that stays.
permutation_design <- function(study) {
  rows <- which(study$diagrams$group %in% study$groups)
  diagrams <- take_rows(study$diagrams, rows)
  unit <- number_of(diagrams$unit)
  spans <- (tabulate(unit[!duplicated(number_of(unit, diagrams$group))]) > 1)[unit]
  item <- number_of(unit, spans * seq_along(unit))
  first <- !duplicated(item)
  block <- exchange_blocks(unit, spans, diagrams$stratum, diagrams$group)
  x <- study$covariates[rows, , drop = FALSE]
  if (max(number_of(block, diagrams$stratum)) > max(block)) {
    x <- cbind(x, indicators(diagrams$stratum, unique(diagrams$stratum), ""))
  }
  x <- sum_by(x, item) / tabulate(item)
  block <- block[first]
  group <- diagrams$group[first]
  role <- do.call(number_of, c(list(block, group), asplit(x, 2)))

  # A block whose items are all alike has nothing to exchange.
  active <- which((tabulate(block[!duplicated(role)]) > 1)[block])
  if (length(active) == 0) {
    return(NULL)
  }
  active <- active[order(block[active])]
  block <- number_of(block[active])
  covariates <- basis_within(x[active, , drop = FALSE], block)
  groups <- centre_within(indicators(group[active], study$groups[-1], ""), block)
  groups <- project_out(groups, covariates)
  design <- list(
    rows = rows, item = item, active = active, block = block, role = number_of(role[active]),
    unit = number_of(unit[first][active]), covariates = covariates,
    groups = groups[, colSums(groups^2) > 1e-12, drop = FALSE]
  )
  if (ncol(design$groups) == 1 && diff(range(abs(design$groups))) > 1e-9) {
    contrast <- drop(design$groups) / sqrt(sum(design$groups^2))
    parts <- unit_parts(contrast, covariates, design$unit, block)
    side <- (group * !spans[first])[active][!duplicated(design$unit)]
    parts$side <- number_of(side)
    parts$df <- vapply(split(seq_along(side), parts$side), effective_df, 0, parts = parts)
    design$unbalanced <- parts
  }
  design
}

# A statistic on the scale of chi-square, for each column of scores.
studentised_statistic <- function(design, scores) {
  if (ncol(design$covariates) > 0) scores <- project_out(scores, design$covariates)
  (if (is.null(design$unbalanced)) score_statistic else welch_statistic)(design, scores)
}

# Two groups in an unbalanced design. If the smaller group has the larger spread,
# a t statistic is more skewed and heavier-tailed in the data than in their
# permutations. So it is corrected for skewness, and turned into a normal deviate
# at Satterthwaite's degrees of freedom by Wallace's formula.
welch_statistic <- function(design, scores) {
  parts <- design$unbalanced
  contribution <- drop(design$groups) * scores
  if (anyDuplicated(design$unit)) contribution <- rowsum(contribution, design$unit)
  residuals <- unit_residuals(contribution, parts)
  # The floor keeps the statistic finite when each group's scores are all alike.
  floor <- 1e-10 * colSums(contribution^2) + 1e-100
  by_side <- rowsum(residuals^2, parts$side) + rep(floor, each = length(parts$df))
  variance <- colSums(by_side)
  df <- variance^2 / colSums(by_side^2 / parts$df)
  t <- skew_corrected_t(colSums(contribution), residuals, variance)
  ((8 * df + 1) / (8 * df + 3))^2 * df * log1p(t^2 / df)
}

# U' V^-1 U, where U sums the units' contributions and V is their cross product.
# Gram-Schmidt inverts V for all columns at once. For two groups of equal size in
# every block, such as pairs, this orders arrangements just as |O - E| does.
score_statistic <- function(design, scores) {
  noise <- 1e-18 * colSums(scores^2)
  done <- list()
  statistic <- 0
  for (j in seq_len(ncol(design$groups))) {
    part <- design$groups[, j] * scores
    if (anyDuplicated(design$unit)) part <- rowsum(part, design$unit)
    for (earlier in done) {
      part <- part - earlier * rep(colSums(earlier * part), each = nrow(part))
    }
    size <- colSums(part^2)
    part <- part * rep(ifelse(size > noise, 1 / sqrt(size), 0), each = nrow(part))
    done[[j]] <- part
    statistic <- statistic + colSums(part)^2
  }
  statistic
}

# The paper's statistic: O - E itself, squared and summed over orthogonal contrasts.
plain_statistic <- function(design, scores) {
  colSums(crossprod(qr.Q(qr(design$groups)), scores)^2)
}

count_arrangements <- function(design) {
  round(exp(sum(lfactorial(tabulate(design$block))) - sum(lfactorial(tabulate(design$role)))))
}

# Every distinct way to deal `items` to positions with these roles, as columns.
deal <- function(items, role) {
  here <- role == role[1]
  if (all(here)) {
    return(matrix(items))
  }
  rest <- deal(seq_len(sum(!here)), role[!here])
  hands <- combn(length(items), sum(here), simplify = FALSE)
  do.call(cbind, lapply(hands, function(hand) {
    dealt <- matrix(0L, length(items), ncol(rest))
    dealt[here, ] <- items[hand]
    dealt[!here, ] <- items[-hand][rest]
    dealt
  }))
}

# Returns a function from arrangement numbers to columns of item indices.
arrangements <- function(design, exact) {
  block <- design$block
  n <- length(block)
  if (!exact) {
    return(function(numbers) {
      column <- rep(seq_along(numbers) - 1L, each = n)
      shuffled <- order(column, rep(block, length(numbers)), runif(length(column)))
      matrix(shuffled - column * n, n)
    })
  }
  ways <- Map(deal, split(seq_len(n), block), split(design$role, block))
  strides <- cumprod(c(1, vapply(ways, ncol, 0)))
  function(numbers) {
    do.call(rbind, lapply(seq_along(ways), function(b) {
      ways[[b]][, (numbers - 1) %/% strides[b] %% ncol(ways[[b]]) + 1, drop = FALSE]
    }))
  }
}

# The statistic of each column of `scores` (a row for each diagram), as observed
# and under rearrangement; NULL if there is nothing to rearrange. All
# arrangements are listed when the budget covers them. With several statistics
# there is a column for each, within each score.
permute_scores <- function(study, scores, tick, statistics = list(studentised_statistic)) {
  budget <- study$settings$n_permutations
  design <- if (budget > 0) permutation_design(study)
  if (is.null(design) || ncol(design$groups) == 0 || max(design$unit) < 2) {
    return(NULL)
  }
  scores <- sum_by(scores[design$rows, , drop = FALSE], design$item)[design$active, , drop = FALSE]
  noise <- 1e-9 * pmax(apply(abs(scores), 2, max), 1)
  scores <- project_out(centre_within(scores, design$block), design$covariates)
  # Studentising would blow rounding error up into a signal.
  scores[abs(scores) < rep(noise, each = nrow(scores))] <- 0

  possible <- count_arrangements(design)
  exact <- possible <= budget
  arrange <- arrangements(design, exact)
  seed_generator(study$settings$seed)
  evaluate <- function(index) {
    do.call(cbind, lapply(seq_len(ncol(scores)), function(j) {
      arranged <- matrix(scores[, j][index], nrow(index))
      do.call(cbind, lapply(statistics, function(statistic) statistic(design, arranged)))
    }))
  }
  null <- lapply(batches(min(possible, budget), nrow(scores)), function(numbers) {
    tick(0)
    evaluate(arrange(numbers))
  })
  list(
    observed = drop(evaluate(cbind(seq_len(nrow(scores))))), null = do.call(rbind, null),
    exact = exact, n_units = max(design$unit)
  )
}

# How many of `reference` are smaller than each value, allowing for rounding.
n_below <- function(values, reference, rounding = 1e-9 * pmax(values, 1)) {
  findInterval(values - rounding, sort(reference))
}

# The share of `reference` at least as large. Not 1 - a / b, which puts 50 of 1,000 above 0.05.
share_at_least <- function(values, reference, ...) {
  (length(reference) - n_below(values, reference, ...)) / length(reference)
}

# The p-values of one score, studentised and as in the paper. Random arrangements
# are joined by the observed one. `p_floor` is the smallest p-value possible.
permutation_test <- function(study, scores, tick) {
  test <- permute_scores(study, scores, tick, list(studentised_statistic, plain_statistic))
  if (is.null(test)) {
    return(no_permutation_test)
  }
  p <- vapply(1:2, function(j) {
    reference <- c(if (!test$exact) test$observed[j], test$null[, j])
    mean(reference >= test$observed[j] - 1e-9 * mean(reference))
  }, 0)
  null <- test$null[, 1]
  list(
    p = p[1], p_paper = p[2], observed = test$observed[1], null = null,
    p_floor = if (test$exact) share_at_least(max(null), null) else 1 / (length(null) + 1),
    exact = test$exact, n_units = test$n_units
  )
}

no_permutation_test <- list(
  p = NA_real_, p_paper = NA_real_, observed = NA_real_, null = numeric(),
  exact = FALSE, n_units = 0
)

# Names the generators too, so that the session's own choice does not matter.
seed_generator <- function(seed) {
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
}
