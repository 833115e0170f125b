# Which contrasts to test. The table of their codes has a row for each:
#   family        contrasts of one family are adjusted together, over all dimensions
#   asked         1 if the user asked for it
#   variable      its place among the model's variables
#   from, to      its two values; NA for its slope
#   x1, f2_, ...  where each variable is held; NA to average over the study's diagrams

# The most in one family that the user asks for, and in one that is given unasked.
most_contrasts <- 200
most_simple_effects <- 12

# `pairs` has `from` and `to`, and `held` a column for each variable that is held.
contrast_codes <- function(design, name, pairs, held) {
  variables <- covariate_names(design$table)
  n <- max(lengths(held), 1)
  codes <- new_table(
    family = 1, asked = 0, variable = match(name, variables) + 0,
    from = rep(pairs$from, each = n) + 0, to = rep(pairs$to, each = n) + 0
  )
  for (one in variables) codes[[one]] <- rep_len((held[[one]] %||% NA) + 0, nrow(codes))
  take_rows(codes, !duplicated(codes))
}

asked_contrasts <- function(design, variable, at, values) {
  name <- names_of(design, variable)
  if (length(name) > 1) {
    input_error(quoted(variable), " is both a number and a factor in the formula. Keep one.")
  }
  at <- check_at(at)
  pairs <- compared_values(design, name, values)
  if (variable %in% names(at) && !is.na(pairs$from[1])) {
    input_error(quoted(variable), " is what is compared. Give its levels as values=, not at=.")
  }
  n <- nrow(pairs) * prod(lengths(at))
  if (n < 1 || n > most_contrasts) {
    input_error("there must be from 1 to ", most_contrasts, " contrasts, not ", commas(n), ".")
  }
  replace(contrast_codes(design, name, pairs, held_codes(design, at)), "asked", 1)
}

check_at <- function(at, needed = FALSE) {
  is_valid <- if (length(at) == 0) !needed else is.list(at) && !is.null(names(at))
  as.list(checked("at", at, is_valid, in_language(
    "a list of values for each column, such as list(age = c(10, 15))",
    'a dict from column to values, such as {"age": [10, 15]}'
  )))
}

# The codes of every combination of the values in `at`, of which the last varies fastest.
held_codes <- function(design, at) {
  grid <- rev(expand.grid(lapply(rev(at), seq_along)))
  held <- list()
  for (j in seq_along(at)) {
    for (name in names_of(design, names(at)[j])) {
      held[[name]] <- vapply(at[[j]], code_of, 0, design = design, name = name)[grid[[j]]]
    }
  }
  if (length(held) > 0) as_table(lapply(held, unname))
}

# Each contrast's `from` and `to`.
compared_values <- function(design, name, values) {
  k <- length(design$levels[[name]])
  if (k == 0 && is.null(values)) {
    return(new_table(from = NA, to = NA))
  }
  schemes <- if (k > 0) {
    list(reference = rbind(1, 2:k), sequential = rbind(1:(k - 1), 2:k), pairwise = combn(k, 2))
  }
  values <- values %||% "reference"
  pairs <- if (length(values) == 2) {
    cbind(vapply(values, code_of, 0, design = design, name = name))
  } else if (is.character(values) && length(values) == 1) {
    schemes[[values]]
  }
  if (is.null(pairs) || any(pairs[1, ] == pairs[2, ])) {
    input_error(
      "values takes two different values of ", quoted(design$variables[[name]]), ", the reference ",
      "first", if (k > 0) paste(", or one of", listing(quoted(names(schemes)))), ", not ",
      as_code(values), "."
    )
  }
  if (identical(values, "sequential")) check_order(design$levels[[name]])
  new_table(from = pairs[1, ], to = pairs[2, ])
}

# Sorted as text, Week 12 comes before Week 2.
check_order <- function(labels) {
  labels <- as_text(labels)
  numbers <- suppressWarnings(as.numeric(sub("^\\D*(\\d+\\.?\\d*).*", "\\1", labels)))
  falls <- diff(numbers) < 0 & diff(number_of(sub("\\d.*", "", labels))) == 0
  as_sorted <- !is.unsorted(order(tolower(labels[-1]), method = "radix")) # After any reference.
  if (any(falls, na.rm = TRUE) && as_sorted) {
    warn(
      "level_order", "The steps follow the levels as text sorts (", listing(labels), "), and not ",
      "by their numbers. To choose the order, make the column ",
      in_language("a factor", "a pandas Categorical"), " and fit again."
    )
  }
}

# The generated names of a column: two, if the formula has it both as a number and as a factor.
names_of <- function(design, column) {
  columns <- unlist(design$variables[covariate_names(design$table)])
  if (!is.character(column) || length(column) != 1 || !column %in% columns) {
    input_error(
      as_code(column), " is not a column of the formula (", listing(quoted(unique(columns))), ")."
    )
  }
  names(columns)[columns == column]
}

# The code of a new value of a variable.
code_of <- function(value, design, name) {
  column <- design$variables[[name]]
  if (is_categorical(name)) {
    return(named_level(design$levels[[name]], value, column))
  }
  if (!is_number(value) || !is.finite(value)) {
    input_error(quoted(column), " takes finite numbers, not ", as_code(value), ".")
  }
  ends <- range(design$table[[name]])
  if (value < ends[1] || value > ends[2]) {
    warn(
      "extrapolation", column, " = ", digits(value), " lies outside the study, which runs from ",
      digits(ends[1]), " to ", digits(ends[2]), ". This is an extrapolation."
    )
  }
  value
}

# A family for each pair of variables that interact: one's effect at values of the other.
# A factor is compared at values of a number. Otherwise the first is, at those of the second.
simple_effects <- function(design, terms) {
  families <- lapply(interacting_pairs(design, terms), function(pair) {
    pair <- pair[order(vapply(pair, is_measurement, TRUE, diagrams = design$table))]
    held <- setNames(list(typical_values(design, pair[2])), pair[2])
    contrast_codes(design, pair[1], compared_values(design, pair[1], NULL), held)
  })
  families <- Filter(function(codes) nrow(codes) <= most_simple_effects, families)
  for (number in seq_along(families)) families[[number]]$family <- number + 0
  columns <- c("family asked variable from to", covariate_names(design$table))
  stack_tables(families) %||% empty_table(columns)
}

interacting_pairs <- function(design, terms) {
  columns <- unlist(design$variables[covariate_names(design$table)])
  twice <- names(columns)[columns %in% columns[duplicated(columns)]]
  pairs <- unname(term_variables(design)[grepl(":", design$terms) & design$terms %in% terms])
  pairs <- Filter(function(names) length(names) == 2 && !any(names %in% twice), pairs)
  pairs[!duplicated(lapply(pairs, sort))]
}

# Every level, or the 10th, 50th and 90th percentiles, rounded to suit their spread.
typical_values <- function(design, name) {
  values <- design$table[[name]]
  if (is_categorical(name) || length(unique(values)) <= 3) {
    return(sort(unique(values)))
  }
  typical <- quantile(values, c(0.1, 0.5, 0.9), names = FALSE, type = 1)
  spread <- diff(range(if (typical[1] < typical[3]) typical else values))
  decimals <- 1 - floor(log10(spread))
  # As printed. round() differs where a decimal lies just beside a half.
  rounded <- if (decimals > 0) {
    as.numeric(sprintf("%.*f", decimals, typical))
  } else {
    round(typical, decimals)
  }
  sort(unique(ifelse(rounded == 0, typical, rounded)))
}

# Each contrast's `family`, and its `variable`, `contrast` and `at` in words.
contrast_words <- function(codes, design) {
  variables <- covariate_names(design$table)
  shown <- function(name, code) {
    if (is_categorical(name)) as_text(design$levels[[name]][code]) else digits(code)
  }
  stack_tables(lapply(records(codes), function(code) {
    name <- variables[code$variable]
    held <- variables[!is.na(code[variables])]
    at <- vapply(
      held, function(one) paste(design$variables[[one]], "=", shown(one, code[[one]])), ""
    )
    new_table(
      family = as.integer(code$family), variable = design$variables[[name]],
      contrast = if (is.na(code$to)) {
        "slope"
      } else {
        paste(shown(name, code$to), "vs", shown(name, code$from))
      },
      at = paste(unique(at), collapse = ", ")
    )
  }))
}
