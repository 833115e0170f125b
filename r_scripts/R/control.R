# Every option that does not name a column or a level: its default, and its check.

# More resamples than this would take hours, and settle nothing further.
most_replicates <- 1e6

strand_control <- function(dims = NULL, essential = "drop", max_filtration = NULL,
                           weighting = "feature", time = "persistence", ties = "efron",
                           missing = "error", n_permutations = "auto", confidence_level = 0.95,
                           seed = 0, aspects = TRUE, max_features = NULL, horizon = NULL,
                           n_bootstrap = 1000, p_adjust = "bonferroni", margin = 1.05,
                           omnibus = FALSE, aspect = "hazard", relative = FALSE,
                           topology = NULL, times = NULL, n_components = "auto", n_folds = 5,
                           n_repeats = 10, n_groups = 2, primary = "hazard", terms = NULL,
                           penalty = NULL) {
  if (identical(ties, "exact")) {
    input_error(
      'ties="exact" has no subject-level analysis: the exact likelihood has neither a robust ',
      'variance nor case weights in R. Use ties="efron", which is close to it.'
    )
  }
  control <- list(
    dims = check_dims(dims),
    essential = check_choice("essential", essential, c("drop", "censor", "cap")),
    max_filtration = check_cut_off(max_filtration),
    weighting = check_choice("weighting", weighting, c("feature", "diagram")),
    time = check_choice("time", time, c("persistence", "death")),
    ties = check_choice("ties", ties, c("efron", "breslow")),
    missing = check_choice("missing", missing, c("error", "drop")),
    n_permutations = check_auto("n_permutations", n_permutations, most = most_replicates),
    confidence_level = check_probability("confidence_level", confidence_level),
    seed = check_whole("seed", seed),
    aspects = check_switch("aspects", aspects),
    max_features = if (!is.null(max_features)) check_whole("max_features", max_features),
    horizon = check_horizon(horizon),
    n_bootstrap = check_whole("n_bootstrap", n_bootstrap, most = most_replicates),
    p_adjust = check_choice("p_adjust", p_adjust, c("bonferroni", "holm")),
    margin = check_margin(margin),
    omnibus = check_switch("omnibus", omnibus),
    aspect = check_choice("aspect", aspect, c("hazard", "total", "count")),
    relative = check_switch("relative", relative),
    topology = check_topology(topology %||% c("count", "curves")),
    times = check_positive_times(times),
    n_components = check_auto("n_components", n_components, 1, length(grid_shares)),
    n_folds = check_whole("n_folds", n_folds, 2, 100),
    n_repeats = check_whole("n_repeats", n_repeats, 0, 1000),
    n_groups = check_whole("n_groups", n_groups, 2, 5),
    primary = check_choice("primary", primary, primary_choices("prognosis")),
    terms = check_tested_terms(terms),
    penalty = check_penalty(penalty)
  )
  if (primary == "diagram" && !control$aspects) {
    input_error('primary="diagram" tests the aspects, so aspects cannot be ', as_code(FALSE), ".")
  }
  if (length(control$times) > 0 && control$n_repeats == 0) {
    input_error("accuracy at times= needs held-out predictions, so n_repeats cannot be 0.")
  }
  if (control$omnibus && first_look(control) == 0) {
    input_error("omnibus=", as_code(TRUE), " is a permutation test, so n_permutations cannot be 0.")
  }
  control
}

# The options that every question takes, and those of each.
shared_options <- c(
  "dims", "essential", "max_filtration", "weighting", "ties", "missing", "n_permutations",
  "confidence_level", "seed", "max_features"
)
question_options <- list(
  compare = c(
    "primary", "time", "aspects", "horizon", "n_bootstrap", "p_adjust", "margin", "omnibus"
  ),
  regress = c("primary", "terms", "time", "aspects"),
  locate = c("time", "aspect", "relative"),
  prognosis = c(
    "primary", "aspects", "topology", "times", "n_components", "n_folds", "n_repeats", "n_groups",
    "penalty"
  ),
  summaries = "horizon"
)

# The first is the default.
primary_choices <- function(question) {
  c(if (question == "prognosis") "model", "hazard", names(aspect_links), "diagram")
}

# Studies this large fit in about 12 GiB. A comparison also keeps curves and bootstraps.
default_max_features <- c(
  compare = 5e6, regress = 16e6, locate = 12e6, prognosis = 12e6, summaries = 12e6
)

# strand_control() of the `options` given to one question, which must all be its own.
control_for <- function(question, options) {
  known <- c(shared_options, question_options[[question]])
  given <- names(options) %||% rep("", length(options))
  if (!all(given %in% known)) {
    input_error(
      "strand_", question, " has no option ", listing(quoted(setdiff(given, known))),
      ". Its options are ", listing(known, Inf), "."
    )
  }
  choices <- primary_choices(question)
  options$primary <- check_choice("primary", c(options, primary = choices[1])[["primary"]], choices)
  control <- do.call(strand_control, options)
  control$max_features <- control$max_features %||% as.integer(default_max_features[[question]])
  control
}

significance <- function(settings) round(1 - settings$confidence_level, 12)

# The horizon of one dimension; NULL if it has none.
horizon_in <- function(settings, dim) {
  horizon <- settings$horizon
  if (!is.null(names(horizon))) horizon <- horizon[names(horizon) == dim]
  if (length(horizon) == 1) unname(horizon)
}

# The `value` of an option, which must be valid. `wanted` says what would be.
checked <- function(name, value, is_valid, wanted) {
  if (!isTRUE(is_valid)) input_error(name, " must be ", wanted, ", not ", as_code(value), ".")
  value
}

is_number <- function(value) is.numeric(value) && length(value) == 1 && !is.na(value)

check_choice <- function(name, value, choices) {
  wanted <- paste("one of", listing(quoted(choices), Inf))
  checked(name, value, is.character(value) && isTRUE(value %in% choices), wanted)
}

check_switch <- function(name, value) {
  is_valid <- (is.logical(value) || is.numeric(value)) && isTRUE(value %in% 0:1)
  as.logical(checked(name, value, is_valid, paste0("one of ", as_code(FALSE), ", ", as_code(TRUE))))
}

check_whole <- function(name, value, least = 0, most = .Machine$integer.max) {
  is_valid <- is_number(value) && value == round(value) && value >= least && value <= most
  checked(name, value, is_valid, paste("a whole number from", least, "to", commas(most)))
  as.integer(value)
}

check_auto <- function(name, value, ...) {
  checked(name, value, !is.character(value) || identical(value, "auto"), '"auto" or a whole number')
  if (is.character(value)) value else check_whole(name, value, ...)
}

check_probability <- function(name, value) {
  checked(name, value, is_number(value) && value > 0 && value < 1, "a number between 0 and 1")
}

check_positive <- function(name, values) {
  is_valid <- is.numeric(values) && all(is.finite(values) & values > 0)
  checked(name, values, is_valid, "a finite number above 0") + 0
}

check_positive_times <- function(times) {
  if (length(times) == 0) numeric() else unique(check_positive("times", times))
}

check_penalty <- function(penalty) {
  is_theta <- is_number(penalty) && is.finite(penalty) && penalty >= 0
  is_valid <- is_theta || is.null(penalty) || identical(penalty, "auto")
  checked("penalty", penalty, is_valid, '"auto" or a finite number from 0 up')
  if (is_theta) penalty + 0 else penalty
}

check_topology <- function(chosen) {
  known <- c(names(aspect_links), "curves")
  if ("hazard" %in% chosen) {
    input_error(
      'the aspect "hazard" ranks a subject against the rest of the study, so a model could not ',
      'predict a new one from it. "mean" and "curves" hold the same information.'
    )
  }
  is_valid <- is.character(chosen) && length(chosen) > 0 && all(chosen %in% known)
  checked("topology", chosen, is_valid, paste("one or more of", listing(quoted(known), Inf)))
  intersect(known, chosen)
}

check_dims <- function(dims) {
  if (!is.null(dims) && length(dims) == 0) {
    input_error("dims is empty. Name at least one dimension, or pass ", as_code(NULL), " for all.")
  }
  if (length(dims) > 0 && !(is.numeric(dims) && isTRUE(all(dims >= 0 & dims %% 1 == 0)))) {
    input_error("a homology dimension is a whole number from 0 up, not ", as_code(dims), ".")
  }
  if (length(dims) > 0) sort(unique(as.integer(dims)))
}

check_cut_off <- function(value) {
  checked("max_filtration", value, is.null(value) || is_number(value) && value > -Inf, "a number")
  if (isTRUE(value < Inf)) value + 0
}

# One number, or one for each of the dimensions that name them.
check_horizon <- function(horizon) {
  if (is.list(horizon)) horizon <- unlist(horizon)
  if (!is.null(names(horizon))) check_dims(type.convert(names(horizon), as.is = TRUE))
  if (!is.null(horizon)) {
    wanted <- "a finite number above 0, or one for each dimension by name"
    checked("horizon", horizon, length(horizon) == 1 || !is.null(names(horizon)), wanted)
    check_positive("horizon", horizon)
  }
}

check_margin <- function(margin) {
  ends <- if (is_number(margin)) c(1 / margin, margin) else margin
  is_pair <- is.numeric(ends) && length(ends) == 2
  pair <- in_language("c(0.9, 1.2)", "(0.9, 1.2)")
  wanted <- paste("a hazard ratio above 1, such as 1.1, or a pair around 1, such as", pair)
  checked("margin", margin, is_pair && all(diff(c(0, ends[1], 1, ends[2], Inf)) > 0), wanted)
  ends
}

check_tested_terms <- function(terms) {
  is_valid <- is.null(terms) || is.character(terms) && length(terms) > 0 && !anyNA(terms)
  checked("terms", terms, is_valid, "one or more terms of the formula")
}

# No column, one or several.
check_names <- function(option, names) {
  if (length(names) > 0 && (!is.character(names) || anyNA(names) || anyDuplicated(names))) {
    input_error(option, " takes a column name or a list of different column names.")
  }
  as.character(names)
}

check_name <- function(option, name) {
  checked(option, name, is.character(name) && length(name) == 1, "one name")
}
