# The results of a prognosis and of a validation, and what they show in R.

# The columns of the tables that can have no rows.
outcome_tables <- function() {
  wald <- "coef se estimate conf_low conf_high p_value"
  list(
    primary_tests = "dim aspect p_value p_adjusted",
    primary_null = "dim test_id statistic",
    aspect_tests = c("dim aspect df", aspect_test_columns),
    aspect_effects = c("dim", aspect_estimate_columns, aspect_test_columns, "sd"),
    aspect_maxima = "family series n_diagrams statistic",
    aspect_values = c("dim unit hazard", names(aspect_links), "horizon"),
    performance = "model measure estimate lowest highest gain gain_lowest gain_highest",
    accuracy = "model measure time estimate conf_low conf_high",
    calibration = "model time group n_subjects predicted observed conf_low conf_high",
    decision_curves = "model time threshold treated net_benefit",
    characteristics = "cohort part variable level n median q1 q3",
    follow_up = "median q1 q3",
    modifier_tests = "dim df statistic p_value p_adjusted n_permutations settled",
    modifier_effects = c("column coefficient at", wald),
    single_effects = c("dim term coefficient", wald, "unstable"),
    ph = "model term chisq df p",
    coefficient_curves = "dim start stop coef se lower upper",
    loadings = "dim score explained time centre loading shift",
    standards = "dim aspect centre spread",
    held_out = "round fold model unit predictor percentile converged",
    risks = "model unit percentile expected risk_group",
    risk_groups = "model risk_group n_subjects",
    risk_curves = "model risk_group time n_risk n_event n_censor survival lower upper",
    baseline = "stratum time cumhaz centre",
    null_statistics = "all"
  )
}

# The result of any `class` about outcomes. The `optional` tables are there even without rows.
outcome_result <- function(class, study, tables, optional) {
  tables <- with_empty_tables(tables, outcome_tables()[optional])
  outcome <- study$outcome[names(study$outcome) != "values"]
  design <- study$design
  design$table <- study$subjects[names(design$table)]
  described <- list(outcome = outcome, design = design)
  structure(c(tables, described, study[c("settings", "time_scales")]), class = class)
}

prognosis_result <- function(study, tables) {
  tables$features <- study$features[c("dim", "diagram", "time", "event", "weight", "unit")]
  optional <- setdiff(names(outcome_tables()), "characteristics")
  fit <- outcome_result(c("strand_prognosis", "strand_result"), study, tables, optional)
  design <- fit$design
  # Outside a Cox model the strata are a term too.
  labels <- c("", as_text(design$levels$stratum))
  strata <- paste0(backticked(design$variables$stratum), labels)
  names(strata) <- paste0("stratum", c("", seq_along(labels[-1])))
  for (name in c("effects", "ph", "modifier_effects")) {
    for (column in intersect(c("term", "coefficient"), names(fit[[name]]))) {
      codes <- as.character(fit[[name]][[column]])
      is_stratum <- codes %in% names(strata)
      fit[[name]][[column]] <- spelled(codes, design)
      fit[[name]][[column]][is_stratum] <- strata[codes[is_stratum]]
    }
  }
  fit$baseline$stratum <- labelled(fit$baseline$stratum, design$levels$stratum)
  fit[c("held_out", "risks")] <- lapply(fit[c("held_out", "risks")], with_subject, study)
  fit$scores <- tables$scores
  fit$cut_offs <- range(cut_offs_of(study))
  fit
}

family_members.strand_prognosis <- function(result, key) {
  tests <- lapply(which(!is.na(result$tests$p_adjusted)), function(i) {
    row <- lapply(result$tests, `[`, i)
    null <- result$null_statistics[[if (row$dim == "all") "all" else paste0("h", row$dim)]]
    list(
      table = "tests", rows = i, family = paste("tests", row$dim == "all"), p = row$p_value,
      by_max = FALSE, sets = list(all = c(row$statistic_permuted, null))
    )
  })
  primary <- min_p_members(result, key, "primary_tests", result$primary_null)
  c(tests, primary, aspect_members(result, key))
}

# The model's result is the test of all its topology, beside the gain in held-out accuracy, which
# that does not test. An aspect's is its effect for one standard deviation, when it alone joins the
# clinical terms.
primary_rows <- function(result) {
  primary <- result$settings$primary
  if (primary == "model") {
    gain <- take_rows(result$accuracy, which(result$accuracy$model == "gain")[1])
    measure <- or_na(na.omit(gain$measure), "accuracy")
    test <- take_rows(result$tests, result$tests$dim == "all")
    return(as_table(c(
      test[c("dim", "p_value", "p_adjusted")], gain[c("estimate", "conf_low", "conf_high")],
      aspect = primary, coefficient = paste("gain in", measure, "(p tests the model)")
    )))
  }
  rows <- result$aspect_effects
  rows$coefficient <- column_name(rows$dim, rows$aspect)
  if (primary != "diagram") {
    rows <- take_rows(rows, rows$aspect == primary)
    rows$p_adjusted <- result$primary_tests$p_adjusted[seq_len(nrow(rows))]
  }
  rows
}

leading_estimates.strand_prognosis <- function(result) {
  rows <- label_table(primary_rows(result), term = "topology", n_subjects = nrow(result$subjects))
  is_model <- result$settings$primary == "model"
  outcome <- result$outcome
  measures <- c(survival = "Hazard ratio", binary = "Odds ratio", numeric = "Difference")
  measure <- if (outcome$competing) "Subdistribution hazard ratio" else measures[[outcome$family]]
  list(
    title = paste("Topology as a predictor of", outcome$text),
    measure = if (is_model) "Held-out gain" else paste(measure, "per SD"),
    null = as.numeric(!is_model && outcome$family != "numeric"), table = tidy_table(rows)
  )
}

print.strand_prognosis <- function(x, ...) {
  say(leading_estimates(x)$title)
  lines <- vapply(x$levels %||% list(x), patients_line, "")
  for (line in paste0(names(lines), if (length(lines) > 1) ": ", lines)) say(line)
  if (x$settings$primary != "model") {
    say("\nThe primary result, given the clinical terms")
    leading <- leading_estimates(x)
    table <- shown_rows(leading$table)
    if (nrow(table) > 0) print_estimates(table, leading$measure, x$settings)
  }
  say("\nPermutation tests of the model's topology, given the clinical terms")
  tests <- x$tests
  dims <- ifelse(tests$dim == "all", "All", dimension(suppressWarnings(as.integer(tests$dim))))
  shown <- cbind(
    df = tests$df, p = format_p(tests$p_value), "adjusted p" = format_p(tests$p_adjusted)
  )
  rownames(shown) <- trimws(paste(tests[["by"]], dims))
  print(shown, quote = FALSE, right = TRUE)
  print_accuracy(x, "In held-out subjects")
  print_checks(x$checks, "warning", "Warnings")
  invisible(x)
}

print.strand_validation <- function(x, ...) {
  say("Validation of a model of ", x$outcome$text, "\n", patients_line(x))
  print_accuracy(x, "In this cohort")
  print_checks(x$checks, "warning", "Warnings")
  invisible(x)
}

patients_line <- function(result) {
  outcome <- result$outcome
  events <- paste0(". ", counted(outcome$n_events, "event"), ", counted where ", outcome$event)
  paste0(study_line(result), if (outcome$family != "numeric") events, ".")
}

print_accuracy <- function(result, where) {
  table <- result$accuracy
  if (nrow(table) > 0) {
    say("\n", where, ", with ", digits(100 * result$settings$confidence_level), "% intervals")
    at <- ifelse(is.na(table$time), "", paste("at", table$time))
    rows <- trimws(paste(table[["by"]], table$measure, at))
    cells <- sprintf("%.3f (%.3f to %.3f)", table$estimate, table$conf_low, table$conf_high)
    shown <- do.call(cbind, split(cells, factor(table$model, unique(table$model))))
    print(`rownames<-`(shown, rows[table$model == "gain"]), quote = FALSE, right = TRUE)
  }
}
