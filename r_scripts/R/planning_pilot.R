# What a planned study is assumed to be like.
#
# A study of n subjects, or of n in each of two groups, estimates its coefficient with the variance
# `variance` / (n - `lost`). `naive_variance` counts features as independent. A plan for one
# `coefficient` keeps the pilot's mix of subjects. A plan for two groups has `allocation` subjects
# in the other group for each in the reference. `counted` says who the n are.

new_plan <- function(pilot, dim, term, sd, primary, allocation) {
  if (is.null(pilot) == is.null(sd)) {
    input_error("give either a pilot or sd=, the standard deviation between subjects.")
  }
  if (is.null(pilot)) {
    if (!is.null(term)) input_error("term= is for a pilot from regress.")
    name <- check_choice("primary", primary %||% "hazard", c("hazard", names(aspect_links)))
    return(plan_for_groups(name, 2 * check_one_size("sd", sd)^2, allocation))
  }
  check_pilot(pilot, dim, term, primary)
  if (inherits(pilot, "strand_regress") && is.null(allocation)) {
    plan_for_term(pilot, dim, term)
  } else {
    plan_from_groups(pilot, dim, term, allocation)
  }
}

check_one_size <- function(name, value) {
  check_positive(name, checked(name, value, length(value) == 1, "one positive number"))
}

check_pilot <- function(pilot, dim, term, primary) {
  if (!inherits(pilot, c("strand_compare", "strand_regress"))) {
    input_error(
      "pilot must be a result of compare or regress, not a ", in_language(class(pilot)[1], pilot),
      ". With by=, pass one level, as in pilot", in_language("$levels[[1]].", ".levels[label].")
    )
  }
  if (!is_number(dim) || !dim %in% pilot$settings$dims) {
    input_error(
      "dim=", as_code(dim), " is not among the pilot's dimensions [", listing(pilot$settings$dims),
      "]."
    )
  }
  if (!is.null(term) && inherits(pilot, "strand_compare")) {
    input_error("term= is for a pilot from regress. A comparison plans for its groups.")
  }
  if (!identical(primary %||% single_outcome(pilot), single_outcome(pilot))) {
    input_error("a plan is for the pilot's own primary outcome, so run the pilot with primary=.")
  }
}

plan_for_groups <- function(name, variance, allocation, paired = FALSE) {
  allocation <- check_one_size("allocation", allocation %||% 1)
  if (paired && allocation != 1) {
    input_error("each subject of the pilot is in both groups, so allocation can only be 1.")
  }
  counted <- if (paired) {
    "subjects who each serve in both groups"
  } else {
    paste0(
      "subjects in ", if (allocation == 1) "each of two equal groups" else "the reference group",
      ", with both groups in every stratum"
    )
  }
  list(
    aspect = name, variance = variance, lost = 0, paired = paired, allocation = allocation,
    counted = counted
  )
}

# Two groups whose subjects vary as those of a comparison do, or of a factor in a regression.
plan_from_groups <- function(pilot, dim, term, allocation) {
  name <- single_outcome(pilot)
  table <- pilot$design$table
  rows <- take_rows(pilot$primary_effects, pilot$primary_effects$dim == dim)
  group <- table$group %||% table[[planned_factor(pilot$design, term %||% rows$term[1])]]
  # Each level against the reference.
  rows <- head(take_rows(rows, rows$term == (term %||% rows$term[1])), max(group) - 1)
  known <- !is.na(rows$robust_se) & !is.na(rows$corrected_se %||% NA)
  if (!any(known & rows$robust_se > fitting_error * rows$se)) {
    input_error(
      "the pilot has no design effect in H", dim, ". It needs at least two subjects with features ",
      "in each group, and they must differ."
    )
  }
  n_cells <- max(number_of(table$unit, group))
  if (is_aspect(name)) {
    values <- take_rows(pilot$primary_values, pilot$primary_values$dim == dim)
    held <- !is.na(values$value[seq_along(group)])
    held <- held & !duplicated(number_of(table$unit, group, held))
    # What the pilot's design gave each estimate: n / 2, for two equal groups of n.
    information <- vapply(which(known) + 1, function(level) {
      own <- held & group %in% c(1, level)
      sum(centre_within(cbind(group[own] == level), table$stratum[own])^2)
    }, 0)
    naive <- NULL
    variance <- 2 * mean(rows$corrected_se[known]^2 * information)
  } else {
    features <- take_rows(pilot$features, pilot$features$dim == dim)
    naive <- 2 * n_cells / sum(features$weight * features$event)
    variance <- naive * mean((rows$corrected_se / rows$se)[known]^2)
  }
  paired <- n_cells > 1.5 * max(table$unit)
  c(plan_for_groups(name, variance, allocation, paired), naive_variance = naive)
}

# The generated name of the factor that is a whole term, and is in no other.
planned_factor <- function(design, term) {
  variables <- term_variables(design)
  name <- if (is.character(term) && length(term) == 1) variables[[term]]
  if (length(name) != 1 || !is_categorical(name) || sum(unlist(variables) == name) > 1) {
    input_error(
      "allocation= is for the groups of a factor that is in no interaction, and term=",
      as_code(term), " is not one. Without it, the plan keeps the pilot's mix of subjects."
    )
  }
  name
}

# Each other coefficient and stratum costs one subject. `share` is the part of the subjects that the
# smaller side of the effect has, and `pilot_df` that of the variance, if the plan allows for it.
plan_for_term <- function(pilot, dim, term) {
  name <- single_outcome(pilot)
  effects <- single_estimates(pilot)
  effects <- take_rows(effects, effects$dim == dim)
  term <- term %||% effects$term[1]
  row <- take_rows(effects, effects$term %in% term | effects$coefficient %in% term)
  if (nrow(row) != 1) {
    input_error(
      "term=", as_code(term),
      if (nrow(row) > 0) " has several coefficients" else " is not in the pilot's formula",
      ". Name the one that hr is for (",
      listing(quoted((if (nrow(row) > 0) row else effects)$coefficient), 20), ")."
    )
  }
  table <- pilot$design$table
  n <- max(table$unit)
  n_fitted <- count_coefficients(pilot$design)
  if (!isTRUE(row$robust_se > fitting_error * row$se) || n <= n_fitted + 1) {
    input_error(
      "the pilot has no design effect for ", term, " in H", dim, ". It needs more subjects with ",
      "features on each side of that effect, and they must differ."
    )
  }
  # Strata as small as matched sets multiply with the study, and their cost is in the variance.
  n_strata <- max(table$stratum)
  lost <- min(n_fitted - 1 + if (n_strata < n / 4) n_strata else 1, n - 2)
  # The sandwich is too small by the leverage of the subjects who bear the effect.
  share <- (row$df_subject + 1) / n
  bearing <- min(max(2 * share * n, 2 * (lost + 1)), n)
  list(
    aspect = name, coefficient = row$coefficient, lost = lost, share = share, allocation = 1,
    naive_variance = if (!is_aspect(name)) row$se^2 * n, counted = mix_of(pilot$design, row$term),
    variance = row$robust_se^2 * bearing / (bearing - lost - 1) * (n - lost),
    pilot_df = if (nrow(table) > n || row$measured) bearing - lost - 1
  )
}

# Where a term does not vary within a stratum, its subjects are counted but add little or nothing.
mix_of <- function(design, term) {
  table <- design$table
  cell <- do.call(number_of, unname(table[term_variables(design)[[term]]]))
  n_inside <- length(unique(table$unit[varies_in_unit(table$stratum, cell)]))
  paste0(
    "all subjects, mixed as the pilot's ", commas(max(table$unit)), " are",
    if (n_inside < max(table$unit)) {
      paste0(", of whom ", commas(n_inside), " lie in strata where ", term, " varies")
    }
  )
}
