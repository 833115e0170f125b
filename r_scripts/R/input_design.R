# The study's design: the user's columns as codes under generated names, so that no text of the
# user's is ever part of a formula that is fitted.
#
#   table      a row for each diagram: `unit` (the independent unit), any `group`, `stratum`, and
#              the covariates, named x1, x2, ... if numeric and f1_, f2_, ... if categorical.
#              Codes count from 1, and 1 is the reference.
#   variables  the user's column of each of those names
#   levels     the labels of each one's codes
#   formula    the right-hand side in generated names, and `terms` its terms
#   wrapped    the names that the user put inside factor()
#   people     each diagram's person, where a unit can hold several
#   strata     where several columns make the strata, each one's label in each stratum

# Pairs of more groups could not be reported, and a model of more coefficients would not be read.
most_groups <- 20
most_coefficients <- 60

# Of several columns in `cluster`, the first is the unit, and all together name a person.
new_design <- function(cohorts, cluster) {
  unit <- seq_len(nrow(cohorts$table))
  if (length(cluster) > 0) unit <- number_of(column_of(cohorts, cluster[1], "cluster"))
  design <- list(table = new_table(unit = unit), variables = list(), levels = list())
  if (length(cluster) > 1) design$people <- people_of(cohorts, cluster, unit)
  design
}

people_of <- function(cohorts, cluster, unit) {
  nested <- cohorts$table[intersect(cluster[-1], names(cohorts$table))]
  unnamed <- which(Reduce(`|`, lapply(nested, is_blank), FALSE))
  if (length(unnamed) > 0) {
    input_error(
      sample_name(cohorts, unnamed[1]), " has no value of ", listing(cluster[-1]), ", by which ",
      "people are counted. Fill it in, or pass cluster=", quoted(cluster[1]), " alone."
    )
  }
  nested <- lapply(cluster[-1], column_of, cohorts = cohorts, option = "cluster")
  people <- do.call(number_of, c(list(unit), nested))
  n_last <- length(unique(nested[[length(nested)]]))
  if (max(people) == max(unit) && max(unit) > n_last && n_last >= 4) {
    input_error(
      "each ", quoted(cluster[1]), " lies within one ", quoted(tail(cluster, 1)), ", so cluster ",
      "has them in the wrong order. The independent unit, such as the family, comes first."
    )
  }
  people
}

with_factor <- function(design, name, column, coded) {
  design$table[[name]] <- coded$codes
  design$variables[[name]] <- column
  design$levels[[name]] <- coded$labels
  design
}

with_strata <- function(design, cohorts, strata) {
  each <- lapply(strata, function(name) code_labels(column_of(cohorts, name, "strata"), name))
  coded <- list(codes = rep(1L, nrow(design$table)), labels = "all")
  if (length(strata) == 1) coded <- each[[1]]
  if (length(strata) > 1) {
    codes <- lapply(each, `[[`, "codes")
    cell <- do.call(number_of, codes)
    sorted <- do.call(order, codes)
    first <- sorted[!duplicated(cell[sorted])]
    design$strata <- setNames(lapply(each, function(one) one$labels[one$codes[first]]), strata)
    labels <- do.call(paste, c(lapply(unname(design$strata), as_text), sep = " / "))
    coded <- list(codes = match(cell, cell[first]), labels = labels)
  }
  with_factor(design, "stratum", paste(strata, collapse = " / "), coded)
}

with_covariate <- function(design, cohorts, column, option, as_factor = FALSE, reference = NULL) {
  values <- column_of(cohorts, column, option)
  if (all(values == values[1])) {
    input_error("covariate ", quoted(column), " is the same for every diagram. Leave it out.")
  }
  number <- length(covariate_names(design$table)) + 1
  if (!as_factor && is_numeric_covariate(cohorts, values, column)) {
    if (!is.null(reference)) {
      input_error(
        quoted(column), " enters the formula as a number, so it has no reference level. Write ",
        "factor(", column, "), or centre it with I()."
      )
    }
    design$table[[paste0("x", number)]] <- as.numeric(values)
    design$variables[[paste0("x", number)]] <- column
    return(design)
  }
  coded <- code_labels(values, column)
  if (length(coded$labels) > max(length(values) / 2, most_groups)) {
    input_error(
      "covariate ", quoted(column), " has ", length(coded$labels), " levels for ", length(values),
      " diagrams. If it names the subject, pass it as cluster=."
    )
  }
  name <- paste0("f", number, "_")
  if (as_factor) design$wrapped <- c(design$wrapped, name)
  with_factor(design, name, column, with_reference(coded, reference, column))
}

# Text is a factor whose order nobody chose. Python sends its text as a factor of that class.
is_text <- function(values) is.character(values) || inherits(values, "text")

is_numeric_covariate <- function(cohorts, values, column) {
  if (inherits(values, c("Date", "POSIXt", "difftime", "dates")) || is.complex(values)) {
    input_error("covariate ", quoted(column), " must be real numbers, such as days, or labels.")
  }
  if (is_text(values)) {
    numeric <- !is.na(suppressWarnings(as.numeric(as.character(values))))
    if (mean(numeric) > 0.5 && length(unique(values)) > 5) {
      input_error(
        "covariate ", quoted(column), " looks numeric but holds text, such as ",
        quoted(values[which.min(numeric)]), " for ", sample_name(cohorts, which.min(numeric)),
        ". Convert it with ", in_language("as.numeric", "pandas.to_numeric"), ", or with ",
        in_language("factor", 'astype("category")'), " if its values are labels."
      )
    }
  }
  if (is.numeric(values) && !all(is.finite(values))) {
    row <- which.min(is.finite(values))
    input_error(sample_name(cohorts, row), ": covariate ", quoted(column), " is infinite.")
  }
  is.numeric(values)
}

# The `codes` and their `labels`: in a factor's order, and else sorted. Text is sorted by code point
# without regard to case, since R's own order depends on the locale.
code_labels <- function(values, column) {
  labels <- unique(values)
  labels <- labels[order(if (is.character(labels)) tolower(labels) else labels, method = "radix")]
  codes <- match(values, labels)
  if (is.object(labels)) labels <- as.character(labels)
  twin <- if (is_text(values)) anyDuplicated(folded(labels)) else 0
  if (twin > 0) {
    input_error(
      "column ", quoted(column), " holds both ",
      quoted(labels[folded(labels) == folded(labels[twin])][1]), " and ", quoted(labels[twin]),
      ". Spell them alike or, if they truly differ, make the column ",
      in_language("a factor.", "a pandas Categorical of distinct texts.")
    )
  }
  list(codes = codes, labels = labels)
}

# A label's position, or NA. A number or a logical may be given as text, as on a command line.
find_level <- function(labels, wanted) {
  value <- function(x) {
    text <- toupper(as_text(x))
    ifelse(text %in% c("FALSE", "TRUE"), text == "TRUE", suppressWarnings(as.numeric(text)))
  }
  c(which(as_text(labels) == as_text(wanted)), which(value(labels) == value(wanted)), NA)[1]
}

# The same for a level that the user names as `what`, which must be among the labels of `column`.
named_level <- function(labels, wanted, column, what = "") {
  code <- find_level(labels, wanted)
  if (is.na(code)) {
    input_error(
      what, as_code(wanted), " is not a level of ", quoted(column), " (",
      listing(quoted(labels), most_groups), ")."
    )
  }
  code
}

# As relevel().
with_reference <- function(coded, reference, column) {
  first <- if (is.null(reference)) 1 else named_level(coded$labels, reference, column, "reference=")
  order <- c(first, seq_along(coded$labels)[-first])
  list(codes = match(coded$codes, order), labels = coded$labels[order])
}

# The first column that adds nothing to the strata and the columns before it; NA if there is none.
first_aliased <- function(columns, stratum) {
  columns <- apply(columns, 2, function(x) (x - x[1]) / max(diff(range(x)), tiny))
  columns <- centre_within(columns, stratum)
  Position(seq_len(ncol(columns)), f = function(last) {
    sum(svd(columns[, seq_len(last), drop = FALSE], 0, 0)$d > collinear) < last
  })
}

# The design of the settings' `parsed` terms (input_formula.R), or of none. Their `reference` is a
# named list with the first level of some factors. `coefficients` has the `term` of each one.
formula_design <- function(cohorts, settings, cluster = NULL) {
  terms <- settings$parsed
  design <- with_strata(new_design(cohorts, cluster), cohorts, settings$strata)
  columns <- column_nodes(terms)
  found <- find_column(cohorts$table, lapply(columns, `[[`, 2))
  reference <- as.list(settings$reference)
  names(reference) <- find_column(cohorts$table, names(reference))
  for (name in setdiff(names(reference), found)) {
    input_error(
      "reference names ", quoted(name), ", which is not among the formula's variables (",
      if (length(found) > 0) listing(quoted(unique(found)), 20) else "none", ")."
    )
  }
  if (is.null(terms)) {
    return(c(design, list(formula = "1", coefficients = empty_table("term coefficient"))))
  }
  for (j in seq_along(columns)) {
    as_factor <- length(columns[[j]]) == 3
    first <- reference[[found[j]]]
    design <- with_covariate(design, cohorts, columns[[j]][[2]], "formula", as_factor, first)
  }
  design$formula <- written(terms, covariate_names(design$table))
  check_width(design)
  design$coefficients <- checked_coefficients(cohorts, design, settings$strata)
  c(design, list(terms = unique(design$coefficients$term)))
}

check_references <- function(reference) {
  is_valid <- length(reference) == 0 || !is.null(names(reference)) && all(lengths(reference) == 1)
  as.list(checked("with a formula, reference", reference, is_valid, in_language(
    'a level for each column, such as c(sex = "F")',
    'a dict from column to level, such as {"sex": "F"}'
  )))
}
