# What every result can do. All of it rests on the subject-level numbers.

# The estimates that a result leads with: its `title`, what an estimate is, as `measure`, the value
# `null` of no effect, NA if the rows have several scales, and a `table` with estimate_columns().
leading_estimates <- function(result) UseMethod("leading_estimates")

estimate_columns <- function(table) {
  list(
    estimate = table$estimate, conf.low = table$conf_low, conf.high = table$conf_high,
    p.value = table$p_value, p.adjusted = table$p_adjusted
  )
}

tidy_table <- function(rows) {
  naming <- intersect(c("dim", "region", "term", "coefficient", "aspect"), names(rows))
  as_table(c(rows[naming], estimate_columns(rows), rows["n_subjects"]))
}

leading_estimates.strand_result <- function(result) {
  design <- result$design
  by <- if (!is_comparison(result)) {
    spelled(design$formula, design)
  } else {
    paste(design$variables$group, "against", as_text(design$levels$group[1]))
  }
  name <- result$settings$primary
  is_whole <- name == "diagram"
  measure <- if (is_whole) "ratio or difference" else measure_of(name)
  what <- switch(name, hazard = "Lifetimes", diagram = "The whole diagram", quoted(name))
  list(
    title = paste(what, "by", by), measure = sub("^(.)", "\\U\\1", measure, perl = TRUE),
    null = if (is_whole) NA else as.numeric(scale_of(name) == "ratio"),
    table = tidy_table(result$primary_effects)
  )
}

leading_estimates.strand_locate <- function(result) {
  is_ratio <- result$settings$aspect == "hazard"
  tested <- spelled(result$settings$tested, result$design)
  term <- c(result$effects$term[result$effects$coefficient == tested], tested)[1]
  regions <- label_table(
    result$regions, term = term, coefficient = tested, aspect = result$settings$aspect
  )
  list(
    title = paste("Regions that carry", tested),
    measure = if (is_ratio) "Hazard ratio" else paste("Difference in", result$settings$aspect),
    null = as.numeric(is_ratio),
    table = tidy_table(regions)
  )
}

leading_estimates.strand_levels <- function(result) {
  each <- lapply(result$levels, leading_estimates)
  modifyList(each[[1]][c("measure", "null")], list(
    title = paste0(each[[1]]$title, ", for each ", result$by),
    table = stack_levels(lapply(each, `[[`, "table"))
  ))
}

# Such as "Loops (H1), groupadult".
row_names <- function(table) {
  table$dim <- if (is.numeric(table$dim)) dimension(table$dim) else table$dim
  naming <- intersect(c("by", "dim", "coefficient", "region", "aspect"), names(table))
  # The title of a result names what all its rows share.
  if (!is.null(table$n_subjects) && length(unique(table$aspect)) == 1) {
    naming <- setdiff(naming, c("aspect", if (!is.null(table$region)) "coefficient"))
  }
  do.call(paste, c(table[naming], sep = ", "))
}

tidy.strand_result <- function(x, ...) leading_estimates(x)$table

confint.strand_result <- function(object, parm, level = object$settings$confidence_level, ...) {
  if (!isTRUE(all.equal(level, object$settings$confidence_level))) {
    input_error("intervals come from the test, so fit again with confidence_level = ", level, ".")
  }
  table <- leading_estimates(object)$table
  ends <- cbind(table$conf.low, table$conf.high)
  dimnames(ends) <- list(row_names(table), paste(digits(50 + c(-50, 50) * level), "%"))
  if (missing(parm)) ends else ends[parm, , drop = FALSE]
}

# Of a longer table, print() and plot() show the rows with the smallest adjusted p-values.
most_rows_shown <- 20

shown_rows <- function(table) {
  take_rows(table, sort(head(order(table$p.adjusted, table$p.value), most_rows_shown)))
}

print.strand_result <- function(x, ...) {
  leading <- leading_estimates(x)
  table <- shown_rows(leading$table)
  say(leading$title)
  say(study_line(x$levels[[1]] %||% x), "\n")
  print_estimates(table, leading$measure, x$settings)
  if (nrow(table) < nrow(leading$table)) {
    say("These are ", nrow(table), " of ", nrow(leading$table), " rows. tidy() gives all.")
  }
  say("\nIntervals and p-values take the subject as the unit.")
  print_checks(x$checks, "warning", "Warnings")
  invisible(x)
}

say <- function(...) writeLines(unlist(lapply(strsplit(paste0(..., "\n"), "\n")[[1]], strwrap)))

study_line <- function(result) {
  design <- result$design
  n_strata <- length(design$levels$stratum)
  paste0(
    counted(max(design$people %||% design$table$unit), "subject"), " with ",
    counted(max(result$diagrams$diagram), "diagram"),
    if (n_strata > 1) paste(", in", n_strata, "strata of", design$variables$stratum)
  )
}

print_estimates <- function(table, measure, settings) {
  shown <- cbind(
    as.character(Map(format_interval, table$estimate, table$conf.low, table$conf.high)),
    format_p(table$p.value), format_p(table$p.adjusted)
  )
  interval <- sprintf("%s (%s%% CI)", measure, digits(100 * settings$confidence_level))
  dimnames(shown) <- list(row_names(table), c(interval, "p", "adjusted p"))
  print(shown, quote = FALSE, right = TRUE)
}

print_checks <- function(checks, severity, heading) {
  messages <- checks$message[checks$severity == severity]
  if (length(messages) > 0) {
    writeLines(c("", heading, strwrap(paste("-", messages), exdent = 2)))
  }
}

# `whole_diagram` has the smallest adjusted p-value of each term's aspects, and `aspects` the
# estimates of those that differ.
summary.strand_result <- function(object, ...) {
  tests <- object[["aspect_tests"]]
  effects <- object[["aspect_effects"]]
  summary <- list(result = object)
  if (any(!is.na(tests$p_adjusted))) {
    tests <- take_rows(tests, !is.na(tests$p_adjusted))
    summary$whole_diagram <- c(tapply(
      tests$p_adjusted, tests[["term"]] %||% rep("topology", nrow(tests)), min
    ))
    effects <- take_rows(effects, which(effects$p_adjusted <= significance(object$settings)))
    naming <- intersect(c("by", "dim", "coefficient", "aspect"), names(effects))
    summary$aspects <- as_table(c(effects[naming], estimate_columns(effects)))
  }
  structure(summary, class = "strand_summary")
}

print.strand_summary <- function(x, ...) {
  print(x$result)
  if (!is.null(x$whole_diagram)) {
    say("\nThe whole diagram, over all aspects and dimensions")
    writeLines(paste0("  ", format(names(x$whole_diagram)), "  p ", format_p(x$whole_diagram)))
  }
  if (NROW(x$aspects) > 0) {
    say("\nAspects that differ")
    print_estimates(x$aspects, "Ratio or difference", x$result$settings)
  }
  print_checks(x$result$checks, "note", "Notes")
  invisible(x)
}
