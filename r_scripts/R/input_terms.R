# The checks that a formula's terms must pass, given the data.

# The variables of a design's formula that are calls, such as log(x1).
formula_calls <- function(design) {
  Filter(is.call, as.list(attr(terms(as.formula(paste("~", design$formula))), "variables"))[-1])
}

# The numbers that a call works on or, for log, sqrt and I, gives.
call_values <- function(call, design) {
  if (head_of(call) %in% c("scale", "poly", "ns")) call <- call[[2]]
  suppressWarnings(c(unclass(eval(call, design$table, baseenv()))))
}

# A row for each column of the model. Each must add something to the strata and those before it.
checked_coefficients <- function(cohorts, design, strata) {
  for (call in formula_calls(design)) check_values(cohorts, design, call)
  refuse <- function(...) input_error(c(coinciding_knots(design), paste0(...))[1])
  model <- tryCatch(
    suppressWarnings(new_model(design$formula, design$table)),
    error = function(error) {
      refuse(
        "R cannot make the columns of ", quoted(spelled(design$formula, design)), ": ",
        spelled(conditionMessage(error), design), "."
      )
    }
  )
  term <- spelled(model$term, design)
  finite <- colSums(!is.finite(model$x)) == 0
  if (!all(finite)) refuse("the term ", term[!finite][1], " has values that are not finite.")
  j <- first_aliased(model$x, design$table$stratum)
  if (!is.na(j)) {
    if (model$term[j] == "group") refuse_unlinked_groups(design)
    coefficient <- spelled(colnames(model$x)[j], design)
    advice <- if (folded(term[j]) %in% folded(strata)) {
      "It is given as strata too, so use it once."
    } else if (grepl(":", term[j])) {
      "Give its main effects too, and merge levels that never occur together."
    } else {
      "Leave it out."
    }
    refuse(
      "the term ", term[j],
      if (coefficient != term[j]) paste0(" (its coefficient ", coefficient, ")"), " is determined ",
      "by ", if ("group" %in% model$term) "the groups, ", "the strata or the terms before it, so ",
      "its effect cannot be told from theirs. ", advice
    )
  }
  new_table(term = model$term, coefficient = colnames(model$x))
}

# Counts the coefficients without making them. terms() marks with 1 a factor that loses a level.
check_width <- function(design) {
  layout <- terms(as.formula(paste("~", design$formula)))
  variables <- as.list(attr(layout, "variables"))[-1]
  n_levels <- vapply(variables, function(x) length(design$levels[[deparse(x)[1]]]), 0)
  n_columns <- vapply(variables, spline_size, 0)
  n <- sum(apply(attr(layout, "factors"), 2, function(role) {
    prod(ifelse(n_levels > 0, n_levels - (role == 1), n_columns)[role > 0])
  }))
  if (n > most_coefficients) {
    input_error(
      "the formula has ", commas(n), " coefficients, and at most ", most_coefficients, " can be ",
      "fitted. Pass a factor with many levels as strata=, or the subject as cluster=."
    )
  }
}

# How many columns a variable has.
spline_size <- function(call) {
  if (!head_of(call) %in% c("ns", "poly")) {
    return(1)
  }
  options <- lapply(as.list(call)[-(1:2)], constant_of)
  size <- options[(names(options) %||% "") %in% c("", "df", "degree")]
  if (is.null(options[["knots"]])) c(unlist(size), 1)[[1]] else length(options[["knots"]]) + 1
}

check_values <- function(cohorts, design, call) {
  shown <- spelled(deparse1(call), design)
  names <- all.vars(call)
  columns <- unlist(design$variables[names])
  if (any(is_categorical(names))) {
    input_error(
      shown, " needs numbers, but ", quoted(columns[is_categorical(names)][1]), " holds labels."
    )
  }
  row <- which(!is.finite(call_values(call, design)))[1]
  if (!is.na(row)) {
    where <- paste(columns, "is", digits(unlist(design$table[row, names])), collapse = " and ")
    input_error(sample_name(cohorts, row), ": ", shown, " has no finite value where ", where, ".")
  }
}

# What is wrong with each spline whose knots coincide, as they do where a score has a floor or a
# ceiling. ns() sees each diagram as often as `counts` says.
coinciding_knots <- function(design, counts = NULL) {
  unlist(lapply(formula_calls(design), function(call) {
    df <- spline_size(call)
    if (head_of(call) != "ns" || df < 2 || any(c("knots", "Boundary.knots") %in% names(call))) {
      return(NULL)
    }
    values <- rep(call_values(call, design), counts %||% 1)
    knots <- quantile(values, 0:df / df, names = FALSE)
    if (all(diff(knots) != 0)) {
      return(NULL)
    }
    tied <- knots[which.min(diff(knots))]
    inner <- spelled(deparse1(call[[2]]), design)
    paste0(
      "the knots of ", spelled(deparse1(call), design), " coincide, because ", inner, " is ",
      digits(tied), " in ", percent(mean(values == tied)), " of the ",
      if (is.null(counts)) "diagrams" else "features", ". ", knot_advice(unique(values), df, inner)
    )
  }))
}

knot_advice <- function(distinct, df, inner) {
  if (length(distinct) <= df + 1) {
    return(paste0("It has too few values for that: write factor(", inner, "), or a smaller df."))
  }
  knots <- quantile(distinct, seq_len(df - 1) / df, names = FALSE)
  if (all(diff(c(min(distinct), signif(knots, 3), max(distinct))) > 0)) knots <- signif(knots, 3)
  paste0("Choose the knots yourself, as in ns(", inner, ", knots = c(", listing(knots, Inf), ")).")
}

# The places of a term or coefficient among `names`: as it is written, or else however it is spaced,
# capitalised or ordered.
find_term <- function(wanted, names) {
  key <- function(names) {
    parts <- strsplit(tolower(gsub("[`[:space:]]", "", names)), ":", fixed = TRUE)
    vapply(parts, function(part) paste(sort(part), collapse = ":"), "")
  }
  if (wanted %in% names) match(wanted, names) else which(key(names) == key(wanted))
}

# The generated names of the terms that the user names.
chosen_terms <- function(design, terms) {
  names <- spelled(design$terms, design)
  found <- lapply(terms, find_term, names)
  if (any(lengths(found) != 1)) {
    input_error(
      "terms names ", listing(quoted(terms[lengths(found) != 1])), ", but the formula's terms are ",
      listing(quoted(names), 20), "."
    )
  }
  design$terms[sort(unique(unlist(found)))]
}
