# Checks of patients and their outcome, for a fit and for a validation: signs that the left-hand
# side does not say what was meant, and that the study cannot bear its conclusion.

# What the name of a column suggests.
no_event_name <- "cens|cnsr|alive|living|survived|survivor|event.?free"
follow_up_name <- "surviv|follow.?up|time.?to|futime|^(os|pfs|dfs|rfs)($|[^a-z0-9])"
duration_name <- "(^|[^a-z0-9])(time|days|weeks|months|years)($|[^a-z0-9])"
status_name <- "^(status|event)$|died|dead|death|vital|cens|cnsr"

# A label that plainly denies the other one of two.
negative_label <- paste0(
  "^((n|no|not|neg|negative|absent|false|benign|control|healthy|alive|living)(\\b|_)|0\\b|non|.*-$)"
)

# With fewer events before a time, or subjects left after it, accuracy there is mostly noise.
fewest_at_a_time <- 10

# A curve of fewer features is mostly noise. That matters once this share of subjects have one.
sparse_curves <- list(features = 5, share = 0.25)

# Equal rows suggest images of one patient if they are this `share` of all, and at least this
# `number`, and if under `by_chance` would be expected of shuffled columns.
copied_rows <- list(share = 0.5, number = 6, by_chance = 0.2)

check_patients <- function(study) {
  values <- study$outcome$values
  same <- check_people(study, character())
  if (is.null(same)) check_copied_outcomes(study, "name the patient with cluster=.")
  # For survival, the log-rank score says how much sooner than others a subject had the event.
  outcome <- values$y %||%
    log_rank_scores(new_table(time = values$time, event = values$event == 1, weight = 1))
  check_samples(study, list(new_exposure("the outcome", outcome[study$unit], FALSE)))
  check_unmatched(study)
  switch(study$outcome$family,
    survival = check_statuses(study),
    binary = check_order_of_labels(study),
    numeric = check_ignored_censoring(study)
  )
  check_cohort(study)
}

# A validation has the fit's formula and options, so its advice is about the data alone.
check_new_patients <- function(study) {
  column <- quoted(c(study$settings$cluster, "subject")[1])
  advice <- paste0("give all of a patient's rows one value in the column ", column, ".")
  same <- tryCatch(check_people(study, character()), strandr_finding = identity)
  if (inherits(same, "strandr_finding")) {
    finding(
      "repeated_people", "Several subjects seem to be one person (", name_some(same$subjects),
      "). If so, the intervals are too narrow: ", advice,
      warn = same$warn, subjects = same$subjects, column = same$column
    )
  } else {
    check_copied_outcomes(study, advice)
  }
  check_identical_diagrams(study)
  check_lost_regions(study)
  check_cohort(study)
}

check_cohort <- function(study) {
  check_entry_gap(study)
  check_left_out(study)
  describe_data(study)
  check_few_features(study)
}

# Accuracy at a time compares those who had the event by then with those still at risk.
check_times <- function(study) {
  values <- study$outcome$values
  check_survival(study$settings$times, study$outcome$family)
  for (time in study$settings$times) {
    n_events <- sum(values$time <= time & values$event == 1)
    n_left <- sum(values$time > time & (values$entry %||% -Inf) <= time)
    if (min(n_events, n_left) == 0) {
      input_error(
        "accuracy at the time ", digits(time), " needs an event by then, and a subject at risk ",
        "after it. The first event is at ", digits(min(values$time[values$event == 1])),
        " and follow-up ends at ", digits(max(values$time)), ", in the units of ",
        study$outcome$time, ". Choose a time between those.",
        follow_up_text(list(outcome = study$settings$fitted_outcome))
      )
    }
    check_risk_set(study, time)
    if (min(n_events, n_left) < fewest_at_a_time) {
      warn(
        "few_at_time", "There are ", counted(n_events, "event"), " up to the time ", digits(time),
        ", and ", counted(n_left, "subject"), " at risk after it. Accuracy there is unreliable, ",
        "and its intervals may be too narrow."
      )
    }
  }
}

# If all who are at risk have an event, the Kaplan-Meier curve is 0 for good, and gives those who
# enter later no weight.
check_risk_set <- function(study, time, subjects = study$subjects) {
  if (any(subjects$time > time) && outcome_weights(subjects, time)$emptied) {
    input_error(
      "accuracy at the time ", digits(time), " cannot be estimated across a gap in entry. ",
      entry_gap(study, rep(1, nrow(study$subjects))) %||% entry_gap(study)
    )
  }
}

check_survival <- function(times, family) {
  if (length(times) > 0 && family != "survival") {
    input_error("times applies to a survival outcome, and this one is ", family, ".")
  }
}

# Images of one patient share the outcome and every covariate, which patients rarely do.
check_copied_outcomes <- function(study, advice) {
  subjects <- study$subjects
  columns <- subjects[setdiff(names(subjects), c("unit", "n_diagrams", "entry", "event"))]
  row <- do.call(number_of, unname(columns))
  is_copied <- row %in% row[duplicated(row)]
  n <- nrow(subjects)
  by_chance <- n * prod(vapply(columns, function(x) sum((tabulate(number_of(x)) / n)^2), 0))
  if (mean(is_copied) > copied_rows$share && n - max(row) >= copied_rows$number &&
        by_chance < copied_rows$by_chance) {
    patient_finding(
      study, is_copied, "repeated_people", some_patients(study, is_copied), " of ", commas(n),
      " share their outcome and every covariate with another. If they are images of one patient, ",
      "p-values are too small and accuracy is flattered: ", advice
    )
  }
}

is_among <- function(values, labels) !is.na(unname(vapply(values, find_level, 0L, labels = labels)))

coding_warning <- function(...) warn("event_coding", ...)

check_unmatched <- function(study) {
  for (node in column_nodes(study$settings$response$value, "matches")) {
    absent <- node[[3]][!vapply(matches_of(study$people, node), any, TRUE)]
    if (length(absent) > 0) {
      coding_warning(
        quoted(node[[2]][[2]]), " is never ", listing(vapply(absent, as_text, "")), ", and ",
        commas(study$outcome$n_events), " of ", counted(nrow(study$subjects), "subject"),
        " count as events. Check how that column is coded."
      )
    }
  }
}

check_statuses <- function(study) {
  outcome <- study$outcome
  node <- study$settings$response$value
  counts <- outcome$counts
  has_cause <- !is.null(study$settings$cause)
  with_counts <- function(rows) {
    listing(sprintf("%s (%s)", as_text(counts$value), commas(counts$n_subjects))[rows], Inf)
  }
  lead <- paste(
    "The", counted(outcome$n_events, "event"), "are the subjects for whom", outcome$event
  )
  survivors <- counts$event == 1 & is.character(counts$value) & is_censoring(counts$value)
  if (head_of(node) == "column" && grepl(no_event_name, tolower(node[[2]])) && !has_cause) {
    coding_warning(
      lead, ", though that name suggests that they had none. If so, every result is wrong. In ",
      "Surv(), write whichever marks the event: ",
      paste(outcome$status, "==", as_text(counts$value), collapse = " or "), "."
    )
  } else if (any(survivors)) {
    coding_warning(
      lead, ". That includes ", with_counts(survivors), ", which suggests that they had no event. ",
      "If so, every result is wrong."
    )
  }
  competing <- counts$event == 2
  if (is.null(study$settings$censored)) check_competing(sum(competing), with_counts(competing))
  rest <- counts$event == 0
  if (!has_cause && sum(rest) > 1 && !all(is_censoring(counts$value[rest]))) {
    warn(
      "competing_events", "Several values of ", outcome$status, " count as censored: ",
      with_counts(rest), ". If one is another name for the event, list both, as in ",
      outcome$status, " %in% c(...). If one is a competing event, the hazard ratios are ",
      "cause-specific, and one minus the predicted survival overstates the risk. For that risk, ",
      "give Surv() ", outcome$status, " itself, and name the event with cause=. To censor them ",
      "all, add censored= with these values."
    )
  }
}

# By default, whatever does not look like censoring competes.
check_competing <- function(n_values, listed) {
  if (n_values > 1) {
    coding_warning(
      "These count as competing events: ", listed, ". If a value that only ends follow-up is not ",
      "censored, the risks are too low. Name exactly the values that do so with censored=."
    )
  }
}

# Whether each value that censored= names occurs. In the user's whole cohort each is `required` to,
# since whatever is not censored competes. A part of it, such as a level of `by`, may lack some.
censored_occurs <- function(data, settings, required = TRUE) {
  table <- user_table(data)
  node <- surv_response(settings$response, table)$value
  name <- if (head_of(node) == "column") find_column(table, node[[2]])
  if (!isTRUE(name %in% names(table))) {
    return(rep(TRUE, length(settings$censored))) # Reading the outcome says what is wrong.
  }
  left_out <- if (inherits(data, "strand_cohorts")) data$left_out[[name]]
  labels_of <- function(values) as_text(unique(values[!is_blank(values)]))
  held <- union(labels_of(table[[name]]), labels_of(left_out))
  occurs <- is_among(settings$censored, held)
  if (required && !all(occurs)) {
    input_error(
      quoted(name), " is never ", listing(vapply(settings$censored[!occurs], quoted, "")),
      ", which censored= names. It holds ", listing(sort(held, method = "radix"), most_statuses),
      ". Name those of them that mean no event."
    )
  }
  occurs
}

# In a fit, no censoring at all more likely means that its label was not recognised.
check_some_censored <- function(outcome, settings) {
  if (!is.null(settings$cause) && is.null(settings$censored) && all(outcome$counts$event > 0)) {
    input_error(
      "it is not clear which of the values of ", quoted(outcome$column), " (",
      some_values(outcome$counts$value), ") mean that follow-up ended without an event. Name them ",
      "with censored=, or pass censored=", in_language("list()", "[]"), "."
    )
  }
}

# In a validation, a status that the fit never saw would silently be censored, or would compete.
# A threshold, as in `grade > 2`, has a place for any number.
check_known_statuses <- function(rows, settings) {
  seen <- settings$fitted_outcome$statuses
  node <- settings$response$value
  column <- Find(function(x) identical(value_text(x), seen$status), column_nodes(node))
  if (is.null(column) || any(all.names(node) %in% comparisons)) {
    return()
  }
  named <- do.call(c, lapply(column_nodes(node, "matches"), `[[`, 3))
  known <- c(unlist(seen$values), vapply(c(named, settings$censored), as_text, ""))
  if (head_of(node) == "column" && is.null(settings$cause)) known <- c(known, "0")
  values <- unique(outcome_column(rows, column))
  unseen <- values[!is_among(as_text(values), known)]
  if (length(unseen) > 0) {
    input_error(
      seen$status, " holds ", some_values(unseen), ", which the fit never saw (",
      listing(unlist(seen$values)), "). Code the outcome as it was in the fit, or leave those ",
      "subjects out."
    )
  }
}

# With delayed entry, no curve can be carried across a time at which nobody is at risk. A gap in
# just one stratum matters only for its risks.
check_entry_gap <- function(study) {
  of_all <- entry_gap(study, rep(1, nrow(study$subjects)))
  gap <- of_all %||% entry_gap(study)
  if (!is.null(gap)) {
    finding(
      "entry_gap", "Curves and absolute risks cannot be carried across a gap in entry. ", gap,
      warn = !is.null(of_all) || length(study$settings$times) > 0
    )
  }
}

# Quiet where a factor gave the order, or the first label plainly denies the second.
check_order_of_labels <- function(study) {
  labels <- study$outcome$counts$value
  is_plain <- identical(grepl(negative_label, tolower(labels), perl = TRUE), c(TRUE, FALSE))
  if (is_text(values_of(study$people, study$settings$response$value)) && !is_plain) {
    coding_warning(
      labels[2], " was taken as the event, and not ", labels[1], ", only because it sorts last. R ",
      "may sort them otherwise. Write whichever is the event: ",
      paste0(study$outcome$status, ' == "', labels, '"', collapse = " or "), "."
    )
  }
}

# Any length of time may be a follow-up, if the table also has a status.
check_ignored_censoring <- function(study) {
  names <- tolower(response_columns(study$settings$response))
  has_status <- any(grepl(status_name, tolower(names(study$people$table))))
  if (any(grepl(follow_up_name, names) | has_status & grepl(duration_name, names))) {
    warn(
      "ignored_censoring", "The outcome ", study$outcome$text, " looks like a follow-up time, and ",
      "was analysed as a plain number, which ignores censoring. Write Surv(time, event)."
    )
  }
}

# Whether the subjects that missing = "drop" left out differ plainly in their outcome.
check_left_out <- function(study) {
  # Rows that were left out need not be sound.
  lost <- tryCatch(outcomes_left_out(study), strandr_input_error = function(error) NULL)
  said <- if (length(lost) > 0) outcome_difference(study, lost)
  if (!is.null(said)) {
    warn(
      "informative_missing", "Those left out for a missing value differ in their outcome: ", said,
      ". The rest are then no fair sample, and every result may be biased. Fill in what is ",
      "missing: a subject without the event still needs the time of their last follow-up."
    )
  }
}

# Their numeric outcomes, or whether each had the event. A subject who lost only some diagrams is
# still in the study.
outcomes_left_out <- function(study) {
  outcome <- study$outcome
  node <- study$settings$response$value
  table <- study$left_out
  subject <- as_text(table[[c(study$settings$cluster, "")[1]]] %||% rep(NA, nrow(table)))
  is_lost <- !subject %in% as_text(study$names) & !duplicated(subject, incomparables = c(NA, "NA"))
  blanks <- if (any(is_lost)) lapply(table[find_column(table, columns_in(node))], is_blank)
  table <- take_rows(table, is_lost & !Reduce(`|`, blanks, FALSE))
  if (is.null(node) || nrow(table) == 0) {
    return(NULL)
  }
  if (!is.null(outcome[["column"]])) node <- call("column", outcome$column)
  values <- values_of(list(table = table, samples = list(row = seq_len(nrow(table)))), node)
  events <- outcome$counts$value[outcome$counts$event == 1]
  if (outcome$family == "numeric") values else is_among(as_text(values), events)
}

# Losing patients by their outcome is grave, so this test is less strict than most.
outcome_difference <- function(study, lost, alpha = 5 * check_level) {
  if (study$outcome$family == "numeric") {
    kept <- study$subjects$y
    differ <- isTRUE(suppressWarnings(wilcox.test(lost, kept))$p.value < alpha)
    medians <- digits(c(median(lost), median(kept)), 3)
    return(if (differ) paste0("its median is ", medians[1], ", against ", medians[2]))
  }
  n <- c(length(lost), nrow(study$subjects))
  events <- c(sum(lost), study$outcome$n_events)
  # To lose everyone without the event is plain however few they are.
  is_plain <- events[2] == n[2] && events[1] < n[1]
  if (is_plain || fisher.test(cbind(events, n - events))$p.value < alpha) {
    shares <- paste(commas(events), c("of", "of the"), commas(n))
    paste0(shares[1], " had the event, against ", shares[2], " who were kept")
  }
}

check_few_features <- function(study) {
  for (counts in split(study$counts, study$counts$dim)) {
    size <- c(rowsum(counts$n_features, study$unit))
    where <- paste0(dimension(counts$dim[1]), ": ")
    if (all(size == 0)) {
      finding("no_features", where, "no feature died, so the model gains nothing from it.")
      next
    }
    patient_finding(
      study, size == 0, "no_features", where, some_patients(study, size == 0), " had no features, ",
      "and stayed in the models with a count of 0 and the average curve.",
      warn = FALSE
    )
    is_few <- size < sparse_curves$features
    if (mean(is_few) > sparse_curves$share) {
      patient_finding(
        study, is_few, "few_features", where, commas(sum(is_few)), " of ",
        counted(length(size), "subject"), " have fewer than ", sparse_curves$features,
        " features. Their curves are mostly noise, so finding nothing in them says little."
      )
    }
  }
}
