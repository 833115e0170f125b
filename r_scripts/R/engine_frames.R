# Small helpers for data frames. They skip the checks and row names of
# data.frame() and rbind(), which would cost more than the statistics do.

as_table <- function(columns) {
  attributes(columns) <- list(
    names = names(columns), class = "data.frame",
    row.names = .set_row_names(length(columns[[1]]))
  )
  columns
}

# A data frame from named columns. Columns of length one are recycled.
new_table <- function(...) {
  columns <- list(...)
  n <- if (any(lengths(columns) == 0)) 0 else max(lengths(columns))
  as_table(lapply(columns, function(column) rep_len(c(logical(), column, use.names = FALSE), n)))
}

take_rows <- function(table, rows) {
  if (is.logical(rows)) {
    if (all(rows)) {
      return(table)
    }
    rows <- which(rows)
  }
  if (length(table) == 0) table[rows, , drop = FALSE] else as_table(lapply(table, `[`, rows))
}

# Stacks data frames that have the same columns. NULLs are skipped.
stack_tables <- function(tables) {
  tables <- tables[lengths(tables) > 0]
  if (length(tables) < 2) {
    return(if (length(tables) == 1) tables[[1]])
  }
  columns <- setNames(nm = names(tables[[1]]))
  as_table(lapply(columns, function(column) {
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
  if (!is.null(table)) as_table(c(lapply(list(...), rep, nrow(table)), table))
}

# Column sums of `values` for each id in 1..n, with zeros for an absent id.
sum_by <- function(values, id, n = max(id)) {
  sums <- matrix(0, n, NCOL(values))
  size <- tabulate(id, n)
  if (any(size > 1)) sums[size > 0, ] <- rowsum(values, as.integer(id)) else sums[id, ] <- values
  sums
}

# Numbers the distinct combinations of its arguments 1, 2, ... as they appear.
number_of <- function(...) {
  id <- 1
  for (key in list(...)) {
    joined <- id + (match(key, key) - 1) * max(id, 0)
    id <- match(joined, unique(joined))
  }
  id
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
  lapply(seq.int(1, n, by = size), function(first) first:min(first + size - 1, n))
}

# Applies `f` to batches of column numbers, and joins the matrices it returns.
in_batches <- function(n, height, f) {
  do.call(cbind, lapply(batches(n, height), function(columns) {
    advance()
    f(columns)
  }))
}

# values[rows, ], which R does faster for a vector than for a matrix.
pick_rows <- function(values, rows) {
  if (ncol(values) != 1) {
    return(values[rows, , drop = FALSE])
  }
  picked <- values[rows]
  dim(picked) <- c(length(rows), 1L)
  picked
}

or_na <- function(value, missing = NA_real_) if (length(value) == 0) missing else value

# Applies `f`, which returns `height` numbers, to one column at a time, which bounds memory.
by_column <- function(values, height, f) {
  columns <- vapply(seq_len(ncol(values)), function(j) c(f(values[, j])), numeric(height))
  dim(columns) <- c(height, ncol(values))
  columns
}

# How many different units each cell holds.
count_units <- function(diagrams, cell, n = max(cell)) {
  tabulate(cell[!duplicated(number_of(cell, diagrams$unit))], n)
}

`%||%` <- function(value, otherwise) if (is.null(value)) otherwise else value

# One element of each of several lists, as a vector of that `type`.
field <- function(lists, name, type = 0) vapply(lists, `[[`, type, name)

# A table with no rows. `columns` are names, or several of them separated by spaces.
empty_table <- function(columns, first = NULL) {
  columns <- unlist(strsplit(c(first, columns), " "))
  as_table(setNames(rep(list(numeric()), length(columns)), columns))
}

# A table's rows, each as a list.
records <- function(table) lapply(seq_len(nrow(table)), function(i) lapply(table, `[[`, i))

# `f`, which is slow, with its value kept for each distinct argument.
memoise <- function(f) {
  arguments <- values <- list()
  function(argument) {
    known <- Position(function(other) identical(other, argument), arguments)
    if (is.na(known)) {
      known <- length(arguments) + 1
      arguments[[known]] <<- argument
      values[[known]] <<- f(argument)
    }
    values[[known]]
  }
}
