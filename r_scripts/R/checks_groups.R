# Findings about a comparison of groups: why a number is missing, or deserves less trust than usual.

check_groups <- function(result) {
  settings <- result$settings
  if (length(settings$strata) > 0) describe_strata(result)
  describe_options(result)
  of_groups <- result$tests$term == result$design$variables$group
  for (test in records(take_rows(result$tests, of_groups))) check_dimension(result, test)
  if (settings$omnibus && nrow(result$omnibus) == 0) {
    finding(
      "no_estimate", "There is no omnibus test: it needs two subjects a group, and some variation."
    )
  }
  for (test in records(result$heterogeneity)) {
    check_settled(paste0(dimension(test$dim), ", heterogeneity"), test, settings)
  }
}

describe_strata <- function(result) {
  table <- result$design$table
  shared <- varies_in_unit(table$stratum, table$group)
  n_shared <- length(unique(table$stratum[shared]))
  inside <- length(unique(table$unit[shared]))
  name <- quoted(result$design$variables$stratum)
  if (all(shared)) {
    finding(
      "strata", "Every stratum of ", name, " holds more than one group, so all ", commas(inside),
      " subjects are compared."
    )
  } else {
    is_adjusted <- length(result$settings$adjust) > 0
    finding(
      "strata", commas(inside), " of ", commas(max(table$unit)), " subjects lie in strata that ",
      "hold more than one group (", n_shared, " of ", max(table$stratum), " strata of ", name,
      "). The others ",
      if (is_adjusted) "inform only the covariates' effects and" else "enter only",
      " the pooled curves, medians and means."
    )
  }
  if (length(result$settings$cluster) == 0 && n_shared >= 5 && inside <= 3 * n_shared) {
    warn(
      "strata", "The strata are so small that they look like matched sets. If they are, pass the ",
      "same column as cluster= too: otherwise the bootstrap splits the sets, and robust_se is too ",
      "small."
    )
  }
}

describe_options <- function(result) {
  settings <- result$settings
  if (any(result$logrank$test != "log-rank")) {
    finding(
      "pooled_test", "p_logrank is the Cox score test, because survdiff takes no covariates, ",
      "weights or late entry."
    )
  }
  if (length(settings$adjust) > 0) {
    finding(
      "covariates", "The hazard ratios and tests are adjusted for the covariates. Curves, medians ",
      "and means are not."
    )
  }
  if (settings$n_bootstrap > 0 && settings$n_bootstrap < round(2 / significance(settings)) - 1) {
    warn(
      "bootstrap", counted(settings$n_bootstrap, "bootstrap sample"), " cannot give a ",
      digits(100 * settings$confidence_level), "% interval. Raise n_bootstrap."
    )
  }
}

# `test` is the dimension's test of all groups.
check_dimension <- function(result, test) {
  settings <- result$settings
  where <- dimension(test$dim)
  pairs <- take_rows(result$pairwise, result$pairwise$dim == test$dim)
  groups <- take_rows(result$groups, result$groups$dim == test$dim)
  if (all(is.na(pairs$hr))) {
    return(finding("no_estimate", where, ": ", why_nothing(groups, settings)))
  }
  if (any(groups$n_features == 0)) {
    warn(
      "empty_group", where, ": there are no features in ",
      listing(groups$group[groups$n_features == 0]), ", which the tests of lifetimes leave out. ",
      "That is itself a difference, and ", count_advice(settings)
    )
  }
  several <- nrow(pairs) > 1
  pairs$where <- if (several) {
    paste0(where, ", ", pairs$group, " against ", pairs$reference)
  } else {
    where
  }
  for (pair in records(pairs)) {
    check_pair(pair, take_rows(groups, groups$group %in% c(pair$group, pair$reference)), settings)
    if (several && is_auto(settings)) {
      check_settled(pair$where, pair, settings)
    }
  }
  check_permutations(test, pairs, settings)
  check_standardised(result, test$dim)
  if (test$dim %in% result$curves$dim) check_curves(result, test$dim)
}

count_advice <- function(settings) {
  how <- if (settings$aspects) 'the aspect "count"' else paste0("aspects=", as_code(TRUE))
  paste(how, "tests the number of features.")
}

why_nothing <- function(groups, settings) {
  empty <- groups$n_features == 0
  paste("there is nothing to compare, as", if (all(empty)) {
    "no diagram has a feature to analyse."
  } else if (sum(!empty) == 1) {
    paste0(
      "there are no features in ", listing(groups$group[empty]), ". That is itself a difference, ",
      "which lifetimes cannot measure; ", count_advice(settings)
    )
  } else if (all(groups$observed == 0)) {
    "no feature was seen to die."
  } else {
    paste0(
      "no death has two groups at risk",
      if (length(c(settings$strata, settings$adjust)) > 0) " within a stratum",
      if (length(settings$adjust) > 0) ", given the covariates", "."
    )
  })
}

check_pair <- function(pair, groups, settings) {
  say <- function(...) finding("estimate", pair$where, ": ", ...)
  if (is.na(pair$hr)) {
    return(say(why_nothing(groups, settings)))
  }
  if (is.na(pair$df_subject)) {
    only <- ": a group has only one subject with features to compare"
    return(warn_of_one_subject("estimate", pair$where, only))
  }
  undefined <- settings$n_bootstrap - pair$n_bootstrap
  if (is.na(pair$robust_se)) {
    say(
      "the hazard ratio is infinite or zero, because one group's features all die before the ",
      "other's. R prints where its search stopped."
    )
  } else if (undefined > 0) {
    say(
      commas(undefined), " of ", commas(settings$n_bootstrap), " bootstrap samples had nothing to ",
      "compare and were left out.",
      warn = 20 * undefined > settings$n_bootstrap
    )
  }
  if (pair$df_subject < fewest_df) {
    say(
      "the smaller group counts for fewer than ", fewest_df + 1, " subjects",
      if (length(settings$adjust) > 0) ", given how little the groups share of the covariates",
      ". With so few, intervals can be too narrow, and the test rejects too often if that group ",
      "also varies more.",
      warn = !is_aspect(settings$primary)
    )
  }
  check_interval(pair$where, pair, pair$p_value_floor, settings)
}

check_permutations <- function(test, pairs, settings) {
  where <- dimension(test$dim)
  if (test$exact) {
    finding(
      "permutations", where, ": the permutation test ",
      if (length(settings$adjust) > 0) "lists" else "is exact, over", " all ",
      commas(test$n_permutations), " arrangements."
    )
  }
  for (worst in records(take_rows(pairs, which.max(pairs$p_value_floor)))) {
    which <- if (nrow(pairs) > 1) "the adjusted" else "the"
    check_floor(worst$where, worst$p_value_floor, worst$listed, settings, which)
  }
  replicated <- !any(is.na(pairs$df_subject) & !is.na(pairs$hr))
  if (first_look(settings) > 0 && replicated && is.na(test$p_value)) {
    warn(
      "permutations", where, ": there is no permutation test, because no labels can be exchanged ",
      "within the strata and subjects."
    )
  }
}

check_standardised <- function(result, dim) {
  if (!dim %in% result$standardised$dim) {
    return(finding(
      "curves", dimension(dim), ": no stratum holds all groups, so there are no standardised ",
      "curves."
    ))
  }
  strata <- take_rows(result$strata, result$strata$dim == dim)
  used <- rowsum(strata$n_subjects * (strata$weight > 0 & !is.na(strata$weight)), strata$group)
  if (length(used) > 2 && sum(used) < sum(strata$n_subjects)) {
    finding(
      "curves", dimension(dim), ": the standardised curves, medians and means use only the strata ",
      "that hold all groups, with ", commas(sum(used)), " of ", commas(sum(strata$n_subjects)),
      " subjects.",
      warn = min(used[used > 0]) <= fewest_df
    )
  }
}

check_curves <- function(result, dim) {
  settings <- result$settings
  curves <- take_rows(result$curves, result$curves$dim == dim)
  horizon <- horizon_in(settings, dim)
  if (isTRUE(horizon <= min(curves$time))) {
    warn(
      "curves", dimension(dim), ": no feature dies before horizon=", digits(horizon),
      ", so every restricted mean is the same. A ", in_language("named vector", "dict"),
      " gives each dimension its own horizon."
    )
  }
  if (settings$time == "death" || settings$essential == "censor") {
    study <- dimensions_of(result, dim)[[1]]
    latest <- compared_until(study) / study$time_scale
    for (curve in split(curves, curves$group, drop = TRUE)) {
      check_end_of_curve(curve, horizon, latest, settings$time == "death")
    }
  }
}

# `latest` is where means stop without a horizon.
check_end_of_curve <- function(curve, horizon, latest, has_late_entry) {
  last <- take_rows(curve, nrow(curve))
  say <- function(...) finding("curves", dimension(last$dim), ": the curve of ", last$group, ...)
  at_zero <- curve$time[curve$survival <= rounding_error]
  if (length(at_zero) == 0 && is.null(horizon)) {
    say(
      " ends at ", digits(last$survival, 2), ", so its mean and moments are restricted to times ",
      "up to ", digits(latest, 3), "."
    )
  } else if (length(at_zero) == 0 && horizon > last$time) {
    say(
      " ends at ", digits(last$time, 3), ", before horizon=", digits(horizon), ". Its restricted ",
      "mean assumes that it stays at ", digits(last$survival, 2), " from there.",
      warn = TRUE
    )
  } else if (has_late_entry && length(at_zero) > 1) {
    say(
      " reaches 0 at ", digits(at_zero[1], 3), ", where all features at risk died before later ",
      "ones were born. Its median and mean ignore those; the hazard ratio and tests do not.",
      warn = TRUE
    )
  }
}
