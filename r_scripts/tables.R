# Small helpers for data frames. They skip the checks and row names of
# data.frame() and rbind(), which would cost more than the statistics do.

# A data frame from named columns. Columns of length one are recycled.
new_table <- function(...) {
  columns <- list(...)
  n <- if (any(lengths(columns) == 0)) 0 else max(lengths(columns))
  list2DF(lapply(columns, function(column) rep_len(as.vector(column), n)))
}

take_rows <- function(table, rows) {
  if (is.logical(rows) && all(rows)) {
    return(table)
  }
  list2DF(lapply(table, `[`, rows))
}

# Stacks data frames that have the same columns. NULLs are skipped.
stack_tables <- function(tables) {
  tables <- Filter(Negate(is.null), tables)
  if (length(tables) < 2) {
    return(if (length(tables) == 1) tables[[1]])
  }
  columns <- setNames(nm = names(tables[[1]]))
  list2DF(lapply(columns, function(column) {
    unlist(lapply(tables, .subset2, column), use.names = FALSE)
  }))
}

# Stacks, name by name, several named lists of data frames.
stack_by_name <- function(results) {
  tables <- setNames(nm = unique(unlist(lapply(results, names))))
  lapply(tables, function(name) stack_tables(lapply(results, `[[`, name)))
}

# Puts constant columns in front of a data frame.
label_table <- function(table, ...) {
  if (!is.null(table)) list2DF(c(lapply(list(...), rep, nrow(table)), table))
}

# Column sums of `values` for each id in 1..n, with zeros for an absent id.
sum_by <- function(values, id, n = max(id)) {
  sums <- matrix(0, n, NCOL(values))
  if (length(id) > 0) sums[tabulate(id, n) > 0, ] <- rowsum(values, id)
  sums
}

# Numbers the distinct combinations of its arguments 1, 2, ... as they appear.
number_of <- function(...) {
  Reduce(function(id, key) {
    joined <- id + (match(key, unique(key)) - 1) * max(id, 0)
    match(joined, unique(joined))
  }, list(...), 1)
}

# Subtracts from each column its weighted mean within each block.
centre_within <- function(x, block, weight = rep(1, length(block))) {
  means <- sum_by(x * weight, block) / drop(sum_by(weight, block))
  means[is.nan(means)] <- 0
  x - means[block, , drop = FALSE]
}

# Splits 1..n into runs small enough that a matrix with `height` rows and a
# column for each stays in the processor's cache.
batches <- function(n, height) {
  size <- max(1, 2^15 %/% max(height, 1))
  lapply(seq(1, n, by = size), function(first) first:min(first + size - 1, n))
}
