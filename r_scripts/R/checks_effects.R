# Findings about a result's estimates and tests: what was exchanged, and what deserves less trust
# than usual. They read its labelled tables.

# Subjects count unequally along a measurement: each side of 20 normal values counts for four.
fewest_df_measured <- 1.5

# With fewer degrees of freedom, sign flips can give p-values as low as this share of the truth.
sign_flips_limit <- list(df = 15, share = 0.6)

# A ratio with a larger logarithm cannot be read.
largest_readable_log <- 100

# Every study with visits gets Mundlak's test, so it must seldom warn by chance.
within_between_level <- 0.02

is_infinite <- function(row) {
  if (is_aspect(row$aspect)) {
    return(is.infinite(row$coef))
  }
  isTRUE(row[["se"]] * row[["span"]] %||% 1 >= infinite_se)
}

# All that is said of the estimates of compare, regress and locate.
check_estimates <- function(study, result) {
  if (is_aspect(result$settings$primary)) check_coefficients(result$primary_effects, result)
  if (inherits(result, "strand_compare")) check_groups(result)
  check_effects(result)
  if (NROW(result[["aspect_tests"]]) > 0) describe_common_cut_off(study)
  check_sizes_behind_findings(study, result)
}

check_effects <- function(result) {
  design <- result$design
  group <- design$variables$group
  # That the groups of independent diagrams are shuffled goes without saying.
  if (is.null(group) || length(result$settings$cluster) > 0) {
    describe_exchanges(result$tests, design)
  }
  check_shared_columns(design)
  # What a group's coefficient needs is said of its pair.
  effects <- take_rows(result$effects, !result$effects$term %in% group)
  check_coefficients(effects, result)
  # A term with one coefficient shares that coefficient's test.
  for (row in records(take_rows(result$tests, !result$tests$test_id %in% effects$test_id))) {
    check_settled(where_of(row), row, result$settings)
    if (!row$term %in% group) check_floor(where_of(row), row$p_floor, row$exact, result$settings)
  }
}

# `effects` are those of the hazard or, with the column `aspect`, of the primary aspect.
check_coefficients <- function(effects, result) {
  aspect <- effects[["aspect"]][1]
  is_fitted <- effects$dim %in% effects$dim[!is.na(effects$coef)]
  for (where in dimension(unique(effects$dim[!is_fitted]))) {
    if (!is.null(aspect)) {
      finding(
        "no_estimate", where, ": there is nothing to test in the primary outcome, ", quoted(aspect),
        ". Too few diagrams have it, or it does not vary within the strata.",
        warn = !any(is_fitted)
      )
    } else if (!is_comparison(result)) {
      finding(
        "no_estimate", where, ": there is nothing to fit, as no feature was seen to die, or among ",
        "the diagrams that have features no term can be told from the strata and the others."
      )
    }
  }
  within <- if (!is.null(aspect)) paste(", in", quoted(aspect))
  for (row in records(take_rows(effects, is_fitted))) {
    if (!isTRUE(row$withheld)) check_estimate(paste0(where_of(row), within), row, result)
  }
}

# "Loops (H1), adult against child" or "Loops (H1), sex M", where R has groupadult and sexM.
where_of <- function(row) {
  name <- row$coefficient %||% row$term
  parts <- strsplit(c(name, row$term), ":", fixed = TRUE)
  if (!is.null(row$reference)) {
    name <- paste(row$group, "against", row$reference)
  } else if (length(parts[[1]]) == length(parts[[2]]) && all(startsWith(parts[[1]], parts[[2]]))) {
    levels <- substring(parts[[1]], nchar(parts[[2]]) + 1)
    name <- paste(trimws(paste(parts[[2]], levels)), collapse = " by ")
  } else if (startsWith(name, row$term)) { # A level's label holds a colon.
    name <- paste(row$term, substring(name, nchar(row$term) + 1))
  }
  paste0(dimension(row$dim), ", ", name)
}

describe_exchanges <- function(tests, design) {
  strata <- if (length(design$levels$stratum) > 1) {
    paste(" within each level of", design$variables$stratum)
  }
  how <- c(
    within = "each subject's own diagrams were exchanged with each other",
    between = paste0("whole subjects were exchanged", strata),
    signs = paste(
      "the sign of each subject's whole score was changed at random, since exposures or strata",
      "vary both within and between subjects"
    )
  )
  for (scheme in unique(na.omit(tests$exchange))) {
    terms <- unique(tests$term[tests$exchange %in% scheme])
    finding("exchange", "To test ", listing(terms, 20), ", ", how[[scheme]], ".")
  }
}

# Terms that are made of the same columns, as age and I(age^2) are.
check_shared_columns <- function(design) {
  variables <- lapply(term_variables(design), sort)
  shared <- names(variables)[duplicated(variables) | duplicated(variables, fromLast = TRUE)]
  if (length(shared) > 0) {
    finding(
      "shared_column", "The terms ", listing(shared), " share a column, and each is tested given ",
      "the others, so none of their tests is one of that column as a whole. Use poly() or ns() ",
      "for that."
    )
  }
}

# A `row` is one estimate with its test. Its findings have the code `check`, or else their own.
check_estimate <- function(where, row, result, check = NULL) {
  check_coefficient(where, row, result, check %||% "estimate")
  check_settled(where, row, result$settings, check %||% "unsettled")
  check_floor(where, row$p_floor, row$exact, result$settings, check = check %||% "cannot_reject")
}

check_coefficient <- function(where, row, result, check) {
  settings <- result$settings
  if (is.na(row$coef)) {
    return(warn(
      check, where, " cannot be estimated: among the diagrams that have features, it cannot be ",
      "told from the strata and the other terms."
    ))
  }
  if (is.na(row$df_subject)) {
    return(warn_of_one_subject(check, where, " rests on one subject"))
  }
  if (is_infinite(row)) warn(check, where, why_infinite(row))
  check_few_subjects(where, row, result, check)
  check_few_signs(where, row, result, check)
  if (first_look(settings) > 0 && is.na(row$p_value)) {
    warn(check, where, ": there is no test, because nothing can be exchanged.")
  }
  if (is_unreadable(row)) {
    warn(
      check, where, ": the ratio for one unit is too extreme to read, or even to store. The tests ",
      "stand, and so do coef, coef_low and coef_high. Rescale or centre the variables, as scale() ",
      "does."
    )
  } else {
    check_interval(where, row, row$p_floor, settings, check)
  }
}

warn_of_one_subject <- function(...) {
  warn(
    ..., ", so variation between subjects is unknown. R's numbers stand, but they describe these ",
    "diagrams only, and the subject-level numbers are ", in_language("NA.", "NaN.")
  )
}

why_infinite <- function(row) {
  if (is_aspect(row$aspect)) {
    return(": the ratio is infinite or zero, because one side has no features at all.")
  }
  paste(
    ": the hazard ratio is infinite or zero, because the term puts the deaths in order. R prints",
    "where its search stopped."
  )
}

is_unreadable <- function(row) {
  logs <- abs(c(row$coef, row$coef_low, row$coef_high))
  is_ratio <- scale_of(row$aspect %||% "hazard") == "ratio"
  is_ratio && !is_infinite(row) && any(is.finite(logs) & logs > largest_readable_log)
}

# Whether a conclusion rests on the row. It does not on a comparison's covariates, nor on the hazard
# when an aspect is primary, nor on the terms that a map does not locate.
is_primary_row <- function(row, result) {
  if (!is.null(result$settings$tested)) {
    return(spelled(result$settings$tested, result$design) %in% c(row$term, row$coefficient))
  }
  !is_comparison(result) && rests_on_hazard(result) || is_aspect(row$aspect)
}

# The terms that have a finding, in any outcome or region.
clear_terms <- function(result) {
  is_clear <- function(table) which(table$p_adjusted <= significance(result$settings))
  tables <- result[c("tests", "primary_effects", "aspect_tests")]
  clear <- unlist(lapply(tables, function(table) table$term[is_clear(table)]))
  if (length(is_clear(result[["regions"]])) > 0) {
    located <- spelled(result$settings$tested, result$design)
    clear <- c(clear, located, result$effects$term[result$effects$coefficient == located])
  }
  clear
}

# A measurement that rests on few subjects is a warning only if it has a finding.
check_few_subjects <- function(where, row, result, check) {
  if (row$df_subject < if (row$measured) fewest_df_measured else fewest_df) {
    is_clear <- isTRUE(row$p_value <= significance(result$settings)) ||
      any(row$term %in% clear_terms(result))
    finding(
      check, where, ": one side of this effect rests on ",
      if (row$measured) "one or two" else paste("fewer than", fewest_df + 1), " subjects. If they ",
      "also vary more than the rest, the test rejects too often. ", why_few(row, result$design),
      ".",
      warn = (is_clear || !row$measured) && is_primary_row(row, result)
    )
  }
}

check_few_signs <- function(where, row, result, check) {
  alpha <- significance(result$settings)
  is_near <- isTRUE(row$p_value > sign_flips_limit$share * alpha && row$p_value <= alpha)
  if (is_near && row$exchange == "signs" && row$df_subject < sign_flips_limit$df) {
    finding(
      check, where, ": read p = ", sprintf("%.3f", row$p_value), " as borderline. This test ",
      "changes the signs of a few subjects' scores, and such a test rejects a little too often.",
      warn = is_primary_row(row, result)
    )
  }
}

why_few <- function(row, design) {
  variables <- term_variables(design)
  tested <- unlist(variables[names(variables) %in% row[["term"]]])
  wider <- Filter(function(other) length(tested) > 0 && all(tested %in% other), variables)
  partners <- sort(setdiff(unlist(wider), tested) %||% character())
  numbers <- listing(unlist(design$variables[partners[!is_categorical(partners)]]))
  if (any(vapply(partners, is_inside, TRUE, c("ns", "poly"), design))) {
    paste0("It is the effect at one point of a curve in ", numbers, ": use contrasts")
  } else if (nzchar(numbers)) {
    paste("It is the effect where", numbers, "is 0, so centre that")
  } else if (row$measured) {
    "Consider a log"
  } else {
    "Merge rare levels, or use fewer terms"
  }
}

check_interval <- function(where, row, floor, settings, check = "estimate") {
  if (is_infinite(row) || !isTRUE(floor <= significance(settings))) {
    return()
  }
  ends <- c(row[["coef_low"]] %||% log(row$conf_low), row[["coef_high"]] %||% log(row$conf_high))
  if (any(is.infinite(ends))) {
    finding(
      check, where, ": the interval is unbounded. With so few subjects, or such unequal ones, the ",
      "test rejects no ratio on that side, however extreme."
    )
  } else if (!isTRUE(max(ends[1] - row$coef, row$coef - ends[2]) <= fitting_error)) {
    warn(
      check, where, ": the interval leaves out the estimate. Another term acts differently within ",
      "and between subjects, so the model does not fit. Give its subject means as a column of ",
      "their own."
    )
  }
}

# Conclusions rest on the adjusted p-value, so only a doubt about that one is a warning. A number of
# permutations that the user chose is their decision, and gets none.
check_settled <- function(where, row, settings, check = "unsettled") {
  auto <- is_auto(settings)
  is_adjusted <- !is.null(row$settled_adjusted) && isTRUE(row$p_adjusted > row$p_value)
  if (auto && is_adjusted && !row$settled_adjusted) {
    warn(
      check, where, ": the decision is still open. Another seed could carry the adjusted p-value, ",
      sprintf("%.4f", row$p_adjusted), ", across the level. Read it as borderline."
    )
  } else if (!row[["settled"]]) {
    alpha <- significance(settings)
    leads <- !is_adjusted || is_undecided(row$p_adjusted, row$n_permutations, alpha)
    finding(
      check, where, ": the decision ", if (!leads) "before adjustment ", "is still open. The ",
      "p-value, ", sprintf("%.4f", row$p_value), ", has a Monte Carlo error of ",
      digits(row$p_value_se, 1), ", so another seed could change it. ", unsettled_advice(settings),
      warn = auto && leads
    )
  }
}

unsettled_advice <- function(settings) {
  if (is_auto(settings)) "Read it as borderline." else 'n_permutations="auto" draws more.'
}

check_floor <- function(where, floor, exact, settings, which = "the", check = "cannot_reject") {
  if (isTRUE(floor > significance(settings))) {
    warn(
      check, where, ": however large the effect, ", which, " permutation p-value could not fall ",
      "below ", digits(floor, 2), ". ",
      if (exact) {
        "There are too few distinct arrangements of the subjects."
      } else {
        "Raise n_permutations."
      }
    )
  }
}

check_contrasts <- function(contrasts, result) {
  terms <- result$design$terms
  for (row in records(contrasts)) {
    where <- paste0(
      dimension(row$dim), ", ", row$variable, " ", row$contrast, if (row$at != "") " at ", row$at
    )
    if (is.na(row$p_value) && is_withheld(result$settings, row$dim, row$aspect, terms)) {
      warn("contrast", where, " is not tested. The study's own notes say why.")
    } else {
      check_estimate(where, row, result, "contrast")
    }
  }
}

check_within_between <- function(result, table) {
  rows <- records(result[[table]])
  primary <- if (is_aspect(result$settings$primary)) "primary_effects" else "effects"
  blended <- if (table == "within_between") primary else "aspect_effects"
  for (i in which(result[[table]]$part == "difference")) {
    if (anyNA(field(rows[i - 0:2], "conf_low"))) next
    ratios <- vapply(rows[i - 2:1], function(row) {
      limit <- if (row$coef > 0) "infinite" else "0"
      if (is_infinite(row)) limit else format_interval(row$estimate, row$conf_low, row$conf_high)
    }, "")
    is_clear <- rows[[i]]$p_adjusted <= within_between_level
    finding(
      "within_between", where_of(rows[[i]]), ": the effect ",
      if (is_aspect(rows[[i]]$aspect)) paste("on", quoted(rows[[i]]$aspect), ""),
      if (is_clear) "differs" else "may differ", " within and between levels of ",
      quoted(result$settings$cluster[1]), ". The ", measure_of(rows[[i]]$aspect), " is ", ratios[1],
      " within and ", ratios[2], " between, and the one in ", blended, " is a blend of the ",
      "two. Only the first shows change in a subject: report both, from ", table, ".",
      warn = is_clear
    )
  }
}
