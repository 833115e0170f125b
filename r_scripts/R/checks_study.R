# Checks of the study itself: faults that would make a correct calculation misleading, and what was
# left out. Each says what it found, why that matters and which option answers it. They are meant
# to be silent on an ordinary study.

# A scan that lost this much more of its regions than the best is unlike the rest.
most_regions_lost <- 0.1

# Small or coarse diagrams, such as those of graphs, can be equal by chance, but not those with
# this many distinct fractions.
fewest_distinct_values <- 5

# Shares of all pairs of deaths: those tied by survival's merging alone, and those truly tied,
# past which Efron's and Breslow's rules disagree visibly.
tie_limits <- list(merged = 1e-3, tied = 0.25, fewest_deaths = 20)

# All that can be known before a model of lifetimes is fitted.
check_study <- function(study) {
  exposures <- exposures_of(study$design)
  check_people(study, names(exposures))
  check_samples(study, exposures)
  for (dim in study$settings$dims) {
    counts <- study$counts$n_features[study$counts$dim == dim]
    if (all(counts == 0)) next
    check_ties(study, dim)
    if (study$settings$weighting == "feature") {
      check_dominant_diagrams(study, dim, counts)
      check_unequal_counts(study, dim, counts, exposures)
    }
    for (text in coinciding_knots(study$design, counts)) { # A fit takes its knots from features.
      if (is_comparison(study)) {
        input_error(
          dimension(dim), ": so many features share one value that the knots of the spline in ",
          "adjust= coincide. Adjust for the number itself, or for its log."
        )
      }
      warn("knots", dimension(dim), ": ", text)
    }
  }
  describe_data(study)
}

exposures_of <- function(design) {
  table <- design$table
  names <- if (is.null(table$group)) covariate_names(table) else "group"
  lapply(setNames(nm = names), function(name) {
    new_exposure(design$variables[[name]], table[[name]], is_categorical(name))
  })
}

# The checks of the samples, for any question. Their sizes should not go with the `exposures`.
check_samples <- function(study, exposures) {
  check_identical_diagrams(study)
  check_lost_regions(study)
  check_other_scales(study, exposures)
  check_unequal_sizes(study, exposures)
}

check_identical_diagrams <- function(study) {
  pairs <- study$cohorts$pairs
  n <- nrow(study$cohorts$table)
  # Only diagrams of the same size and largest value are compared in full.
  outline <- number_of(tabulate(pairs$diagram, n), largest_values(study$cohorts))
  candidates <- which(outline %in% outline[duplicated(outline)])
  pairs <- take_rows(pairs[c("diagram", "dim", "birth", "death")], pairs$diagram %in% candidates)
  pairs <- take_rows(pairs, order(pairs$dim, pairs$birth, pairs$death))
  by_diagram <- split(seq_len(nrow(pairs)), as_factor(pairs$diagram, candidates))
  values <- lapply(by_diagram, function(rows) {
    c(pairs$dim[rows], pairs$birth[rows], pairs$death[rows])
  })
  is_fine <- vapply(
    values, function(x) length(unique(x[x != round(x)])) >= fewest_distinct_values, TRUE
  )
  rows <- candidates[is_fine]
  content <- vapply(values[is_fine], function(x) paste(sprintf("%a", x + 0), collapse = ""), "")
  same <- number_of(content, study$cohorts$samples$max_filtration[rows])
  copies <- rows[duplicated(number_of(same, study$design$table$unit[rows]))]
  if (length(copies) > 0) {
    subjects <- unique(subject_names(study$cohorts)[copies])
    warn(
      "copied_diagrams", "Some subjects have the same diagram more than once (",
      name_some(subjects), "), and the copies were taken for visits. If they are stacked ",
      "imputations, the intervals are too narrow: analyse each imputation apart, and combine the ",
      "results with ", in_language("strand_pool", "pool"), ". Otherwise leave the copies out.",
      subjects = subjects
    )
  }
  rows <- rows[order(same)][varies_in_unit(same, study$design$table$unit[rows])[order(same)]]
  if (length(rows) > 0) {
    subjects <- subject_names(study$cohorts)[rows]
    warn(
      "identical_diagrams", counted(length(rows), "diagram"), " are each identical to another ",
      "subject's (", name_some(subjects), "). A file that was read twice counts as two subjects, ",
      "and can hide a difference or make one. Check the files, and leave duplicates out.",
      subjects = subjects
    )
  }
}

check_lost_regions <- function(study) {
  cohorts <- study$cohorts
  size <- function(name) pmax(cohorts$samples[[name]] %||% 0, 0, na.rm = TRUE)
  lost <- size("n_regions_lost")
  kept <- if (is.null(cohorts$samples[["n_regions"]])) "n_points" else "n_regions" # Of a matrix.
  all <- lost + size(kept)
  share <- lost / pmax(all, 1)
  rows <- head(order(-share), sum(share > min(share) + most_regions_lost))
  if (length(rows) > 0 && !allows_for(size(kept), study$design)) {
    subjects <- subject_names(cohorts)[rows]
    warn(
      "lost_regions", counted(length(rows), "scan"),
      " lost over a tenth more regions than others (", name_some(subjects), "), the worst ",
      lost[rows[1]], " of ", all[rows[1]], ". Fewer regions change lifetimes, so such scans ",
      "may be best left out. ", size_advice(kept, size(kept), study),
      subjects = subjects
    )
  }
}

check_ties <- function(study, dim) {
  scale <- study$time_scales[study$settings$dims == dim]
  rows <- which(study$features$dim == dim)
  times <- study$features$time[rows] * scale
  starts <- study$features[["start"]][rows] * scale
  distinct <- sort(unique(c(times, starts)))
  died <- match(times[study$features$event[rows] == 1], distinct)
  if (length(died) < 2) {
    return()
  }
  tied_share <- function(codes) {
    counts <- tabulate(codes[died]) + 0
    sum(counts * (counts - 1)) / length(died) / (length(died) - 1)
  }
  # Times that differ only by rounding are meant to be tied.
  rounding <- collinear * median(if (length(starts) > 0) times - starts else times)
  truly <- tied_share(cumsum(c(1L, diff(distinct) > rounding)))
  merged <- tied_share(merged_times(distinct, mean(abs(distinct))))
  if (merged > truly + tie_limits$merged) {
    warn(
      "merged_times", dimension(dim), ": R takes ", digits(100 * (merged - truly), 2),
      "% of pairs of different times for tied, because their gaps are tiny beside the largest ",
      "time, ", digits(max(distinct) / scale, 3), ". That pulls hazard ratios ",
      "towards 1. If it means a feature that never died, write ", in_language("Inf", "inf"),
      ", or pass max_filtration=. If all times are large, subtract a constant."
    )
  } else if (truly > tie_limits$tied && length(died) >= tie_limits$fewest_deaths) {
    finding(
      "heavy_ties", dimension(dim), ": ", percent(truly), " of pairs of deaths are tied, so the ",
      "size ", 'of a hazard ratio depends on the rule for ties. That of primary="mean" does not.',
      warn = rests_on_hazard(study)
    )
  }
}

# Who was analysed, and what was left out.
describe_data <- function(study) {
  design <- study$design
  settings <- study$settings
  if (length(settings$cluster) > 0) {
    finding(
      "unit", "The independent unit is ", quoted(settings$cluster[1]), ": ",
      if (!is.null(design$people)) paste(counted(max(design$table$unit), "unit"), "of "),
      counted(max(design$people %||% design$table$unit), "subject"), " with ",
      counted(nrow(study$cohorts$table), "diagram"), "."
    )
  }
  for (i in seq_along(settings$dims)) {
    where <- paste0(dimension(settings$dims[i]), ": ")
    counts <- take_rows(study$counts, study$counts$dim == settings$dims[i])
    describe_essential(where, counts, settings$essential)
    describe_left_out(where, counts)
    if (study$time_scales[i] != 1) {
      finding(
        "scaled_times", where, "times were multiplied by ", digits(study$time_scales[i]),
        " for R, which merges times closer than 1.5e-8. The tables are in your units; R's printed ",
        "output is in the scaled ones."
      )
    }
  }
  if (!all(is_uncut(study$cohorts, settings$essential))) {
    check_cut_offs(counts$max_filtration, design)
  }
}

describe_essential <- function(where, counts, essential) {
  n <- sum(counts$n_essential)
  if (n == 0) {
    return()
  }
  # Every connected shape has one component that lasts for ever.
  lost <- essential == "drop" && max(counts$n_essential) > (counts$dim[1] == 0)
  stated <- !is.na(counts$max_filtration[counts$n_essential > 0])
  ends <- c(if (any(stated)) "the cut-off", if (!all(stated)) "the diagram's largest finite value")
  fate <- if (lost) {
    paste0(
      "dropped", if (counts$dim[1] == 0) ", more than each diagram's one everlasting component",
      ". Losing the longest-lived features biases the curves: consider essential=",
      if (all(stated)) '"censor"' else '"cap"'
    )
  } else {
    switch(essential,
      drop = "dropped (each diagram's everlasting component)",
      censor = "censored at the cut-off",
      cap = paste("capped at", paste(ends, collapse = " or, without one, "))
    )
  }
  finding(
    "features_left_out", where, counted(n, "feature"), " that never died ",
    if (n == 1) "was " else "were ", fate, ".",
    warn = lost
  )
}

describe_left_out <- function(where, counts) {
  say <- function(...) finding("features_left_out", where, ...)
  late <- sum(counts$n_after_cut_off)
  if (late > 0) say("left out ", counted(late, "feature"), " born after max_filtration.")
  short <- sum(counts$n_too_short)
  if (short > 0) {
    say(
      "left out ", counted(short, "feature"), " whose birth and death R cannot tell apart, and ",
      "which are therefore never at risk.",
      warn = 100 * short > sum(counts$n_features)
    )
  }
  empty <- counts$n_features == 0
  if (any(empty) && !all(empty)) {
    say(
      commas(sum(empty)), " of ", commas(length(empty)), " diagrams had no features. They are ",
      "resampled with the rest, but add nothing to the curves."
    )
  }
}

check_cut_offs <- function(cut_offs, design) {
  cut_offs[is.na(cut_offs)] <- Inf
  group <- design$table$group
  spans <- vapply(if (!is.null(group)) split(cut_offs, group), FUN.VALUE = "", function(values) {
    shown <- sub("inf", "none", digits(quantile(values, c(0, 1, 0.5), names = FALSE, type = 1)))
    paste0(shown[1], if (min(values) < max(values)) paste0(" to ", shown[2], ", median ", shown[3]))
  })
  if (length(unique(if (is.null(group)) cut_offs else spans)) > 1) {
    each <- paste0(as_text(design$levels$group), ": ", spans, collapse = "; ")
    warn(
      "cut_offs", "Cut-offs differ between ",
      if (is.null(group)) "diagrams" else paste0("groups (", each, ")"), ", which alone can make ",
      "lifetimes differ. To cut all alike, pass max_filtration=", digits(min(cut_offs)), "."
    )
  }
}

describe_common_cut_off <- function(study) {
  cuts <- study$counts$max_filtration
  if (!all(is_uncut(study$cohorts, "drop")) && length(unique(cuts)) > 1) {
    finding(
      "aspects_cut_off", "For the aspects other than the hazard, every diagram was cut off at ",
      digits(min(cuts, na.rm = TRUE)), ", the earliest of their cut-offs."
    )
  }
}
