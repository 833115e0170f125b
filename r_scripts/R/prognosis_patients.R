# From a row for each diagram to a row for each subject. The `patients` of a study are:
#   cohorts   those of the diagrams analysed, and the `unit` of each, numbered as they appear
#   people    cohorts with a row for each subject, and their `names`
#   left_out  the rows of the user's table that missing = "drop" removed
#   settings  with the `cluster` that names the subjects, if any has several diagrams

# `columns` and the strata must have a value, and one alone, in every subject.
read_patients <- function(data, columns, settings) {
  whole <- as_cohorts(data, c(columns, settings$strata, settings$cluster))
  cohorts <- complete_cases(whole, c(columns, settings$strata, settings$cluster), settings$missing)
  subject <- find_column(cohorts$table, "subject")
  if (length(settings$cluster) == 0 && anyDuplicated(na.omit(cohorts$table[[subject]]))) {
    settings$cluster <- subject
  }
  unit <- new_design(cohorts, settings$cluster)$table$unit
  first <- !duplicated(unit)
  rows <- lapply(cohorts[c("table", "samples")], take_rows, first)
  names <- subject_names(rows)
  if (length(settings$cluster) > 0) {
    settings$cluster <- find_column(cohorts$table, settings$cluster)
    names <- rows$table[[settings$cluster]]
    # Errors and findings name a row by its subject.
    if (!subject %in% c(columns, settings$strata)) rows$table[[subject]] <- names
    cohorts$table[[subject]] <- cohorts$table[[subject]] %||% names[unit]
  }
  is_left_out <- !whole$samples$row %in% cohorts$samples$row
  patients <- list(
    cohorts = cohorts, unit = unit, people = rows, names = names, settings = settings,
    left_out = whole$left_out %||% take_rows(whole$table, is_left_out)
  )
  for (name in columns) check_constant_within(patients, name, "formula")
  for (name in settings$strata) check_constant_within(patients, name, "strata")
  patients
}

check_constant_within <- function(patients, name, option) {
  values <- column_of(patients$cohorts, name, option)
  differ <- sort(unique(patients$unit[varies_in_unit(patients$unit, number_of(values))]))
  if (length(differ) > 0) {
    cluster <- patients$settings$cluster
    input_error(
      quoted(name), " varies within ", cluster, " ", listing(patients$names[differ], 5), " (",
      as_text(patients$names[differ[1]]), " has ",
      listing(quoted(unique(values[patients$unit == differ[1]])), 3), "). The subject is the ",
      "unit, and has one outcome and one value of each covariate. Use a baseline value, or check ",
      "that ", quoted(cluster), " tells the subjects apart."
    )
  }
}

user_table <- function(data) {
  if (inherits(data, "strand_cohorts")) data$table else with_surv_parts(data)
}

# The patients of a formula with an outcome, which they gain as `outcome`.
patients_with_outcome <- function(data, settings) {
  table <- user_table(data)
  settings$response <- surv_response(settings$response, table)
  left <- response_columns(settings$response)
  others <- find_column(table, c(settings$columns, settings$strata, settings$cluster))
  both <- left[find_column(table, left) %in% others]
  if (length(both) > 0) {
    input_error(
      "column ", quoted(both[1]), " is part of the outcome, so it cannot also be a covariate, the ",
      "strata or the cluster. For a change from baseline, put the later value on the left."
    )
  }
  patients <- read_patients(data, c(left, settings$columns), settings)
  check_known_statuses(patients$people, settings)
  outcome <- read_outcome(patients$people, settings$response, settings$cause, settings$censored)
  patients$settings[c("family", "competing")] <- outcome[c("family", "competing")]
  c(patients, list(outcome = outcome))
}

# A study as in input_study.R, whose `design` has a row for each diagram as the shared checks need.
# It keeps the parts of `patients`, and `subjects` has the design and outcome of each.
patient_study <- function(patients, design = formula_design(patients$people, patients$settings)) {
  by_diagram <- replace(design, "table", list(take_rows(design$table, patients$unit)))
  study <- new_study(patients$cohorts, by_diagram, patients$settings)
  study$time_scales[] <- 1 # Subjects' curves are made without survival's merging of times.
  study$features$unit <- patients$unit[study$features$diagram]
  n_diagrams <- list(n_diagrams = tabulate(patients$unit))
  study$subjects <- as_table(c(design$table, n_diagrams, patients$outcome$values))
  c(study, patients[setdiff(names(patients), names(study))])
}

# A table with the `subject` of each `unit` before it.
with_subject <- function(table, study) {
  before <- match("unit", names(table)) - 1
  as_table(append(table, list(subject = study$names[table$unit]), before))
}

# The tables `subjects`, with any `further` columns, and `diagrams`.
patient_tables <- function(study, further = NULL) {
  subjects <- study$subjects[c("unit", "n_diagrams", names(study$outcome$values))]
  diagrams <- append(study$counts, list(unit = study$unit[study$counts$diagram]), 2)
  lapply(list(subjects = c(subjects, further), diagrams = diagrams), with_subject, study)
}

# A warning, or else a note, that lists the `chosen` subjects. If there are none, nothing is said.
patient_finding <- function(study, chosen, ..., warn = TRUE) {
  subjects <- study$names[which(chosen)]
  column <- c(study$settings$cluster, "subject")[1]
  if (length(subjects) > 0) finding(..., warn = warn, subjects = subjects, column = column)
}

# Such as "2 subjects (p1, p7)".
some_patients <- function(study, chosen) {
  subjects <- study$names[which(chosen)]
  sprintf("%s (%s)", counted(length(subjects), "subject"), listing(subjects, 3))
}

# An error about the first of the `rows` that `is_bad`. The words `...` may differ from row to row.
refuse_rows <- function(rows, is_bad, ...) {
  if (any(is_bad)) input_error(paste0(sample_name(rows, seq_along(is_bad)), ": ", ...)[is_bad][1])
}
