# The user's own names and labels, in place of a design's generated names and codes.

reserved_words <- paste0(
  "^(if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN",
  "|NA(_(integer|real|character|complex)_)?|\\.\\.(\\.|\\d+))$"
)

# A column's name in a formula: between backticks unless it is an ordinary name. Unlike
# make.names(), this does not depend on the locale.
backticked <- function(name) {
  ordinary <- grepl("(*UCP)^([^\\W\\d_]|\\.(?!\\d))[\\w.]*\\z", name, perl = TRUE)
  plain <- ordinary && !grepl(reserved_words, name)
  if (plain) name else paste0("`", gsub("([`\\\\])", "\\\\\\1", name), "`")
}

# Terms or coefficients as R would name them had it seen the user's columns: sexM. In the `plain`
# style of a comparison's tables that is sex=M. `only_generated` leaves the bare word "group"
# alone, for use on R's messages.
spelled <- function(text, design, plain = FALSE, only_generated = FALSE) {
  words <- character()
  for (name in variable_names(design$table)) {
    column <- design$variables[[name]]
    if (!plain) {
      column <- sprintf(if (name %in% design$wrapped) "factor(%s)" else "%s", backticked(column))
    }
    labels <- as_text(design$levels[[name]])
    words[name] <- if (only_generated && name == "group") name else column
    words[sprintf("%s%d", name, seq_along(labels))] <- paste0(column, if (plain) "=", labels)
  }
  distinct <- result <- unique(as.character(text))
  found <- gregexpr("\\b(group[0-9]*|x[0-9]+|f[0-9]+_[0-9]*)\\b", distinct)
  regmatches(result, found) <- lapply(regmatches(distinct, found), function(names) {
    ifelse(names %in% names(words), words[names], names)
  })
  result[match(text, distinct)]
}

labelled <- function(codes, labels) {
  structure(as.integer(codes), levels = make.unique(as_text(labels)), class = "factor")
}

# A table with factors for its codes, and with its terms spelled.
with_labels <- function(table, design) {
  for (column in intersect(c("group", "reference", "stratum", "region"), names(table))) {
    table[[column]] <- labelled(table[[column]], design$levels[[sub("reference", "group", column)]])
  }
  for (column in intersect(c("term", "coefficient", "variable", "given"), names(table))) {
    plain <- column == "given" || column != "coefficient" && !is.null(design$levels$group)
    table[[column]] <- spelled(table[[column]], design, plain)
  }
  table
}

# The generated names in each term, under the term's name in the tables.
term_variables <- function(design) {
  setNames(
    lapply(design$terms, function(term) all.vars(str2lang(term))), spelled(design$terms, design)
  )
}
