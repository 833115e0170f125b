# The design of a comparison, and the checks that it must pass.

# A covariate is a column, its log, or a natural spline of either.
spline_pattern <- "^ns\\( *(.+?) *, *(df *= *)?([1-9]) *\\)$"

comparison_design <- function(cohorts, settings) {
  check_roles(cohorts, settings)
  design <- new_design(cohorts, settings$cluster)
  design <- with_factor(design, "group", settings$group, coded_groups(cohorts, settings))
  design <- with_strata(design, cohorts, settings$strata)
  design$terms <- "group"
  for (name in settings$adjust) {
    column <- sub(spline_pattern, "\\1", name)
    design <- with_covariate(design, cohorts, column, "adjust")
    term <- tail(names(design$table), 1)
    if (column != name) {
      df <- as.numeric(sub(spline_pattern, "\\3", name))
      if (is_categorical(term) || !has_knots(design$table[[term]], df)) {
        input_error(name, " needs a number with more distinct values. Pass ", quoted(column), ".")
      }
      term <- sprintf("ns(%s, df = %d)", term, df)
    }
    design$terms <- c(design$terms, term)
  }
  design$formula <- paste(design$terms, collapse = " + ")
  checked_coefficients(cohorts, design, settings$strata)
  design
}

# Whether a natural spline of these values has distinct knots, and fewer columns than values.
has_knots <- function(values, df) {
  length(unique(values)) > df + 1 && !anyDuplicated(quantile(values, 0:df / df))
}

check_roles <- function(cohorts, settings) {
  names <- c(settings[c("group", "strata")], list(adjust = settings$columns[-1]))
  role <- rep(names(names), lengths(names))
  found <- find_column(cohorts$table, unlist(names))
  twice <- which(role != role[match(found, found)])[1]
  if (!is.na(twice)) {
    input_error(
      "column ", quoted(unlist(names)[twice]), " is given as both ",
      role[match(found[twice], found)], " and ", role[twice], ". Each would explain the other ",
      "away, so use it once."
    )
  }
  if (length(settings$cluster) > 0 && find_column(cohorts$table, settings$cluster[1]) == found[1]) {
    input_error(
      "column ", quoted(settings$group), " is given as both group and cluster, which leaves one ",
      "unit in each group. cluster names the independent unit, such as the patient."
    )
  }
}

coded_groups <- function(cohorts, settings) {
  column <- quoted(settings$group)
  prognosis <- in_language(
    "strand_prognosis(Surv(time, event) ~ covariates, data)",
    'prognosis(cohorts, "Surv(time, event) ~ covariates")'
  )
  if (startsWith(settings$group, "Surv(") && !settings$group %in% names(cohorts$table)) {
    input_error("group takes a column of labels. For a survival time, use ", prognosis, ".")
  }
  coded <- code_labels(column_of(cohorts, settings$group, "group"), settings$group)
  labels <- coded$labels
  if (length(labels) < 2) {
    input_error(
      "column ", column, " holds only the group ", quoted(labels),
      ". A comparison needs at least two."
    )
  }
  if (length(labels) > most_groups) {
    input_error(
      "column ", column, " holds ", length(labels), " groups, and at most ", most_groups,
      " can be compared. If it is a measurement, use regress. If it is a survival time, cutting ",
      "it into groups would ignore censoring: use ", prognosis, "."
    )
  }
  with_reference(coded, settings$reference, settings$group)
}

refuse_unlinked_groups <- function(design) {
  group <- design$table$group
  stratum <- design$table$stratum
  linked <- 1
  for (step in seq_len(max(group))) linked <- unique(group[stratum %in% stratum[group %in% linked]])
  either <- function(labels) {
    sprintf(if (length(labels) > 1) "(%s)" else "%s", paste(quoted(labels), collapse = " or "))
  }
  input_error(
    "no stratum of ", quoted(design$variables$stratum), " holds both ",
    either(design$levels$group[sort(linked)]), " and ", either(design$levels$group[-linked]),
    ", and groups are compared only within strata. Use coarser strata or none, knowing that the ",
    "effect of the group cannot then be told from that of the stratum."
  )
}
