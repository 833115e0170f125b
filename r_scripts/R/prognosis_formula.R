# The left-hand side of a prognosis, read as data like the right (input_formula.R).
#
#   response   Surv(time), Surv(time, value), Surv(entry, exit, value), or a value
#   value      arithmetic, or conditions joined by &, | and !
#   condition  arithmetic compared by <, <=, > or >=, or a column with ==, != or %in%
#
# The last kind becomes matches(column, list of values, negated).

comparisons <- c("<", "<=", ">", ">=")

# No status has more codes than this.
longest_range <- 100

# The `response`, a list of any `entry`, `time` and `value`, and the clinical `terms`, NULL for ~ 1.
outcome_formula <- function(formula) {
  example <- "Surv(days, died) ~ age + stage"
  if (is.character(formula) && any(grepl("\\S\\s*~\\s*$", formula))) {
    input_error("nothing follows ~. Name the clinical terms, or write ~ 1 for none.")
  }
  call <- parse_formula(formula, example)
  if (head_of(call) != "~" || length(call) != 3 || head_of(call[[2]]) == "~") {
    input_error('the formula needs an outcome and one ~, as in "', example, '".')
  }
  left <- without_conversions(call[[2]])
  response <- switch(head_of(left),
    Surv = check_surv(left),
    list(value = check_value(left, outermost = TRUE))
  )
  if (length(response_columns(response)) == 0) {
    input_error("the outcome, on the left of ~, must hold a column.")
  }
  list(response = response, terms = if (!identical(call[[3]], 1)) check_terms(call[[3]]))
}

response_columns <- function(response) unique(unlist(lapply(response, columns_in), FALSE, FALSE))

# R needs these around dates and conditions, and here they change nothing.
without_conversions <- function(node) {
  if (head_of(node) %in% c("as.numeric", "as.Date") && length(node) == 2) {
    return(without_conversions(node[[2]]))
  }
  if (is.call(node)) as.call(lapply(node, without_conversions)) else node
}

check_surv <- function(node) {
  given <- tryCatch(match.call(function(time, time2, event) NULL, node), error = function(error) {
    input_error(
      "Surv() takes a time and an event, as in Surv(days, died), or with delayed entry ",
      "Surv(entry, exit, died). Other kinds of censoring cannot be fitted."
    )
  })
  parts <- lapply(as.list(given)[-1], check_value, outermost = TRUE)
  times <- head(parts, max(length(parts) - 1, 1))
  if (!"time" %in% names(times) || any(vapply(times, is_condition, TRUE)) ||
        is.numeric(times[[length(times)]])) {
    input_error("Surv() needs the follow-up time first, as in Surv(days, died).")
  }
  setNames(parts, list("time", c("time", "value"), c("entry", "time", "value"))[[length(parts)]])
}

is_condition <- function(node) head_of(node) %in% c("matches", comparisons, "&", "|", "!")

check_value <- function(node, outermost = FALSE) {
  head <- head_of(node)
  parts <- as.list(node)[-1]
  if (head %in% c("&", "|")) {
    return(as.call(c(node[[1]], lapply(parts, check_value))))
  }
  if (head %in% comparisons) {
    return(as.call(c(node[[1]], lapply(parts, check_variable))))
  }
  switch(head,
    "(" = check_value(parts[[1]]),
    "!" = negated(check_value(parts[[1]])),
    "==" = ,
    "!=" = ,
    "%in%" = check_match(head, check_value(parts[[1]]), parts[[2]]),
    check_variable(node, outermost && head == "factor")
  )
}

negated <- function(node) {
  switch(head_of(node),
    matches = call("matches", node[[2]], node[[3]], !node[[4]]),
    column = call("matches", node, list(FALSE), FALSE),
    call("!", node)
  )
}

check_match <- function(sign, column, values) {
  if (head_of(column) != "column") {
    input_error("in the outcome, ", sign, " takes one column on its left.")
  }
  values <- if (sign == "%in%" && head_of(values) == "c") as.list(values)[-1] else list(values)
  if (length(values) == 0) refuse_in_formula("c()", "Name at least one value.")
  call("matches", column, do.call(c, lapply(values, matched_values, sign)), sign == "!=")
}

# A list of one label, number or logical, or after %in% of whole numbers such as 1:3.
matched_values <- function(node, sign) {
  if (head_of(node) == ":" && sign == "%in%") {
    ends <- unlist(lapply(as.list(node)[-1], check_constant, "%in%", "number"))
    if (ends[2] < ends[1] || ends[2] - ends[1] >= longest_range) {
      input_error("a range in the outcome must rise, by at most ", longest_range, ", as 1:3 does.")
    }
    return(as.list(seq(ends[1], ends[2]) + 0))
  }
  if (head_of(node) == "column" && is.na(constant_of(node))) {
    input_error("put the label after ", sign, ' in quotes: "', node[[2]], '".')
  }
  list(if (is.character(node)) node else check_constant(node, sign, "switch or number"))
}

# A checked value as R code, in the user's own names.
value_text <- function(node) {
  head <- head_of(node)
  if (head == "column") {
    return(backticked(node[[2]]))
  }
  if (head == "matches") {
    return(match_text(node))
  }
  if (!is.call(node)) {
    return(as_text(node))
  }
  parts <- vapply(as.list(node)[-1], value_text, "")
  if (head %in% c("!", "(")) {
    return(paste0(if (head == "!") "!", "(", parts, ")"))
  }
  if (head %in% names(formula_functions)) {
    return(sprintf("%s(%s)", head, paste(parts, collapse = ", base = ")))
  }
  joined <- vapply(as.list(node)[-1], head_of, "") %in% setdiff(c("&", "|"), head)
  parts[joined] <- sprintf("(%s)", parts[joined])
  sign <- if (head %in% c("^", "/")) head else sprintf(" %s ", head)
  if (length(parts) == 1) paste0(head, parts) else paste(parts, collapse = sign)
}

match_text <- function(node) {
  values <- vapply(node[[3]], FUN.VALUE = "", function(value) {
    mark <- if (!is.character(value)) "" else if (grepl('"', value)) "'" else '"'
    paste0(mark, as_text(value), mark)
  })
  column <- value_text(node[[2]])
  if (length(values) == 1) {
    return(paste(column, if (node[[4]]) "!=" else "==", values))
  }
  sprintf(if (node[[4]]) "!(%s %%in%% c(%s))" else "%s %%in%% c(%s)", column, toString(values))
}

# R's Surv column `os` becomes os.time and os.status, or os.start, os.stop and os.status, which is
# also how Python reads it from a file.
with_surv_parts <- function(data) {
  for (name in if (is.data.frame(data)) names(Filter(is.Surv, data))) {
    data[paste(name, colnames(data[[name]]), sep = ".")] <- as.data.frame(unclass(data[[name]]))
    data[[name]] <- NULL
  }
  data
}

# The response, or the Surv() of the parts that stand for it among the columns of `table`.
surv_response <- function(response, table) {
  is_there <- function(names) all(find_column(table, names) %in% names(table))
  if (!identical(names(response), "value") || head_of(response$value) != "column") {
    return(response)
  }
  name <- response$value[[2]]
  parts <- c(entry = "start", time = "stop", value = "status")
  if (is_there(paste0(name, ".time"))) parts <- c(time = "time", value = "status")
  columns <- setNames(paste(name, parts, sep = "."), names(parts))
  if (is_there(name) || !is_there(columns)) {
    return(response)
  }
  lapply(columns, function(column) call("column", column))
}
