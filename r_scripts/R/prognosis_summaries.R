# A few numbers for each subject, ready for any model.

strand_summaries <- function(data, cluster = NULL, ...) {
  settings <- summary_settings(cluster, ...)
  found <- reported(summarise_patients(data, settings))
  structure(found$table, checks = found$checks, horizons = found$horizons)
}

summary_settings <- function(cluster = NULL, ...) {
  with_one_cluster(with_roles(control_for("summaries", list(...)), NULL, cluster))
}

# The `table`, the `horizons` of its means, and which `rows` and `columns` of the cohorts it holds.
summarise_patients <- function(data, settings) {
  given <- as_cohorts(data, settings$cluster)
  study <- with_curves(patient_study(read_patients(given, character(), settings)))
  summaries <- curve_summaries(study)
  summaries$count <- summaries$n_features / study$subjects$n_diagrams
  aspects <- study$aspect_values
  names(aspects) <- sub("^count$", "full_count", names(aspects))
  by_dim <- function(table, columns) {
    do.call(c, lapply(study$settings$dims, function(dim) {
      setNames(in_dimension(table, dim)[columns], column_name(dim, columns))
    }))
  }
  added <- c(
    study$subjects["n_diagrams"],
    by_dim(summaries, c("n_features", "count", "median", "mean", "score")),
    by_dim(aspects, setdiff(names(aspects), c("dim", "unit", "hazard", "mean", "horizon")))
  )
  if (any(taken <- names(added) %in% names(given$table))) {
    input_error(
      "the cohorts already have columns named ", listing(names(added)[taken]), ". Rename them."
    )
  }
  varies <- vapply(given$table, function(x) any(varies_in_unit(study$unit, number_of(x))), TRUE)
  check_summaries(study, summaries, names(given$table)[varies])
  describe_data(study)
  rows <- which(!duplicated(study$unit))
  list(
    table = as_table(c(lapply(given$table[!varies], `[`, rows), added)), rows = rows,
    columns = names(given$table)[!varies],
    horizons = setNames(summaries$horizon[!duplicated(summaries$dim)], study$settings$dims)
  )
}

check_summaries <- function(study, summaries, varying) {
  if (length(varying) > 0) {
    finding(
      "varying_columns", "Left out the columns that vary within ", study$settings$cluster, ": ",
      listing(varying, 20), ".",
      warn = !all(folded(varying) %in% c("subject", "file")) # Those surprise nobody.
    )
  }
  for (rows in split(summaries, summaries$dim)) {
    faults <- list(
      "no features, so their median and mean are NaN and their score is 0" = rows$n_features == 0,
      "a curve that stays above one half, so their median is NaN" =
        is.na(rows$median) & rows$n_features > 0
    )
    for (fault in names(Filter(any, faults))) {
      warn(
        "missing_summaries", dimension(rows$dim[1]), ": ",
        some_patients(study, faults[[fault]]), " had ", fault, ". Many models drop a row ",
        "that holds NaN."
      )
    }
  }
}

# A row for each dimension and subject, from the subject's pooled curve. Without features, the
# median and mean are NA. The mean's horizon is by default the longest lifetime.
curve_summaries <- function(study) {
  stack_tables(Map(study$curves, study$settings$dims, f = function(curves, dim) {
    steps <- curves$steps
    horizon <- horizon_in(study$settings, dim) %||% or_na(tail(curves$times, 1))
    rows <- split(seq_len(nrow(steps)), as_factor(steps$unit, study$subjects$unit))
    centres <- vapply(rows, function(own) curve_centres(take_rows(steps, own), horizon), numeric(2))
    centres[, curves$size == 0] <- NA
    total <- function(values) sum_by(steps$weight * values, steps$unit, length(rows))
    new_table(
      dim = dim, n_features = curves$size, median = centres[1, ], mean = centres[2, ],
      score = total(log_rank_scores(steps)) / (total(1) + tiny), horizon = horizon
    )
  }))
}

# A row for each dimension and subject. The hazard and the mean come from the subject's curve.
# Any other aspect is the average over those of the subject's diagrams that have it.
subject_aspects <- function(study) {
  summaries <- curve_summaries(study)
  values <- aspect_values(study)
  cell <- number_of(values$dim, study$unit[values$diagram])
  means <- lapply(values[names(aspect_links)], function(aspect) {
    c(rowsum(aspect + 0, cell, na.rm = TRUE) / rowsum(as.numeric(!is.na(aspect)), cell))
  })
  means$mean <- replace(summaries$mean, summaries$mean <= 0, NA)
  hazard <- replace(summaries$score, summaries$n_features == 0, NA)
  named <- new_table(dim = summaries$dim, unit = study$subjects$unit, hazard = hazard)
  as_table(c(named, means, summaries["horizon"]))
}
