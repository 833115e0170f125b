# What a subject-level test rearranges, and every way to rearrange it.
#
# Each diagram has a score, so nothing is refitted. There are three schemes:
#   between  the exposure is constant in each unit: units change places, whole,
#            within their stratum;
#   within   every unit has the same mix of exposures: its diagrams change places;
#   signs    any other design, such as age over visits: a sign flip of all of a unit's
#            scores together.
# The other terms are regressed out of both the scores and the exposure (Freedman
# and Lane), so that the test holds its level when they go together.

# Whether `value` differs among the diagrams of each diagram's unit.
varies_in_unit <- function(unit, value) {
  (tabulate(unit[!duplicated(number_of(unit, value))]) > 1)[unit]
}

# Numbers the distinct rows of a matrix.
distinct_rows <- function(x) do.call(number_of, c(list(numeric(nrow(x))), asplit(x, 2)))

# Which of the three suits the exposure x. A fourth, "places", is described at exchange_design().
exchange_scheme <- function(diagrams, x) {
  unit <- number_of(diagrams$unit)
  if (any(varies_in_unit(unit, diagrams$stratum))) {
    return("signs")
  }
  if (!any(varies_in_unit(unit, distinct_rows(x)))) {
    return("between")
  }
  x <- centre_within(x, diagrams$stratum)
  if (all(colSums(sum_by(x, unit)^2) <= rounding_error^2 * colSums(x^2))) "within" else "signs"
}

# For the scheme "places": the block of each diagram, within which it or its whole unit
# moves. Where units cross strata, blocks must too, or few units could be exchanged.
exchange_blocks <- function(unit, spans, stratum, level) {
  # Strata linked by the units that move whole are merged.
  linked <- stratum
  whole <- which(!spans)
  while (max(number_of(unit[whole], linked[whole]), 0) > length(unique(unit[whole]))) {
    lowest <- ave(linked[whole], unit[whole], FUN = min)
    linked[whole] <- ave(lowest, stratum[whole], FUN = min)
  }
  # A unit that spans exposures is split by stratum only if every part still does.
  cell <- number_of(unit, stratum)
  splits <- !unit %in% unit[!varies_in_unit(cell, level)]
  number_of(spans * unit, ifelse(spans, splits * stratum, linked))
}

# The design of a hypothesis; NULL if nothing can be rearranged. An item is what
# moves: a whole unit, or one diagram. Items are sorted by block.
#   item    the item of each of the hypothesis's rows, of which `active` take part
#   role    items of one role are alike, so that exchanging them changes nothing
#   tested  an orthonormal basis for the exposure, given the blocks and `others`
# The scheme "places" permutes in any design, as paper_test() and the omnibus test
# do: within the units that span exposures, and among the rest as wholes.
exchange_design <- function(study, hypothesis, scheme = NULL) {
  rows <- hypothesis$rows
  diagrams <- take_rows(study$diagrams, rows)
  x <- hypothesis$x[rows, , drop = FALSE]
  z <- hypothesis$z[rows, , drop = FALSE]
  if (is.null(scheme)) scheme <- exchange_scheme(diagrams, x)
  unit <- number_of(diagrams$unit)
  level <- distinct_rows(x)
  spans <- if (scheme == "places") varies_in_unit(unit, level) else scheme != "between"
  item <- number_of(unit, spans * seq_along(unit))
  first <- !duplicated(item)
  block <- switch(scheme,
    places = exchange_blocks(unit, spans, diagrams$stratum, level),
    within = unit,
    number_of(diagrams$stratum)
  )
  if (max(number_of(block, diagrams$stratum)) > max(block)) {
    z <- cbind(z, indicators(diagrams$stratum, unique(diagrams$stratum), ""))
  }
  z <- sum_by(z, item) / tabulate(item)
  block <- block[first]
  role <- number_of(block, level[first], distinct_rows(z))

  # A block whose items are all alike has nothing to exchange.
  active <- which(varies_in_unit(block, role))
  active <- active[order(block[active])]
  taking <- which(first)[active]
  if (length(unique(unit[taking])) < 2) {
    return(NULL)
  }
  block <- number_of(block[active])
  others <- basis_within(z[active, , drop = FALSE], block)
  tested <- basis_beyond(x[taking, , drop = FALSE], others, block)
  if (ncol(tested) == 0) {
    return(NULL)
  }
  cell <- hypothesis$cell[rows]
  cell <- (cell * !varies_in_unit(unit, cell))[taking]
  design <- list(
    scheme = scheme, rows = rows, item = item, active = active, block = block,
    role = number_of(role[active]), unit = number_of(unit[taking]), others = others, tested = tested
  )
  design$square <- if (isFALSE(hypothesis$discrete)) squared_exposure(design) else others[, 0]
  c(design, list(balanced = is_balanced(tested), parts = welch_parts(design, cell)))
}

# Changing every sign changes no statistic, so the first unit keeps its own.
count_arrangements <- function(design) {
  if (design$scheme == "signs") {
    return(2^(max(design$unit) - 1))
  }
  round(exp(sum(lfactorial(tabulate(design$block))) - sum(lfactorial(tabulate(design$role)))))
}

# Every distinct way to assign `items` to positions with these roles, as columns.
all_assignments <- function(items, role) {
  here <- role == role[1]
  if (all(here)) {
    return(matrix(items))
  }
  rest <- all_assignments(seq_len(sum(!here)), role[!here])
  # Each subset for the first role, with each way to assign the items that it leaves.
  subsets <- combn(length(items), sum(here))
  is_left <- matrix(TRUE, length(items), ncol(subsets))
  is_left[cbind(c(subsets), c(col(subsets)))] <- FALSE
  left <- matrix(row(is_left)[is_left], sum(!here))
  assigned <- matrix(0L, length(items), ncol(rest) * ncol(subsets))
  assigned[here, ] <- items[c(subsets[, rep(seq_len(ncol(subsets)), each = ncol(rest))])]
  assigned[!here, ] <- items[c(left[c(rest), ])]
  assigned
}

# Returns a function from arrangement numbers to a matrix of arrangements.
arrangements <- function(design, exact) {
  if (design$scheme == "signs") {
    sign_flips(design$unit, exact)
  } else if (exact) {
    listed_permutations(design$block, design$role)
  } else {
    random_permutations(design$block)
  }
}

# Each item draws a uniform number, and each block is sorted by those. A seed must give the
# same permutations in every release.
random_permutations <- function(block) {
  n <- length(block)
  offset <- key <- NULL
  function(numbers) {
    if (length(key) != n * length(numbers)) {
      offset <<- rep(seq_along(numbers) - 1L, each = n) * n
      key <<- offset + as.integer(block)
    }
    sorted <- order(key, runif(length(key))) - offset
    dim(sorted) <- c(n, length(numbers))
    if (is.unsorted(block)) sorted[order(order(block)), , drop = FALSE] else sorted
  }
}

# Every combination of the blocks' own permutations, in turn.
listed_permutations <- function(block, role) {
  ways <- Map(all_assignments, split(seq_along(block), block), split(role, block))
  strides <- cumprod(c(1, vapply(ways, ncol, 0)))
  function(numbers) {
    do.call(rbind, lapply(seq_along(ways), function(b) {
      ways[[b]][, (numbers - 1) %/% strides[b] %% ncol(ways[[b]]) + 1, drop = FALSE]
    }))
  }
}

# Listed in full, the signs are the bits of the arrangement's number.
sign_flips <- function(unit, exact) {
  n <- max(unit)
  function(numbers) {
    changed <- if (exact) {
      outer(2^((n - 1):0), numbers - 1, function(bit, number) number %/% bit %% 2)
    } else {
      matrix(runif(n * length(numbers)) < 0.5, n)
    }
    1 - 2 * changed[unit, , drop = FALSE]
  }
}

# The scores under each arrangement, centred within the blocks.
rearrange <- function(design, scores, arrangement) {
  if (design$scheme == "signs") {
    return(centre_within(drop(scores) * arrangement, design$block))
  }
  scores <- drop(scores)[arrangement]
  dim(scores) <- dim(arrangement)
  scores
}
