# The regions of located features, as codes.

# The cohorts with their `regions`, a code or 0 in each column of regions, and the table `absent`
# with a row for each `diagram` and `region` that it lacks. Python sends cohorts in that form.
# The user's `absent` has a column `region`, and any of the columns that describe diagrams.
with_regions <- function(cohorts, absent, dims = NULL) {
  if (!is.null(cohorts$regions)) {
    return(cohorts)
  }
  columns <- region_columns_of(cohorts$pairs)
  if (length(columns) == 0) {
    input_error(
      "the features have no locations. Give the long table a column region, or region1, region2 ",
      "and so on for a feature that several regions share."
    )
  }
  given <- as.list(cohorts$pairs[columns])
  labels <- unique(do.call(c, lapply(unname(given), function(values) {
    if (is.factor(values)) levels(values) else values[!is_blank(values)]
  })))
  cohorts$regions <- if (is.factor(given[[1]])) labels else code_labels(labels, "region")$labels
  if (length(labels) < 2) input_error("locate needs two regions or more.")
  cohorts$pairs[columns] <- NULL
  cohorts$pairs[paste0("region", seq_along(columns))] <- lapply(given, match, cohorts$regions, 0L)
  if (!is.null(cohorts$pairs$birth_region)) {
    cohorts$pairs$birth_region <- match(cohorts$pairs$birth_region, cohorts$regions, 0L)
  }
  analysed <- cohorts$pairs$dim %in% (dims %||% cohorts$dims)
  unplaced <- cohorts$pairs$diagram[Reduce(`&`, lapply(given, is_blank), analysed)]
  if (length(unplaced) > 0) {
    input_error(sample_name(cohorts, unplaced[1]), ": a feature has no region.")
  }
  cohorts$absent <- absent_regions(cohorts, absent)
  cohorts
}

absent_regions <- function(cohorts, absent) {
  if (NROW(absent) == 0) {
    return(new_table(diagram = integer(), region = integer()))
  }
  keys <- setdiff(names(absent), "region")
  if (is.null(absent[["region"]]) || length(keys) == 0 || !all(keys %in% names(cohorts$table))) {
    input_error("absent must have the column region, and others of the data, such as subject.")
  }
  if (!all(absent$region %in% cohorts$regions)) {
    input_error(
      "absent names ", listing(quoted(setdiff(absent$region, cohorts$regions))), ", where no ",
      "feature lies."
    )
  }
  found <- merge(cbind(cohorts$table[keys], .diagram = seq_len(nrow(cohorts$table))), absent)
  found <- new_table(diagram = found$.diagram, region = match(found$region, cohorts$regions))
  take_rows(found, order(found$diagram, found$region))
}
