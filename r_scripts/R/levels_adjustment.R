# One correction over the levels of `by`, from the null distributions that each level's analysis
# found. Levels with the same subjects and seed underwent the same rearrangements, and share a
# series. Bonferroni's rule joins the series of a family.
#
# Each level brings members to the families. A member is some `rows` of one `table`:
#   family       the rows that it joins in the other levels
#   observed, p  their statistics, and their p-values within the level
#   sets         the reference sets that they were compared with, each named for what decides its
#                arrangements beyond the subjects
#   by_max       TRUE if the sets are of the largest statistic, for max-T. Else there is one row and
#                one set, for min-p.

# `tables` has each level's tables whose p-values changed. `corrections` says of each table whether
# some levels `shared` their rearrangements, and whether Bonferroni's rule `joined` some.
adjust_levels <- function(levels) {
  subjects <- number_of(vapply(levels, subjects_key, ""))
  designs <- number_of(vapply(levels, function(level) toString(unlist(level$design$table)), ""))
  members <- do.call(c, lapply(seq_along(levels), function(i) {
    # The order in which arrangements are listed depends on all of the design.
    lapply(family_members(levels[[i]], list(level = i, design = designs[i])), function(member) {
      names(member$sets) <- paste(subjects[i], names(member$sets))
      c(member, list(level = i))
    })
  }))
  # Where no rearrangements were kept, Bonferroni's rule covers the levels.
  tables <- lapply(levels, function(level) {
    adjusted <- Filter(function(table) "p_adjusted" %in% names(table), unclass(level))
    lapply(adjusted, bonferroni, n = length(levels))
  })
  corrections <- NULL
  for (family in split(members, field(members, "family", ""))) {
    series <- series_in(family)
    each <- lapply(split(family, field(family, "level")), function(own) names(series_in(own)))
    corrections <- rbind(corrections, new_table(
      table = family[[1]]$table, shared = anyDuplicated(unlist(each)) > 0,
      joined = length(unique(each)) > 1
    ))
    for (member in family) {
      tables[[member$level]][[member$table]]$p_adjusted[member$rows] <- joint_p(member, series)
    }
  }
  maps <- Filter(function(member) member$table == "regions", members)
  if (length(maps) > 0) tables <- with_joint_map(tables, levels, maps)
  tables <- Map(with_repeated_rows, tables, levels)
  list(tables = tables, same_subjects = max(subjects) == 1, corrections = unique(corrections))
}

# Widens a table's `p_adjusted` to `n` such tables.
bonferroni <- function(table, n) replace(table, "p_adjusted", list(pmin(table$p_adjusted * n, 1)))

subjects_key <- function(level) {
  subjects <- level$diagrams$subject[!duplicated(level$diagrams$diagram)]
  paste(c(as_text(subjects), unlist(level$design$table[c("unit", "stratum")])), collapse = "\r")
}

# The sets of a family's members, by series.
series_in <- function(family) {
  sets <- do.call(c, lapply(family, `[[`, "sets"))
  split(unname(sets), names(sets))
}

joint_p <- function(member, series) {
  p <- if (member$by_max) {
    max_t(member$observed, lapply(series, row_maxima))
  } else {
    sets <- series[[names(member$sets)]]
    tests <- lapply(sets, function(set) list(null = set, exact = TRUE))
    min_p(member$p, tests) * sum(lengths(series)) / length(sets)
  }
  pmin(pmax(p, member$p), 1)
}

# `key` has numbers for the `level` and its `design`.
family_members <- function(result, key) UseMethod("family_members")

# A table that a question does not have brings none.
family_members.strand_result <- function(result, key) {
  name <- result$settings$primary
  primary <- if (!identical(name, "diagram")) c("primary_effects", "primary_tests")
  primary_null <- if (is_aspect(name)) result$primary_null else result$null_statistics
  c(
    min_p_members(result, key, c("effects", "tests", "pairwise"), result$null_statistics),
    min_p_members(result, key, c(primary, "heterogeneity"), primary_null),
    aspect_members(result, key), region_members(result, key)
  )
}

# Some tables repeat rows of others: a comparison's `summary` the pairs that hold the reference, and
# the primary tables of the whole diagram its aspects. Primary estimates also cover their pairs.
with_repeated_rows <- function(tables, level) {
  if (!is.null(tables$pairwise)) {
    of_reference <- as.integer(tables$pairwise$reference) == 1
    tables$summary$p_adjusted <- tables$pairwise$p_adjusted[of_reference]
  }
  if (!is.null(tables$primary_effects)) {
    for (kind in if (level$settings$primary == "diagram") c("_effects", "_tests")) {
      all <- tables[[paste0("aspect", kind)]]
      own <- all$term %in% tables$primary_tests$term
      tables[[paste0("primary", kind)]]$p_adjusted <- all$p_adjusted[own]
    }
    tables$primary_effects <- over_pairs(tables$primary_effects, level$settings, alone = FALSE)
  }
  tables
}

region_members <- function(result, key) {
  rows <- which(!is.na(result[["regions"]]$p_adjusted))
  if (length(rows) > 0) {
    test <- records(result$family)[[1]]
    observed <- abs(result$regions$statistic[rows])
    sets <- list(c(if (!test$exact) max(observed), result$maxima$statistic))
    list(list(
      table = "regions", rows = rows, family = "regions", observed = observed, by_max = TRUE,
      p = result$regions$p_adjusted[rows],
      sets = setNames(sets, paste(test$exchange, test$exact * key$design))
    ))
  }
}

family_name <- function(table, row) {
  names <- row[intersect(c("term", "coefficient", "group", "reference"), names(row))]
  paste(c(table, vapply(names, as.character, "")), collapse = "\r")
}

min_p_members <- function(result, key, tables, null) {
  do.call(c, lapply(tables, function(table) {
    lapply(which(!is.na(result[[table]]$p_adjusted)), function(i) {
      row <- lapply(result[[table]], `[`, i)
      exact <- row$listed %||% row$exact
      drawn <- null$statistic[null$dim == row$dim & null$test_id == row$test_id]
      sets <- list(reference_set(list(observed = row$statistic, null = drawn, exact = exact)))
      list(
        table = table, rows = i, family = family_name(table, row), p = row$p_value, by_max = FALSE,
        sets = setNames(sets, paste(row$exchange, row$n_permuted, exact * key$design))
      )
    })
  }))
}

aspect_members <- function(result, key) {
  do.call(c, lapply(c("aspect_tests", "aspect_effects"), function(table) {
    tested <- which(!is.na(result[[table]]$p_adjusted))
    lapply(unname(split(tested, result[[table]]$family[tested])), function(rows) {
      tests <- take_rows(result[[table]], rows)
      maxima <- take_rows(result$aspect_maxima, result$aspect_maxima$family == tests$family[1])
      sets <- split(maxima$statistic, maxima$series)
      # An aspect that only some diagrams have shares no other level's arrangements.
      series <- paste(key$level, names(sets))
      sizes <- maxima$n_diagrams[!duplicated(maxima$series)]
      series[match(nrow(result$design$table), sizes, 0)] <- "all"
      observed <- sqrt(tests$statistic) + tests$head_start
      list(
        table = table, rows = rows, family = family_name(table, lapply(tests, `[`, 1)),
        by_max = TRUE, observed = pmin(observed, max(maxima$statistic)), p = tests$p_adjusted,
        sets = setNames(sets, paste(series, any(tests$exact) * key$design))
      )
    })
  }))
}

# The regions' q-values and threshold cover the levels too. The threshold is the largest of the
# rearrangements' maxima whose own adjusted p-value is not significant.
with_joint_map <- function(tables, levels, family) {
  maxima <- lapply(series_in(family), row_maxima)
  values <- unlist(maxima)
  passes <- max_t(values, maxima) <= significance(levels[[1]]$settings) * (1 + rounding_error)
  accepted <- max(values[!passes], 0)
  threshold <- if (any(passes)) accepted + tie_width(accepted) else Inf
  p <- lapply(tables, function(level) level$regions$p_value)
  q <- split(p.adjust(unlist(p, use.names = FALSE), "BH"), rep(seq_along(p), lengths(p)))
  Map(tables, levels, q, f = function(tables, level, q) {
    tables$regions$q_value <- q
    tables$family <- replace(level$family, "threshold", threshold)
    tables
  })
}
