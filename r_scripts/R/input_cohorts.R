# Every accepted form of the data, as cohorts:
#   table    a row for each diagram, with the user's columns
#   samples  a row for each diagram: its `row` in the user's data, `max_filtration`, and any sizes
#   pairs    a row for each feature: its `diagram` (the row in `table`), `dim`, `birth` and `death`
#   dims     the dimensions that the diagrams hold, empty ones included
# Located features also have the columns `region1`, `region2`, ..., with a code into `regions` or 0.

# What a diagram can remember of its sample.
size_names <- c(
  "n_points", "n_regions", "n_regions_lost", "n_timepoints", "n_nodes", "n_pixels", "n_first",
  "n_second", "n_out_of_reach"
)

# In a long table, columns that surely tell diagrams apart, and those that describe single features.
of_a_diagram <- paste0(
  "^(group|site|visit|session|slide|scan|run|sample|image|file|diagram|replicate|timepoint",
  "|condition|treatment|arm|task|section|side|week|month|day)([_. ]?(id|no|number|name))?$"
)
of_a_feature <- paste0(
  "^(persistence|lifetime|lifespan|midlife|essential|censored|feature([_. ]?id)?",
  "|(birth|death)_.*)$"
)

# `used` names the columns that the analysis uses, which are known to describe whole diagrams.
as_cohorts <- function(data, used = character()) {
  cohorts <- data
  if (!inherits(data, "strand_cohorts")) {
    if (!is.data.frame(data) || nrow(data) == 0) {
      input_error("data must be a data frame with a row for each feature, or for each diagram.")
    }
    data <- as_table(as.list(with_surv_parts(data)))
    is_listed <- is.list(data[["diagram"]])
    cohorts <- if (is_listed) from_list_column(data) else from_long_table(data, used)
    check_pairs(cohorts)
    # Some programs pad their diagrams with features of no length.
    cohorts$pairs <- take_rows(cohorts$pairs, cohorts$pairs$death > cohorts$pairs$birth)
  }
  for (name in used) cohorts$table[[name]] <- derived_column(cohorts, name)
  cohorts
}

new_cohorts <- function(table, pairs, dims, stated = table) {
  samples <- new_table(row = seq_len(nrow(table)), max_filtration = NA_real_)
  for (name in c("max_filtration", size_names)) {
    given <- stated[[paste0("strand_", name)]] %||% stated[[name]]
    if (!is.null(given)) samples[[name]] <- replace(as.numeric(given), given == Inf, NA)
  }
  table$max_filtration <- NULL
  structure(
    list(table = table, samples = samples, pairs = pairs, dims = sort(unique(as.integer(dims)))),
    class = "strand_cohorts"
  )
}

# A row with neither birth nor death says that the diagram, or that dimension of it, is empty.
from_long_table <- function(data, used) {
  names(data) <- replace(names(data), folded(names(data)) == "dimension", "dim")
  needed <- c("subject", "dim", "birth", "death")
  names(data) <- ifelse(folded(names(data)) %in% needed, folded(names(data)), names(data))
  if (!all(needed %in% names(data))) {
    input_error(
      "a long table needs the columns subject, dim, birth and death, but lacks ",
      listing(setdiff(needed, names(data))), ". Its columns are ", listing(names(data), 20), "."
    )
  }
  if (any(is_blank(data$subject)) && is.null(data[["diagram_id"]])) {
    input_error("row ", which(is_blank(data$subject))[1], " has no subject. Fill it in.")
  }
  used <- find_column(data, used)
  located <- c(region_columns_of(data), intersect(c("tied", "birth_region"), names(data)))
  located <- setdiff(located, used)
  stated <- grep("^(max_filtration$|strand_)", names(data), value = TRUE)
  labels <- data[setdiff(names(data), c(needed[-1], stated, located))]
  diagrams <- diagrams_in(labels, data$dim, used)
  first <- !duplicated(diagrams$number)
  pairs <- as_table(c(list(diagram = diagrams$number), data[c(needed[-1], located)]))
  pairs <- take_rows(pairs, !is.na(pairs$birth) | !is.na(pairs$death))
  for (name in needed[-1]) {
    if (nrow(pairs) > 0 && !is.numeric(pairs[[name]])) {
      input_error(
        "the column ", name, " must hold numbers. Write Inf for a feature that never died."
      )
    }
  }
  table <- take_rows(labels[diagrams$columns], first)
  new_cohorts(table, pairs, na.omit(data$dim), take_rows(data, first))
}

# The `number` of each row's diagram, and the `columns` that describe diagrams. A subject has
# several diagrams if such a column changes within it.
diagrams_in <- function(labels, dim, used) {
  number <- number_of(labels$subject)
  sure <- names(labels) %in% used | grepl(of_a_diagram, folded(names(labels)))
  columns <- names(labels)
  # The coarse columns go first, because what follows from them (age, from a visit) splits no more.
  coarseness <- vapply(labels, function(values) max(number_of(number, values)), 0)
  for (j in order(!sure, coarseness)) {
    name <- names(labels)[j]
    split <- number_of(number, labels[[j]])
    if (max(split) > max(number) && !sure[j]) {
      follows_dim <- max(number_of(split, dim)) == max(number_of(number, dim))
      if (grepl(of_a_feature, folded(name)) || follows_dim || median(tabulate(split)) < 3) {
        finding(
          "reading", "The column ", quoted(name), " describes single features, and was left out. ",
          "If it tells a subject's diagrams apart, name it diagram_id."
        )
        columns <- setdiff(columns, name)
        next
      }
      warn(
        "reading", "The column ", quoted(name), " changes within subjects, and was taken to tell ",
        "their diagrams apart: ", max(split), " diagrams instead of ", max(number), ". If it ",
        "describes single features, remove it."
      )
    }
    number <- split
  }
  list(number = number, columns = columns)
}

from_list_column <- function(data) {
  table <- data[names(data) != "diagram"]
  rows <- list(table = table, samples = list(row = seq_len(nrow(data))))
  parts <- lapply(seq_len(nrow(data)), function(row) {
    label_table(diagram_pairs(data$diagram[[row]], sample_name(rows, row)), diagram = row)
  })
  pairs <- stack_tables(parts)
  new_cohorts(table, pairs, pairs$dim)
}

# One diagram as a table of `dim`, `birth` and `death`. It is known by its structure: phutil's
# persistence has a matrix of `pairs` for each dimension, TDA's result has a `diagram`, and that or
# ripserr's PHom has three columns.
diagram_pairs <- function(diagram, name) {
  diagram <- unwrapped(diagram)
  if (NROW(diagram) == 0) {
    return(empty_table("dim birth death"))
  }
  values <- if (is.data.frame(diagram)) {
    as.matrix(as_table(c(unclass(diagram))))
  } else {
    unclass(diagram)
  }
  headers <- substr(tolower(colnames(values)), 1, 3)
  if (all(c("dim", "bir", "dea") %in% headers)) {
    values <- values[, match(c("dim", "bir", "dea"), headers), drop = FALSE]
  }
  if (!is.numeric(values) || NCOL(values) != 3) {
    input_error(
      name, ": a diagram must have the columns dim, birth and death, or be a list with a matrix ",
      "of births and deaths for each dimension from 0."
    )
  }
  new_table(dim = values[, 1], birth = values[, 2], death = values[, 3])
}

unwrapped <- function(diagram) {
  if (!is.list(diagram) || is.data.frame(diagram)) {
    return(diagram)
  }
  inner <- unclass(diagram)[["pairs"]] %||% unclass(diagram)[["diagram"]]
  if (!is.null(inner)) {
    return(unwrapped(inner))
  }
  if (all(vapply(diagram, NCOL, 0) == 2)) {
    dim <- rep(seq_along(diagram) - 1, vapply(diagram, NROW, 0))
    diagram <- cbind(dim, unname(do.call(rbind, lapply(diagram, as.matrix))))
  }
  diagram
}

check_pairs <- function(cohorts) {
  pairs <- cohorts$pairs
  cut_off <- cohorts$samples$max_filtration[pairs$diagram]
  faults <- list(
    "no death. Write Inf for a feature that never died" = is.na(pairs$death),
    "no finite birth" = !is.finite(pairs$birth),
    "no dim that is a whole number from 0 up" = !(pairs$dim >= 0 & pairs$dim %% 1 == 0) %in% TRUE,
    "a death before its birth. Write Inf if it never died" = pairs$death < pairs$birth,
    "a death past its max_filtration" =
      pairs$death < Inf & pairs$death > cut_off + abs(cut_off) * float32_slack
  )
  for (fault in names(faults)) {
    row <- which(faults[[fault]])[1]
    if (!is.na(row)) {
      input_error(sample_name(cohorts, pairs$diagram[row]), ": a feature has ", fault, ".")
    }
  }
}

# A name that is no column may be a size that the diagrams remember, or the log of either.
derived_column <- function(cohorts, name) {
  if (name %in% names(cohorts$table)) {
    return(cohorts$table[[name]])
  }
  inner <- sub("^log\\(\\s*`?(.+?)`?\\s*\\)$", "\\1", name, perl = TRUE)
  if (inner == name) {
    return(if (name %in% size_names) cohorts$samples[[name]])
  }
  values <- derived_column(cohorts, find_column(cohorts$table, inner))
  if (!is.null(values) && !is.numeric(values)) {
    input_error(name, " needs numbers, but ", quoted(inner), " holds labels.")
  }
  row <- which(values <= 0)[1]
  if (!is.na(row)) {
    input_error(
      sample_name(cohorts, row), ": ", name, " has no finite value where ", inner, " is ",
      digits(values[row]), "."
    )
  }
  if (!is.null(values)) log(values)
}

# The cohorts of some diagrams, in that order.
take_diagrams <- function(cohorts, rows) {
  for (name in intersect(c("pairs", "absent"), names(cohorts))) {
    cohorts[[name]]$diagram <- match(cohorts[[name]]$diagram, rows)
    cohorts[[name]] <- take_rows(cohorts[[name]], !is.na(cohorts[[name]]$diagram))
  }
  cohorts$table <- take_rows(cohorts$table, rows)
  cohorts$samples <- take_rows(cohorts$samples, rows)
  cohorts
}

# With missing = "drop", the diagrams that have all of the columns `used`.
complete_cases <- function(cohorts, used, missing) {
  used <- intersect(find_column(cohorts$table, used), names(cohorts$table))
  gaps <- lapply(cohorts$table[used], is_blank)
  dropped <- Reduce(`|`, gaps, FALSE)
  if (missing != "drop" || !any(dropped)) {
    return(cohorts)
  }
  n <- vapply(gaps, sum, 0)
  causes <- listing(paste0(used, " (", commas(n), ")")[n > 0])
  if (all(dropped)) input_error("no diagram is left once those that lack ", causes, " are dropped.")
  lost <- subject_names(cohorts)[dropped]
  finding(
    "incomplete_cases", "Left out ", commas(sum(dropped)), " of ",
    counted(length(dropped), "diagram"), " (", listing(lost, 3), ") for a missing value of ",
    causes, ".",
    subjects = lost
  )
  take_diagrams(cohorts, which(!dropped))
}

is_blank <- function(values) {
  is.na(values) | if (is.character(values) || is.factor(values)) !grepl("\\S", values) else FALSE
}

# The column meant by each of `wanted`: "BMI" finds "bmi".
find_column <- function(table, wanted) {
  vapply(as.character(wanted), FUN.VALUE = "", USE.NAMES = FALSE, function(name) {
    alike <- names(table)[folded(names(table)) == folded(name)]
    if (!name %in% names(table) && length(alike) == 1) alike else name
  })
}

# A column that an option names, with no value missing.
column_of <- function(cohorts, name, option) {
  name <- find_column(cohorts$table, name)
  values <- cohorts$table[[name]]
  if (is.null(values)) {
    given <- paste0(option, "=", quoted(name))
    if (option == "formula") given <- paste(quoted(name), "in the formula")
    others <- if (ncol(cohorts$table) > 0) listing(quoted(names(cohorts$table)), 20) else "none"
    input_error(given, " is not one of the cohorts' columns (", others, ").")
  }
  if (!is.atomic(values) || !is.null(dim(values))) {
    input_error("column ", quoted(name), " must hold labels or numbers, one for each diagram.")
  }
  if (any(is_blank(values))) {
    input_error(
      "column ", quoted(name), " has no value for ",
      listing(sample_name(cohorts, which(is_blank(values)))),
      '. Fill it in, or leave those rows out, as missing="drop" does.'
    )
  }
  values
}

# Each diagram's subject or, without one, its row.
subject_names <- function(cohorts, column = "subject") {
  cohorts$table[[find_column(cohorts$table, column)]] %||% cohorts$samples$row
}

# How an error refers to some diagrams.
sample_name <- function(cohorts, rows) {
  subject <- cohorts$table[[find_column(cohorts$table, "subject")]][rows] %||% rep(NA, length(rows))
  ifelse(
    is.na(subject), paste("row", cohorts$samples$row[rows]), paste("subject", as_text(subject))
  )
}
