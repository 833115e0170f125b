# A formula, read as data. It is parsed, checked against the forms below, and never run. What is
# fitted is written afresh, with generated names in place of the user's.
#
#   formula   terms joined by +, * and :, with brackets
#   variable  a column, factor(column), or log, sqrt, I, scale, poly or ns of arithmetic

# Each function's options with their kinds. The first may be given without its name, where R still
# finds the function's constants again.
formula_functions <- list(
  I = character(), sqrt = character(), log = c(base = "number"),
  scale = c(center = "switch or number", scale = "switch or number"),
  poly = c(degree = "count", raw = "switch"),
  ns = c(df = "count", knots = "numbers", Boundary.knots = "numbers")
)
formula_operators <- c("+", "*", ":", "(")
arithmetic_operators <- c("+", "-", "*", "/", "^", "(")

# No model that a study can bear comes near these, and past them R could run out of time or stack.
formula_limits <- list(depth = 20, parts = 400, terms = 100, columns = 20)

formula_advice <- c(
  "~" = paste(
    "Give only the right-hand side: the response is always a feature's lifetime. For a",
    "patient's outcome, use prognosis."
  ),
  "-" = "Leave out the terms that you do not want, and put arithmetic inside I().",
  "^" = "For a square write I(x^2), and for interactions a * b.",
  "/" = "For a ratio write I(a / b), and for nesting a + a:b.",
  "%in%" = "For nesting write a + a:b.",
  "|" = "There are no random effects. Name the subject with cluster=.",
  "." = "Name each column."
)

refuse_in_formula <- function(what, advice = formula_advice[what]) {
  if (is.na(advice)) {
    advice <- "Join terms by +, * or :, and put `backticks` around a name with spaces or signs."
  }
  input_error("the formula cannot hold ", quoted(what), ". ", advice)
}

# A formula or its text as a call, in which each column is column("name").
parse_formula <- function(formula, example = "age + sex") {
  if (inherits(formula, "formula")) {
    return(with_columns(as.call(as.list(formula))))
  }
  wanted <- paste0(in_language("a formula or its text", "text"), ', such as "', example, '"')
  checked("formula", formula, is.character(formula) && length(formula) == 1, wanted)
  if (!grepl("[^~[:space:]]", formula)) {
    input_error('the formula is empty. Name at least one column, as in "', example, '".')
  }
  # Names and strings are set aside, so that any locale parses any name, and "next" can be one.
  words <- gregexpr(
    "(*UCP)`(?:[^`\\\\]|\\\\.)+`|\"[^\"]*\"|'[^']*'|(?<![\\w.%])(?:[^\\W\\d_]|\\.(?!\\d))[\\w.]*",
    formula <- enc2utf8(formula),
    perl = TRUE
  )
  masked <- regmatches(formula, words)[[1]]
  regmatches(formula, words) <- list(sprintf("word%d", seq_along(masked)))
  call <- tryCatch(str2lang(gsub("\\s", " ", formula)), error = function(error) {
    refuse_syntax(formula, conditionMessage(error), masked)
  })
  if (grepl("#", formula)) refuse_in_formula("#") # R would take the rest for a comment.
  with_columns(call, setNames(masked, sprintf("word%d", seq_along(masked))))
}

refuse_syntax <- function(text, message, masked) {
  if (grepl("overflow", message)) refuse_depth()
  # R says at which line and column it stopped, and line 2 is past the end.
  if (grepl("^<text>:2:", message)) {
    input_error("the formula ends too soon: a term or a closing bracket is missing.")
  }
  place <- sub("(?s)^<text>:1:(\\d+):.*", "\\1", message, perl = TRUE)
  column <- suppressWarnings(as.integer(place))
  rest <- substring(text, if (is.na(column)) regexpr("[^ -~]|[;_\\\\]", text) else column)
  word <- suppressWarnings(as.integer(sub("^word(\\d+).*", "\\1", rest)))
  refuse_in_formula(if (is.na(word)) substr(rest, 1, 1) else masked[word])
}

refuse_depth <- function() {
  input_error("the formula is nested more than ", formula_limits$depth, " deep.")
}

# Puts the `masked` words back, and marks the names that stand for columns.
with_columns <- function(node, masked = NULL, depth = 0) {
  if (is.name(node)) {
    return(column_or_string(node, masked))
  }
  if (!is.call(node)) {
    return(node)
  }
  if (length(all.names(node)) > formula_limits$parts) {
    input_error("the formula is too long: it has more than ", formula_limits$parts, " parts.")
  }
  name <- function_name(node[[1]], masked)
  depth <- depth + grepl("^[[:alpha:](]", name)
  if (depth > formula_limits$depth) refuse_depth()
  parts <- lapply(as.list(node)[-1], with_columns, masked, depth)
  if (!is.null(names(parts))) names(parts) <- vapply(names(parts), unmasked, "", masked)
  as.call(c(as.name(name), parts))
}

# A word as it was typed, less any backticks.
unmasked <- function(word, masked) {
  word <- as.character(word)
  if (!word %in% names(masked)) {
    return(word)
  }
  gsub("\\\\(.)", "\\1", sub("(?s)^`(.*)`$", "\\1", masked[[word]], perl = TRUE))
}

column_or_string <- function(name, masked) {
  word <- unmasked(name, masked)
  if (any(grepl("^[\"']", masked[as.character(name)]))) {
    return(substring(word, 2, nchar(word) - 1))
  }
  if (word == ".") refuse_in_formula(".")
  call("column", word)
}

# Of packages, only those whose functions a formula knows may be named.
function_name <- function(head, masked) {
  if (!is.name(head)) {
    package <- if (head_of(head) %in% c("::", ":::")) unmasked(head[[2]], masked)
    if (!isTRUE(package %in% c("survival", "splines"))) {
      refuse_function(paste0(package, head_of(head)), ", each without a package.")
    }
    head <- head[[3]]
  }
  name <- unmasked(head, masked)
  if (name == "column" || grepl("[^ -~]", name)) refuse_function(paste0(name, "()"))
  name
}

refuse_function <- function(what, advice = ". Or compute a new column.") {
  refuse_in_formula(
    what, paste0("Its functions are log, sqrt, scale, factor, poly, ns and I", advice)
  )
}

head_of <- function(node) if (is.call(node) && is.name(node[[1]])) as.character(node[[1]]) else ""

# The right-hand side of a formula that has no other, checked.
formula_terms <- function(formula) {
  call <- parse_formula(formula)
  if (head_of(call) == "~" && length(call) == 2) call <- call[[2]]
  check_terms(call)
}

# Returns the terms with factor(x) as column("x", TRUE), and their options as plain values.
check_terms <- function(node) {
  head <- head_of(node)
  if (is.numeric(node)) {
    input_error(
      "the formula cannot hold the number ", as_text(node), " outside a function. A Cox model has ",
      "no intercept, others keep theirs, and arithmetic goes inside I()."
    )
  }
  if (!head %in% formula_operators || length(node) != 3 - (head == "(")) {
    return(check_variable(node, outermost = TRUE))
  }
  node[-1] <- lapply(as.list(node)[-1], check_terms)
  if (count_terms(node) > formula_limits$terms) {
    input_error("the formula expands to more than ", formula_limits$terms, " terms. Use fewer.")
  }
  node
}

count_terms <- function(node) {
  if (!head_of(node) %in% formula_operators) {
    return(1)
  }
  n <- vapply(as.list(node)[-1], count_terms, 0)
  switch(head_of(node), ":" = prod(n), "*" = sum(n) + prod(n), sum(n))
}

check_variable <- function(node, outermost = FALSE) {
  head <- head_of(node)
  if (head == "column") {
    return(node)
  }
  if (!is.call(node)) {
    return(if (is_number(node) && is.finite(node)) node + 0 else refuse_in_formula(deparse(node)))
  }
  if (!outermost && head %in% arithmetic_operators) {
    node[-1] <- lapply(as.list(node)[-1], check_variable)
    return(node)
  }
  check_allowed(node, outermost)
  if (head == "factor") check_factor(node) else check_function(node, outermost)
}

check_allowed <- function(node, outermost) {
  head <- head_of(node)
  if (!grepl("^[[:alpha:].]", head)) refuse_in_formula(head)
  if (head %in% c("strata", "cluster")) {
    advice <- sprintf('Pass %s="%s" as an option.', head, columns_in(node)[1])
    refuse_in_formula(paste0(head, "()"), advice)
  }
  if (!head %in% c("factor", names(formula_functions))) refuse_function(paste0(head, "()"))
  if (!outermost && head %in% c("factor", "scale", "poly", "ns")) {
    refuse_in_formula(paste0(head, "() inside another function"), "Compute a new column instead.")
  }
}

check_factor <- function(node) {
  if (length(node) != 2 || head_of(node[[2]]) != "column") {
    input_error(
      "factor() takes one column and no options. To choose the order of its levels, make the ",
      "column ", in_language("a factor.", "a pandas Categorical.")
    )
  }
  call("column", node[[2]][[2]], TRUE)
}

check_function <- function(node, outermost) {
  head <- head_of(node)
  if (length(node) > 1) node[[2]] <- check_variable(node[[2]])
  if (length(node) < 2 || outermost && length(columns_in(node[[2]])) == 0) {
    input_error(head, "() in the formula must hold a column.")
  }
  meant <- option_names(node)
  for (i in seq_along(meant)) {
    kind <- formula_functions[[head]][[meant[i]]]
    node[[i + 2]] <- check_constant(node[[i + 2]], paste0(meant[i], " of ", head, "()"), kind)
  }
  node
}

# The option that each of a function's arguments after the first stands for.
option_names <- function(node) {
  head <- head_of(node)
  known <- names(formula_functions[[head]])
  given <- (names(node) %||% rep("", length(node)))[-1]
  meant <- given
  if (identical(given[2], "") && head != "scale") meant[2] <- c(known, "")[1]
  wrong <- which(c(given[1] != "", !meant[-1] %in% known | duplicated(meant[-1])))[1]
  if (!is.na(wrong)) {
    option <- if (given[wrong] == "") written(node[[wrong + 1]]) else given[wrong]
    takes <- if (length(known) > 0) listing(paste0(known, "=")) else "none"
    what <- paste0("the option ", option, " of ", head, "()")
    refuse_in_formula(what, paste0("It takes ", takes, "."))
  }
  meant[-1]
}

# The value of a number, of TRUE or FALSE, or of c() of numbers; NA for anything else.
constant_of <- function(node) {
  parts <- as.list(node)[-1]
  switch(head_of(node),
    column = c("TRUE" = TRUE, "T" = TRUE, "FALSE" = FALSE, "F" = FALSE)[node[[2]]][[1]],
    "-" = if (length(parts) == 1 && is.numeric(parts[[1]])) -parts[[1]] else NA,
    c = vapply(lapply(parts, constant_of), function(x) if (is_number(x)) x + 0 else NA_real_, 0),
    if (is.numeric(node)) node + 0 else if (is.logical(node)) node else NA
  )
}

check_constant <- function(node, what, kind) {
  value <- unname(constant_of(node))
  fits <- if (is.logical(value)) {
    grepl("switch", kind)
  } else if (head_of(node) == "c") {
    kind == "numbers" && length(value) > 0
  } else {
    grepl("number", kind) || kind == "count" && value %in% seq_len(formula_limits$columns)
  }
  if (!fits || !all(is.finite(value))) {
    wanted <- sub("switch", "TRUE or FALSE", sub("number", "plain number", kind))
    wanted <- sub("count", paste("a whole number from 1 to", formula_limits$columns), wanted)
    input_error("the option ", what, " in the formula takes ", wanted, ".")
  }
  if (length(value) > 1) as.call(c(quote(c), value)) else value
}

# The distinct column() calls of a node, or those with another `head`, in order.
column_nodes <- function(node, head = "column") {
  if (head_of(node) == head) {
    return(list(node))
  }
  if (is.call(node)) unique(do.call(c, lapply(unname(as.list(node)[-1]), column_nodes, head)))
}

columns_in <- function(node) unique(vapply(column_nodes(node), `[[`, "", 2))

# A node as text, with `names` in place of its column_nodes().
written <- function(node, names = columns_in(node), columns = column_nodes(node)) {
  renamed <- function(part) {
    if (head_of(part) == "column") {
      return(as.name(names[[Position(function(other) identical(other, part), columns)]]))
    }
    if (is.call(part)) as.call(c(part[[1]], lapply(as.list(part)[-1], renamed))) else part
  }
  paste(trimws(deparse(renamed(node), width.cutoff = 500, control = "digits17")), collapse = " ")
}
