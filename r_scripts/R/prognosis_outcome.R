# A checked response (prognosis_formula.R) as the numbers that are modelled. `rows` are cohorts with
# a row for each subject. A wrong event inverts a study, so no message proposes which value it is.

# Labels that say that follow-up ended without an event.
censoring_labels <- "(?i)censor|alive|living|event.?free|^(0\\b|none$|no.event)|lost.to|withdr"

# A column with more values than this is no status, and its values are not counted one by one.
most_statuses <- 12

iso_date <- "^\\d{4}-\\d\\d-\\d\\d([ T][0-9:.]{8,})?$"

is_censoring <- function(labels) grepl(censoring_labels, as_text(labels), perl = TRUE)

some_values <- function(values) listing(sort(as_text(unique(values)), method = "radix"), 5)

# A column, with dates as POSIXct and lengths of time in days.
outcome_column <- function(rows, node) {
  values <- column_of(rows, node[[2]], "formula")
  if (inherits(values, "difftime")) {
    return(as.numeric(values, units = "days"))
  }
  if (!inherits(values, "POSIXt") && all(grepl(iso_date, values))) {
    text <- paste(chartr("T", " ", values), "00:00:00")
    dates <- as.POSIXct(text, "UTC", format = "%Y-%m-%d %H:%M:%OS")
    if (anyNA(dates)) {
      input_error(
        quoted(node[[2]]), " holds ", quoted(values[is.na(dates)][1]), ", which is no date."
      )
    }
    return(dates)
  }
  values
}

# A value for each subject. A lone column keeps its labels, and a condition gives logicals.
values_of <- function(rows, node) {
  head <- head_of(node)
  parts <- as.list(node)[-1]
  if (head == "matches") {
    return(Reduce(`|`, matches_of(rows, node)) != node[[4]])
  }
  if (head %in% comparisons) {
    return(do.call(head, lapply(parts, arithmetic_of, rows = rows), envir = baseenv()))
  }
  if (is_condition(node)) {
    values <- lapply(parts, values_of, rows = rows)
    flags <- Map(check_flags, values, lapply(parts, value_text), head)
    return(do.call(head, flags, envir = baseenv()))
  }
  values <- if (head == "column") outcome_column(rows, node)
  if (is.null(values) || inherits(values, "POSIXt")) numbers_of(rows, node) else values
}

check_flags <- function(values, name, sign) {
  if (is.object(values) || is.character(values) || !all(values %in% 0:1)) {
    input_error(
      name, " holds ", some_values(values), ", and ", sign, " takes 0 and 1, or FALSE and TRUE. ",
      "Name the event's value with ==."
    )
  }
  as.logical(values)
}

# For each value of a matches() node, which subjects have it.
matches_of <- function(rows, node) {
  name <- node[[2]][[2]]
  values <- outcome_column(rows, node[[2]])
  if (isFALSE(node[[3]][[1]])) check_flags(values, quoted(name), "!")
  coded <- code_labels(values, name)
  found <- lapply(node[[3]], function(wanted) {
    if (is.logical(values) && is.character(wanted)) wanted <- as.logical(toupper(wanted))
    coded$codes %in% find_level(coded$labels, wanted)
  })
  if ((is.character(coded$labels) || is.character(node[[3]][[1]])) && !any(unlist(found))) {
    wanted <- paste(vapply(node[[3]], quoted, ""), collapse = " or ")
    input_error(quoted(name), " is never ", wanted, ". It holds ", some_values(values), ".")
  }
  found
}

# Dates may enter only through their differences, which no change of `origin` moves.
numbers_of <- function(rows, node) {
  numbers <- arithmetic_of(rows, node)
  dates <- Filter(function(x) inherits(outcome_column(rows, x), "POSIXt"), column_nodes(node))
  if (length(dates) > 0 && !isTRUE(all.equal(numbers, arithmetic_of(rows, node, origin = 1000)))) {
    input_error(
      quoted(dates[[1]][[2]]), " holds dates, and the outcome needs numbers, such as days. ",
      "Subtract the date on which follow-up began, as in last_seen - diagnosed."
    )
  }
  numbers
}

# Only the operators and functions that check_variable() lets through are called.
arithmetic_of <- function(rows, node, origin = 0) {
  numbers <- if (head_of(node) == "column") {
    days_or_numbers(outcome_column(rows, node), node[[2]], origin)
  } else if (is.call(node)) {
    parts <- lapply(as.list(node)[-1], arithmetic_of, rows = rows, origin = origin)
    suppressWarnings(do.call(head_of(node), parts, envir = baseenv()))
  } else {
    node
  }
  refuse_rows(rows, !is.finite(numbers), value_text(node), " has no finite value.")
  rep_len(as.numeric(numbers), nrow(rows$table))
}

days_or_numbers <- function(values, name, origin) {
  if (inherits(values, "POSIXt")) {
    return(as.numeric(values) / (24 * 60 * 60) + origin)
  }
  if (!is.numeric(values) && !is.logical(values)) {
    input_error(
      "the outcome's column ", quoted(name), " must be numbers, but holds labels (",
      some_values(values), "). If those are numbers, convert it with ",
      in_language("as.numeric", "pandas.to_numeric"), ". Dates must be written as 2015-01-31, ",
      "since 01/02 can be read in two ways, or be converted with ",
      in_language("as.Date", "pandas.to_datetime"), " and their format."
    )
  }
  values
}

# How the response was read:
#   family             "survival", "binary" or "numeric", and whether events are `competing`
#   values             for each subject: any `entry`, `time` and `event` (2 if competing), or `y`
#   text, time, entry  the response and its parts as R code
#   event, n_events    what counted as an event, such as "status is 2", and how often
#   status, counts     the `column` or condition that decides it, and a row for each of its values
#   columns            those of the user's columns that hold the very same numbers as `values`
read_outcome <- function(rows, response, cause, censored) {
  outcome <- if (!is.null(response$time)) {
    survival_outcome(rows, response, cause, censored)
  } else if (is.null(cause)) {
    plain_outcome(rows, response$value)
  } else {
    input_error("cause applies to a survival outcome, such as Surv(days, status).")
  }
  event <- if (outcome$family != "numeric") outcome$values$event %||% outcome$values$y
  parts <- c(response, list(event = response$value, y = response$value))
  same <- Filter(x = names(outcome$values), function(name) {
    given <- if (head_of(parts[[name]]) == "column") values_of(rows, parts[[name]])
    !is.null(given) && all(given == outcome$values[[name]])
  })
  has_status <- !is.null(event) && !is.null(response$value)
  c(outcome, if (has_status) status_counts(rows, response$value, event), list(
    n_events = sum(event == 1), competing = any(event == 2),
    columns = lapply(parts[same], function(node) find_column(rows$table, node[[2]]))
  ))
}

survival_outcome <- function(rows, response, cause, censored) {
  shown <- lapply(response, value_text)
  values <- as_table(lapply(response[names(response) != "value"], numbers_of, rows = rows))
  refuse_rows(
    rows, is.null(values$entry) & values$time < 0,
    "the time ", shown$time, " is negative (", digits(values$time), ")."
  )
  refuse_rows(
    rows, values$time <= values$entry, "follow-up ends at ", digits(values$time), " (", shown$time,
    "), which is not after its entry at ", digits(values$entry), " (", shown$entry,
    "). Correct that, or leave out those who were never at risk."
  )
  events <- if (!is.null(cause)) {
    competing_events(rows, response$value, cause, censored)
  } else if (!is.null(response$value)) {
    plain_events(values_of(rows, response$value), response$value, values$time)
  } else {
    list(event = 1, meaning = "follow-up ends")
  }
  values$event <- as.integer(events$event)
  list(
    family = "survival", values = values, text = sprintf("Surv(%s)", toString(shown)),
    time = shown$time, entry = shown$entry %||% "", event = events$meaning
  )
}

# Two values make a binary outcome, and as in glm() the second is the event.
plain_outcome <- function(rows, node) {
  values <- values_of(rows, node)
  text <- value_text(node)
  coded <- code_labels(values, text)
  n <- length(coded$labels)
  if (n < 2) input_error("the outcome ", text, " is ", as_text(values[1]), " for every subject.")
  if (n == 2) {
    return(list(
      family = "binary", values = new_table(y = coded$codes - 1), text = text,
      event = meaning_of(node, coded$labels[2])
    ))
  }
  if (!is.numeric(values) || head_of(node) == "column" && length(node) == 3) {
    input_error(
      "the outcome ", text, " holds ", n, " labels (", some_values(values), "), and must be ",
      "numbers or have two values. Say which of them are the event, after ", text, " == or in ",
      text, " %in% c()."
    )
  }
  list(family = "numeric", values = new_table(y = numbers_of(rows, node)), text = text, event = "")
}

# The rule of Surv(): TRUE, or 1 of 0 and 1, or 2 of 1 and 2.
plain_events <- function(values, node, time) {
  if (is.factor(values)) values <- type.convert(as.character(values), as.is = TRUE)
  for (codes in if (is.logical(values)) list(c(FALSE, TRUE)) else list(0:1, 1:2)) {
    if (!is.character(values) && all(values %in% codes)) {
      return(list(event = values == codes[2], meaning = meaning_of(node, codes[2])))
    }
  }
  advice <- paste0(
    "Say which value is the event, as in ", value_text(node), " == ",
    if (is.numeric(values)) "...." else '"...".',
    if (length(unique(values)) > 2) " If other events compete with it, name it with cause= instead."
  )
  input_error(
    "the event ", value_text(node), " holds ", some_values(values), ". R takes 0 and 1, FALSE and ",
    "TRUE, or 1 and 2, of which the second is the event. ",
    if (length(unique(time)) > 2) advice else "The time comes first, and the event second."
  )
}

# Every value that is neither the `cause` nor `censored` is a competing event.
competing_events <- function(rows, node, cause, censored) {
  if (head_of(node) != "column") {
    input_error(
      "with cause=, give Surv() the column that holds every status, as in Surv(days, status)."
    )
  }
  coded <- code_labels(values_of(rows, node), node[[2]])
  wanted <- named_level(coded$labels, cause, node[[2]], "cause=")
  ends <- which(is_censoring(coded$labels))
  if (!is.null(censored)) ends <- na.omit(vapply(censored, find_level, 0L, labels = coded$labels))
  if (wanted %in% ends) {
    input_error(
      "cause=", as_code(cause), " is also taken to mean that there was no event. Name the event ",
      "with cause=, and what is no event with censored=."
    )
  }
  event <- ifelse(coded$codes == wanted, 1, ifelse(coded$codes %in% ends, 0, 2))
  list(event = event, meaning = meaning_of(node, coded$labels[wanted]))
}

# By the values of the one column that decides the event, or else of the whole expression.
status_counts <- function(rows, node, event) {
  columns <- column_nodes(node)
  if (length(columns) == 1 && length(unique(outcome_column(rows, columns[[1]]))) <= most_statuses) {
    node <- columns[[1]]
  }
  is_column <- head_of(node) == "column"
  values <- if (is_column) outcome_column(rows, node) else values_of(rows, node)
  coded <- code_labels(values, value_text(node))
  counts <- new_table(
    value = coded$labels, n_subjects = tabulate(coded$codes),
    event = as.integer(event[match(seq_along(coded$labels), coded$codes)])
  )
  list(status = value_text(node), column = if (is_column) node[[2]], counts = counts)
}

meaning_of <- function(node, value) {
  if (head_of(node) == "matches") {
    values <- paste(vapply(node[[3]], as_text, ""), collapse = " or ")
    return(paste0(value_text(node[[2]]), " is ", if (node[[4]]) "not ", values))
  }
  if (is_condition(node)) value_text(node) else paste(value_text(node), "is", as_text(value))
}
