# A question's result: a list of tables with labels, and the study's design and settings.

aspect_test_columns <-
  "p_value p_adjusted statistic n_permutations exact settled n_diagrams family head_start"
aspect_estimate_columns <-
  "aspect estimate conf_low conf_high scale standardised standardised_low standardised_high"

# The columns of the tables that can have no rows. Each also has `dim`.
optional_tables <- function(question) {
  aspects <- list(
    aspect_tests = c("term aspect df", aspect_test_columns),
    aspect_effects = c("term coefficient", aspect_estimate_columns, aspect_test_columns),
    aspect_maxima = "family series n_diagrams statistic",
    aspect_values = c("diagram", names(aspect_links)),
    primary_effects = c(
      "term coefficient n_subjects aspect scale estimate conf_low conf_high p_value p_adjusted",
      "n_pairs"
    ),
    primary_tests = "term aspect df p_value p_adjusted",
    primary_null = "test_id statistic"
  )
  switch(question,
    compare = c(aspects, list(
      stratum_effects = c("stratum group reference n_subjects", stratum_columns),
      heterogeneity = c("aspect n_strata df", names(test_columns(NULL, NULL))),
      ph = "term chisq df p",
      curves = "group time n_risk n_event n_censor survival std_err lower upper cumhaz",
      bands = "group reference start stop n_event hr hr_low hr_high",
      difference = "group reference time difference lower upper",
      standardised = "group time survival lower upper",
      curve_bands = "group time survival std_err lower upper",
      stratum_curves = "stratum group time survival",
      diagram_curves = "group diagram time survival",
      moments = "group order moment",
      schoenfeld = "term time transformed_time residual",
      omnibus = "part statistic p p_adjusted driver"
    )),
    regress = c(aspects, list(
      contrasts = c("family variable contrast at contrast_id", contrast_columns),
      within_between = c("term coefficient part", contrast_columns),
      aspect_within_between = c("term coefficient part", contrast_columns),
      ph = "term chisq df p p_subject regime",
      bands = "term coefficient start stop n_event hr hr_low hr_high",
      fitted = c(
        "variable given value centre aspect estimate coef log_hr lower upper common common_lower",
        "common_upper"
      ),
      baseline = "stratum time cumhaz centre",
      curves = "variable value time survival level"
    ))
  )
}

# The `tables` that there are, and one without rows for each other of those that have `columns`.
with_empty_tables <- function(tables, columns, first = NULL) {
  tables <- Filter(length, tables)
  c(tables, lapply(columns[!names(columns) %in% names(tables)], empty_table, first = first))
}

# `tables` are in codes, and those in `...` are kept as they are.
new_result <- function(question, study, tables, ...) {
  tables$diagrams <- diagram_table(study)
  if (!is.null(tables$primary_values)) {
    tables$primary_values$subject <- tables$diagrams$subject[tables$primary_values$diagram]
  }
  optional <- c(optional_tables(question), output = "line")
  tables <- with_empty_tables(c(tables, list(...)), optional, first = "dim")
  in_codes <- setdiff(names(tables), names(Filter(length, list(...))))
  tables[in_codes] <- lapply(tables[in_codes], with_labels, study$design)
  structure(
    c(tables, study[c("features", "design", "settings", "time_scales")]),
    class = c(paste0("strand_", question), "strand_result")
  )
}
