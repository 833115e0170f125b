# Reading the result, and comparing with it ----

read_text <- function(name) {
  path <- file.path(folder, paste0(name, ".csv"))
  read.csv(
    path, colClasses = "character", na.strings = NULL, check.names = FALSE, encoding = "UTF-8"
  )
}

# A table of the result, in this level of `by`, or its rows for the dimension `h`. Labels stay text.
saved <- function(name, h = NULL) {
  table <- read_text(name)
  if (!is.null(settings$by)) table <- table[table$by == settings$level, -1, drop = FALSE]
  labels <- c(
    "term", "coefficient", "group", "reference", "label", "level", "region", "member", "at"
  )
  for (column in setdiff(names(table), labels)) {
    values <- table[[column]]
    is_flag <- all(values %in% c("True", "False", ""))
    table[[column]] <- type.convert(if (is_flag) toupper(values) else values, "", as.is = TRUE)
  }
  if (is.null(h)) table else table[table$dim == h, ]
}

# Stops unless what was saved is what R gives.
agree <- function(what, saved, r, tolerance = 1e-6, zero = 1e-9) {
  same <- length(saved) == length(r)
  if (same) same <- saved == r | is.na(saved) & is.na(r)
  if (is.numeric(saved) && length(saved) == length(r)) {
    same <- same | is.finite(r) & abs(saved - r) <= tolerance * abs(r) + zero
  }
  if (!isTRUE(all(same))) {
    rows <- if (length(saved) == length(r)) which(!same %in% TRUE) else TRUE
    stop(
      what, " differs: saved ", toString(saved[rows], 99), ", but R gives ", toString(r[rows], 99),
      call. = FALSE
    )
  }
}

# The same for the numbers that the result gives. It withholds those that the study cannot bear.
agree_given <- function(what, saved, r, ...) {
  agree(what, length(saved), length(r))
  agree(what, saved[!is.na(saved)], r[!is.na(saved)], ...)
}

# What has been checked so far.
checked <- function(...) tally$checked <- union(tally$checked, c(...))

# Numbers the distinct rows of some columns, in the order in which they appear.
numbered <- function(...) {
  key <- do.call(paste, lapply(data.frame(...), function(column) match(column, column)))
  match(key, unique(key))
}

dummies <- function(code) outer(code, unique(code), "==") + 0

# The sum of `values` for each id from 1 to n, with zeros for an id that is absent.
sums <- function(values, id, n) {
  values <- cbind(values)
  unname(rowsum(rbind(values, matrix(0, n, ncol(values))), c(id, seq_len(n))))
}

restart_random_numbers <- function() set.seed(settings$seed, "Mersenne-Twister", "Inversion")
