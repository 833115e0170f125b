# What a test rearranges, and its statistic ----

# Whole subjects change places if the exposure `x` is constant in each, and a subject's own
# diagrams do if every subject has the same mix. Otherwise the subjects' signs are flipped.
exchange_for <- function(x, unit, stratum) {
  varies <- function(values) max(numbered(unit, values)) > max(unit)
  centred <- x - apply(x, 2, ave, stratum)
  if (varies(stratum)) {
    "signs"
  } else if (!varies(x)) {
    "between"
  } else if (all(colSums(rowsum(centred, unit)^2) <= 1e-18 * colSums(centred^2))) {
    "within"
  } else {
    "signs"
  }
}

# The design of the test of the columns `x` given `z`, among the diagrams `rows`. An item is what
# moves, within its block. Blocks whose items are all alike take no part.
#   total   sums values of the diagrams by item
#   others  the blocks and the other terms; `x` is what the exposure adds to them
#   cell    groups of diagrams whose spreads may differ
test_design <- function(study, x, z, cell, measured, rows = seq_len(nrow(x))) {
  unit <- numbered(study$unit[rows])
  x <- x[rows, , drop = FALSE]
  exchange <- exchange_for(x, unit, study$stratum[rows])
  item <- if (exchange == "between") unit else seq_along(unit)
  first <- which(!duplicated(item))
  block <- numbered(if (exchange == "within") unit else study$stratum[rows])[first]
  z <- cbind(0, z)[rows, , drop = FALSE]
  span <- function(z) apply(z, 2, function(column) diff(range(column)))
  means <- rowsum(z, item) / tabulate(item)
  z <- means[, span(means) > 1e-9 * span(z), drop = FALSE] # The rest differ by rounding alone.
  role <- numbered(block, x[first, , drop = FALSE], z)
  kept <- which(ave(role, block, FUN = function(own) length(unique(own))) > 1)
  kept <- kept[order(block[kept])]
  others <- cbind(dummies(block[kept]), scale(z[kept, , drop = FALSE], scale = FALSE))
  null <- qr(others)
  full <- qr(cbind(others, x[first[kept], ]))
  exposure <- qr.Q(full)[, (null$rank + 1):full$rank, drop = FALSE]
  subject <- numbered(unit[first[kept]])
  # Scores curve along a measurement that has an effect, so its square is taken out too.
  if (measured && ncol(exposure) == 1 && max(subject) >= 12) {
    full <- qr(cbind(others, exposure, exposure^2))
  }
  cell <- ave(cell[rows], unit, FUN = function(own) own[1] * all(own == own[1]))[first[kept]]
  design <- list(
    exchange = exchange, block = block[kept], role = role[kept], subject = subject, x = exposure,
    others = others, null = null, full = qr.Q(full)[, seq_len(full$rank), drop = FALSE],
    balanced = diff(range(sqrt(rowSums(exposure^2)))) < 1e-10, cell = cell[!duplicated(subject)],
    total = function(values) {
      rowsum(cbind(values)[rows, , drop = FALSE], item)[kept, , drop = FALSE]
    },
    item = match(item, kept), rows = rows, first = rows[first[kept]], subjects = study$subjects
  )
  design <- c(design, subject_shares(exposure, design$full, subject))
  design$df <- sapply(split(seq_along(design$cell), design$cell), kish_df, parts = design)
  design
}

# Each subject's `share` in the orthonormal columns `x`, and the `leverage` with which the
# orthonormal `model` absorbs its noise.
subject_shares <- function(x, model, subject) {
  share <- c(sums(rowSums(x^2), subject, max(subject)))
  absorbed <- apply(x, 2, function(one) rowSums(sums(model * one, subject, max(subject))^2))
  list(share = share, leverage = pmin(rowSums(absorbed) / (share + 1e-300), 0.99))
}

# Kish's effective number of some subjects, less their leverage.
kish_df <- function(own, parts) {
  share <- parts$share[own]
  max(sum(share) * sum(share * (1 - parts$leverage[own])) / sum(share^2), 1, na.rm = TRUE)
}

# Johnson's correction of a t statistic, for contributions whose cubes add up to `cubes`.
johnson_t <- function(total, variance, cubes) {
  t <- total / sqrt(variance)
  t + pmax(pmin(cubes / variance^1.5, 0.75), -0.75) * (2 * pmin(t^2, 4) + 1) / 6
}

# U' V^-1 U, where U sums the subjects' contributions and V is their cross product. `parts` has a
# matrix for each column of the exposure, with a row for each subject and a column for each case.
score_chisq <- function(parts, noise) {
  chisq <- 0
  while (length(parts) > 0) {
    one <- parts[[1]]
    size <- colSums(one^2)
    size[size <= noise] <- Inf
    chisq <- chisq + colSums(one)^2 / size
    parts <- lapply(parts[-1], function(x) x - one * rep(colSums(x * one) / size, each = nrow(x)))
  }
  chisq
}

# The statistic of each column of `scores`. In a balanced design it is the score test. In any
# other it is Welch's t with Johnson's correction, as a squared normal deviate by Wallace's formula.
statistic_of <- function(design, scores) {
  scores <- qr.resid(design$null, scores)
  by_subject <- function(values) {
    lapply(asplit(design$x, 2), function(x) rowsum(c(x) * values, design$subject))
  }
  if (design$balanced) {
    return(score_chisq(by_subject(scores), 1e-18 * colMeans(scores^2)))
  }
  total <- crossprod(design$x, scores)
  least <- 1e-10 * sum(design$share^2) * colSums(total^2) + 1e-100
  parts <- by_subject(scores - design$full %*% crossprod(design$full, scores))
  parts <- lapply(parts, `/`, sqrt(1 - design$leverage))
  if (length(parts) > 1) { # Several columns are tested along V^-1 U.
    along <- sapply(seq_along(least), function(b) {
      variance <- crossprod(sapply(parts, `[`, TRUE, b)) + diag(least[b], length(parts))
      direction <- solve(variance, total[, b], tol = 0)
      direction / (sqrt(sum(direction^2)) + 1e-100)
    })
    total <- colSums(along * total)
    parts <- list(Reduce(`+`, Map(function(x, k) t(t(x) * along[k, ]), parts, seq_along(parts))))
  }
  by_cell <- t(t(rowsum(parts[[1]]^2, design$cell)) + least)
  t <- johnson_t(c(total), colSums(by_cell), colSums(parts[[1]]^2 * parts[[1]]))
  df <- colSums(by_cell)^2 / colSums(by_cell^2 / design$df)
  ((8 * df + 1) / (8 * df + 3))^2 * df * log1p(t^2 / df)
}

# The diagrams' scores by item, less what the blocks and the other terms explain. What is left of
# scores that do not vary is rounding error.
item_scores <- function(design, scores) {
  totals <- design$total(scores)
  left <- qr.resid(design$null, totals)
  left * (abs(left) >= 1e-9 * max(abs(totals), 1))
}

# Every distinct way to give out `roles`, as columns.
orderings <- function(roles) {
  if (length(unique(roles)) == 1) {
    return(cbind(roles))
  }
  do.call(cbind, lapply(unique(roles), function(r) rbind(r, orderings(roles[-match(r, roles)]))))
}

# Every arrangement, as columns: the items' signs, or the item that comes to each place.
all_arrangements <- function(design) {
  if (design$exchange == "signs") {
    signs <- expand.grid(c(1, rep(list(c(1, -1)), max(design$subject) - 1)))
    return(t(signs)[design$subject, , drop = FALSE])
  }
  ways <- lapply(split(seq_along(design$block), design$block), function(items) {
    role <- design$role[items]
    apply(orderings(role), 2, function(given) items[order(given)][order(order(role))])
  })
  chosen <- expand.grid(lapply(ways, function(way) seq_len(ncol(way))))
  do.call(rbind, Map(function(way, columns) way[, columns, drop = FALSE], ways, chosen))
}

# The next n random ones. Each subject tosses a coin, or each block is sorted by uniform numbers.
random_arrangements <- function(design, n) {
  if (design$exchange == "signs") {
    heads <- matrix(runif(max(design$subject) * n) < 0.5, ncol = n)
    return(1 - 2 * heads[design$subject, , drop = FALSE])
  }
  block <- design$block
  replicate(n, order(block, runif(length(block)))[order(order(block))])
}

# Applies `f` to the arrangements in batches, and stacks the rows that it returns. Only their
# number comes from the saved `row`.
over_arrangements <- function(design, row, f) {
  if (row$exact) {
    if (design$exchange == "signs") count <- 2^(max(design$subject) - 1)
    if (design$exchange != "signs") {
      count <- exp(sum(lfactorial(table(design$block))) - sum(lfactorial(table(design$role))))
    }
    agree("That every arrangement was listed", TRUE, round(count) <= row$n_permutations)
    all <- all_arrangements(design)
  } else if (is.numeric(settings$n_permutations)) {
    agree("The number of permutations", row$n_permutations, settings$n_permutations)
  }
  numbers <- seq_len(if (row$exact) ncol(all) else row$n_permutations)
  restart_random_numbers()
  do.call(rbind, lapply(split(numbers, (numbers - 1) %/% 500), function(own) {
    cbind(f(if (row$exact) all[, own, drop = FALSE] else random_arrangements(design, length(own))))
  }))
}

# What an `observed` statistic is compared with: those of the rearranged scores and, unless they
# are all there are, itself.
reference_set <- function(design, scores, observed, row) {
  c(observed[!row$exact], over_arrangements(design, row, function(moves) {
    moved <-
      if (design$exchange == "signs") c(scores) * moves else array(scores[c(moves)], dim(moves))
    statistic_of(design, moved)
  }))
}

# The share of `set` that reaches each of `values`, allowing for rounding.
reaching <- function(values, set) {
  least <- pmin(values, max(set)) - 1e-9 * mean(set) - 1e-300
  1 - findInterval(least, sort(set)) / length(set)
}

# Westfall and Young's adjustment: how often the smallest p-value of an arrangement is as small
# as each of `p`. It uses the arrangements that all the `sets` have.
min_p <- function(p, sets) {
  shared <- seq_len(min(lengths(sets)))
  smallest <- do.call(pmin, lapply(sets, function(set) reaching(set[shared], set)))
  pmax(ecdf(smallest)(pmax(p, min(smallest)) + 1e-12), p)
}

# Families of tests ----

# Tests that rearrange the same subjects in the same way have the same series.
series_of <- function(design) {
  toString(unlist(design[c("subjects", "exchange", "rows", "first", "block")]))
}

# Notes saved p-values that are adjusted by `rule` together with the others of their `family`, in
# every level of `by`. They are checked once all are known.
adjusted_by <- function(rule, family, saved, p, ...) {
  member <- list(rule = rule, saved = saved, p = p, ...)
  tally$families[[family]] <- c(tally$families[[family]], list(member))
}

check_adjustments <- function() {
  for (family in names(tally$families)) {
    members <- tally$families[[family]]
    of <- function(name) lapply(members, `[[`, name)
    p <- unlist(of("p"))
    series <- unlist(of("series"))
    # Bonferroni's rule joins the series.
    adjusted <- switch(members[[1]]$rule,
      fdr = p.adjust(p, "BH"),
      min_p = unsplit(lapply(split(seq_along(p), series), function(own) {
        min_p(p[own], of("set")[own]) * length(p) / length(own)
      }), series),
      max_t = Reduce(`+`, lapply(split(of("set"), series), function(sets) {
        maxima <- do.call(pmax, lapply(sets, head, min(lengths(sets))))
        sapply(unlist(of("observed")), function(root) mean(maxima >= root * (1 - 1e-8) - 1e-8))
      }))
    )
    agree(family, unlist(of("saved")), pmin(pmax(adjusted, p), 1))
    checked("adjusted p-values")
  }
}
