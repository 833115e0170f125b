# What the reader of a map must know.

# Past this share of tied features, the map owes much to how ties were broken.
most_tied_locations <- 0.1

check_regions <- function(study, result) {
  settings <- result$settings
  for (dim in settings$dims) {
    check_tied_locations(dim, study$features[["tied"]][study$features$dim == dim])
  }
  describe_absent(result$absent, study$cohorts)
  if (settings$aspect != "hazard") describe_common_cut_off(study)
  test <- records(result$family)[[1]]
  check_floor("Regions", test$p_floor, test$exact, settings, "a family-wise")
  if (!test$exact && test$n_permutations > 0) {
    check_q_values(result$regions, test$n_permutations, settings)
  }
  for (regions in split(result$regions, result$regions$dim)) check_map(regions, settings)
}

some_regions <- function(regions, noun = "region", most = 8) {
  paste0(counted(length(regions), noun), " (", listing(regions, most), ")")
}

check_tied_locations <- function(dim, tied) {
  if (any(tied > 0)) {
    many <- mean(tied) > most_tied_locations
    finding(
      "tied_locations", dimension(dim), ": equal values leave the location of ", commas(sum(tied)),
      " of ", counted(length(tied), "feature"), " open. Each was put at one of its possible ",
      "places, by a draw that favours no region.",
      if (many) " That blurs the map: use unrounded values if you have them.",
      warn = many
    )
  }
}

describe_absent <- function(absent, cohorts) {
  if (nrow(absent) > 0) {
    lacking <- tabulate(absent$diagram)
    subjects <- subject_names(cohorts)[head(order(-lacking), sum(lacking > 0))]
    n <- length(unique(absent$region))
    finding(
      "absent_regions", counted(n, "region"), if (n == 1) " is" else " are", " missing from one ",
      "diagram or more (", commas(length(subjects)), " in all). A region is tested among the ",
      "diagrams that have it.",
      subjects = subjects
    )
  }
}

# A q-value can be no smaller than the p-value's floor times the number of regions.
check_q_values <- function(regions, n, settings) {
  alpha <- significance(settings)
  auto <- is_auto(settings)
  stuck <- regions$region[which(round(regions$p_value * (n + 1)) == 1 & regions$q_value > alpha)]
  if (length(stuck) > 0) {
    enough <- min(ceiling(2 * sum(!is.na(regions$p_value)) / alpha), most_replicates)
    finding(
      "q_floor", some_regions(stuck), " had the smallest p-value that ", counted(n, "permutation"),
      " can give, and still a q-value above ", digits(alpha), ". Those q-values say only that too ",
      "few were drawn. For the false discovery rate, pass n_permutations=", as_text(enough), ".",
      warn = auto
    )
  } else if (auto && !all(regions$settled_q)) {
    finding(
      "unsettled_q", "The q-values of ", some_regions(regions$region[!regions$settled_q]),
      " are within Monte Carlo error of ", digits(alpha), ", so another seed could change which ",
      "pass."
    )
  }
}

check_map <- function(regions, settings) {
  where <- paste0(dimension(regions$dim[1]), ": ")
  untested <- is.na(regions$statistic)
  if (any(untested) && !all(untested)) {
    finding(
      "untested_regions", where, some_regions(regions$region[untested], most = 3), " could not be ",
      "tested: no feature is there, or the term does not vary among the subjects who have the ",
      "region."
    )
  }
  unknown <- !is.na(regions$p_value) & is.na(regions$estimate)
  if (any(unknown) && !all(is.na(regions$estimate))) {
    finding(
      "unestimated_regions", where, "the hazard ratio of ",
      some_regions(regions$region[unknown], most = 3), " is infinite or cannot be estimated, as ",
      "happens with few features. Their tests still hold. regions= sums regions into larger ones."
    )
  }
  near <- regions$region[!regions$settled]
  if (length(near) > 0) {
    finding(
      "unsettled", where, some_regions(near), if (length(near) > 1) " are" else " is",
      " within Monte Carlo error of the family-wise threshold, so another seed could change the ",
      "decision. ", unsettled_advice(settings)
    )
  }
}
