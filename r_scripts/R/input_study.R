# From the user's data and options to a study, which is what a question analyses:
#   cohorts                        see input_cohorts.R
#   design                         see input_design.R
#   features, counts, time_scales  see input_lifetimes.R
#   settings                       the values of strand_control(), the columns named in the call,
#                                  and the design's formula

# A fit's memory grows as features x (coefficients + `other`). max_features is for `free` of them.
fit_columns <- list(other = 5, free = 3)

# `settings` with the options that name columns, checked.
with_roles <- function(settings, strata, cluster) {
  roles <- list(strata = strata, cluster = cluster)
  c(settings, Map(check_names, names(roles), roles))
}

# The cohorts of the diagrams that are analysed.
analysed_cohorts <- function(data, settings) {
  used <- c(settings$columns, settings$strata, head(settings$cluster, 1))
  complete_cases(as_cohorts(data, c(used, settings$cluster)), used, settings$missing)
}

# `room` is the share of max_features that the model leaves.
new_study <- function(cohorts, design, settings, room = 1) {
  settings$formula <- design$formula
  dims <- settings$dims <- settings$dims %||% cohorts$dims
  if (length(dims) == 0) input_error("every diagram is empty, so there is nothing to compare.")
  if (!all(names(settings$horizon) %in% dims)) {
    input_error(
      "horizon names the dimensions [", listing(sort(names(settings$horizon))), "], but those ",
      "analysed are [", listing(dims), "]."
    )
  }
  n <- sum(cohorts$pairs$dim %in% dims)
  limit <- floor(room * settings$max_features)
  if (n > limit) {
    input_error(
      "the diagrams hold ", commas(n), " features, past the limit of ", commas(limit),
      if (room < 1) " for a model with this many coefficients", ". ",
      if (is.null(settings$fitted_outcome)) {
        paste(
          "Analyse one dimension at a time (dims=), or subsample the data before computing",
          "diagrams. With about 1 GiB of memory for each million, raise max_features=."
        )
      } else {
        "Apply the model to fewer subjects at a time."
      }
    )
  }
  c(
    list(cohorts = cohorts, design = design, settings = settings), feature_tables(cohorts, settings)
  )
}

formula_study <- function(cohorts, settings) {
  design <- formula_design(cohorts, settings, settings$cluster)
  if (!is.null(settings$terms)) settings$terms <- chosen_terms(design, settings$terms)
  width <- max(nrow(design$coefficients), fit_columns$free) + fit_columns$other
  new_study(cohorts, design, settings, room = (fit_columns$free + fit_columns$other) / width)
}

# The diagrams' counts, with their subjects and their places in the design.
diagram_table <- function(study) {
  subject <- subject_names(study$cohorts, c(study$settings$cluster, "subject")[1])
  design <- study$design$table
  codes <- design[intersect(c("unit", "group", "stratum"), names(design))]
  places <- c(list(subject = subject), codes)
  as_table(append(study$counts, lapply(places, `[`, study$counts$diagram), after = 2))
}
