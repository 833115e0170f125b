# A question's result: a list of tables with labels, and the study's design and settings.

test_column_names <- paste(
  "p_value p_value_se p_adjusted statistic n_permutations exact settled settled_adjusted",
  "p_floor exchange balanced n_permuted test_id series"
)

# The columns of the tables that can have no rows. Each also has `dim`.
optional_tables <- function(question) {
  aspect_test <- c(
    "p_value p_adjusted statistic n_permutations exact settled n_diagrams family", "head_start"
  )
  ratio <- paste(contrast_columns, collapse = " ")
  aspects <- list(
    aspect_tests = c("term aspect df", aspect_test),
    aspect_effects = c(
      "term coefficient aspect estimate conf_low conf_high scale standardised",
      "standardised_low standardised_high", aspect_test
    ),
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
      heterogeneity = c("aspect n_strata df", test_column_names),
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
      contrasts = c("family variable contrast at contrast_id", ratio),
      within_between = c("term coefficient part", ratio),
      aspect_within_between = c("term coefficient part", ratio),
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

# `tables` are in codes, and `as_they_are` are kept so.
new_result <- function(question, study, tables, as_they_are = list()) {
  tables <- Filter(Negate(is.null), tables)
  optional <- c(optional_tables(question), list(output = "line"))
  for (name in setdiff(names(optional), c(names(tables), names(as_they_are)))) {
    tables[[name]] <- empty_table("dim", paste(optional[[name]], collapse = " "))
  }
  tables$diagrams <- diagram_table(study)
  if (!is.null(tables$primary_values)) {
    tables$primary_values$subject <- tables$diagrams$subject[tables$primary_values$diagram]
  }
  tables <- lapply(tables, with_labels, study$design)
  structure(
    c(tables, as_they_are, study[c("features", "design", "settings", "time_scales")]),
    class = c(paste0("strand_", question), "strand_result")
  )
}
