# Checks of the samples' sizes and units, and of how many features the diagrams hold.

size_nouns <- c(
  n_points = "points", n_regions = "regions", n_timepoints = "time points", n_nodes = "nodes",
  n_pixels = "pixels", n_first = "points of the first kind", n_second = "points of the second kind"
)

# Sizes that differ by less than this ratio move a hazard ratio too little to matter.
unequal_sizes <- 1.05

# Once an exposure has a finding, weaker evidence that sizes go with it is worth a warning.
sizes_level_with_finding <- 0.05

# Over a range of sizes narrower than this ratio, any power of the size is a line in its log.
wide_sizes <- 1.5

# A covariate whose ranks follow the size's this closely is that size, perhaps rounded.
same_ranks <- 0.999

# Counts that truly differ threefold are seen to differ at least this much.
unequal_counts <- 2.5

# Units differ by a factor of 10 or more, and so leave a `gap` between diagrams' median lifetimes.
# An exposure's own effect can be that large too, so one that goes with it must be far larger.
other_scale <- list(
  ratio = 7, ratio_by_exposure = 50, gap = 3, sds = 6, fewest_features = 5, fewest_diagrams = 6
)

# What sizes and counts should not go with: a value for each diagram, and its two or more `sides`.
new_exposure <- function(name, values, is_factor) {
  by_level <- is_factor || length(unique(values)) == 2
  list(
    name = name, values = values, is_factor = is_factor,
    sides = number_of(if (by_level) values else values > median(values))
  )
}

varying_sizes <- function(study) {
  sizes <- study$cohorts$samples[intersect(names(size_nouns), names(study$cohorts$samples))]
  Filter(function(size) isTRUE(sd(size) > 0), sizes)
}

# An aspect counts each diagram once, however many features it has.
rests_on_hazard <- function(study) !is_aspect(study$settings$primary)

# It runs again for the exposures that turn out to have a finding.
check_unequal_sizes <- function(study, exposures, has_finding = FALSE) {
  level <- (if (has_finding) sizes_level_with_finding else check_level) / length(exposures)
  for (size in names(varying_sizes(study))) {
    sizes <- study$cohorts$samples[[size]]
    if (!allows_for(sizes, study$design, has_finding && needs_spline(sizes, study$counts))) {
      check_size(size, sizes, study, exposures, level)
    }
  }
}

check_sizes_behind_findings <- function(study, result) {
  exposures <- exposures_of(study$design)
  terms <- with_labels(new_table(term = study$design$terms), study$design)$term
  clear <- term_variables(study$design)[terms %in% clear_terms(result)]
  behind <- names(exposures) %in% unlist(clear)
  check_unequal_sizes(study, exposures[behind], has_finding = TRUE)
}

# The model's covariates that are these sizes.
size_covariates <- function(sizes, design) {
  is_size <- function(name) correlation(rank(sizes), rank(design$table[[name]])) > same_ranks
  Filter(is_size, covariate_names(design$table))
}

# Lifetimes and births follow powers of the size, so only a curve in the model allows for it. A log
# is the right curve for a ratio, and not for a difference, so behind a finding it takes a spline.
allows_for <- function(sizes, design, takes_spline = FALSE) {
  is_curve <- if (takes_spline) is_flexible else enters_as_a_curve
  any(vapply(size_covariates(sizes, design), is_curve, TRUE, design, sizes))
}

# A Cox model takes its knots from the features, so they must be distinct given the `counts` too.
needs_spline <- function(sizes, counts) {
  by_feature <- lapply(split(counts$n_features, counts$dim), rep, x = sizes)
  values <- c(list(sizes), by_feature[lengths(by_feature) > 0])
  max(sizes) > wide_sizes * min(sizes) && all(vapply(values, has_knots, TRUE, 3))
}

check_size <- function(size, sizes, study, exposures, level) {
  design <- study$design
  in_model <- design$variables[size_covariates(sizes, design)]
  # Where the size is the number of features, as with components, the least gap shows in counts.
  counts <- split(study$counts$n_features, study$counts$dim)
  least <- if (any(vapply(counts, correlation, 0, sizes) > same_ranks)) 1 else unequal_sizes
  for (exposure in Filter(function(one) !one$name %in% in_model, exposures)) {
    typical <- range(means_given_strata(sizes, exposure$sides, design$table$stratum))
    p <- p_association(rank(sizes), exposure, design$table)
    if (p < level && typical[2] > least * typical[1]) {
      shown <- if (diff(typical) < 1) sprintf("%.1f", typical) else commas(typical)
      warn(
        "unequal_sizes", "The samples' numbers of ", size_nouns[[size]], " go with ", exposure$name,
        ", from ", shown[1], " to ", shown[2], " on average. Size alone changes lifetimes, and ",
        "counts and totals often measure nothing else. ",
        size_advice(size, sizes, study, any(varies_in_unit(number_of(exposure$values), sizes)))
      )
    }
  }
}

# A size cannot be adjusted for if the exposure fixes it. Nor can it in a prognosis, whose study has
# a `unit`, if a patient has several.
size_advice <- function(size, sizes, study, can_adjust = TRUE) {
  design <- study$design
  if (!is.null(study[["unit"]]) && any(varies_in_unit(study$unit, sizes))) can_adjust <- FALSE
  term <- sprintf(if (needs_spline(sizes, study$counts)) "ns(log(%s), df = 3)" else "log(%s)", size)
  in_model <- size_covariates(sizes, design)
  if (length(in_model) > 0) {
    return(paste0(
      design$variables[[in_model[1]]], " enters the model as a line",
      if (enters_as_a_curve(in_model[1], design, sizes)) " on the log scale", ", which does not ",
      "allow for that, and can make a false finding. Write ", term, " in its place."
    ))
  }
  option <- switch(size, n_regions = 'regions="shared"', n_timepoints = 'timepoints="shortest"')
  argument <- paste0('"', term, '"')
  if (size %in% c("n_first", "n_second")) { # A Dowker diagram depends on both counts.
    term <- "log(n_first) + log(n_second)"
    argument <- sprintf(in_language("c(%s)", "[%s]"), '"log(n_first)", "log(n_second)"')
  }
  how <- if (!is_comparison(study)) {
    paste(", or add", term, "to the formula")
  } else {
    paste0(", or pass adjust=", argument)
  }
  paste0(
    "Give the samples one size",
    if (!is.null(option)) in_language("", paste(" by computing their diagrams with", option)),
    if (can_adjust) how,
    if (can_adjust && any(sizes == 0)) " after leaving out the samples that have none", "."
  )
}

correlation <- function(x, y) if (sd(x) > 0 && sd(y) > 0) abs(cor(x, y)) else 0

# With two sizes, a line is as good as any curve.
enters_as_a_curve <- function(name, design, sizes) {
  values <- design$table[[name]]
  is_flexible(name, design) || is_inside(name, "log", design) ||
    correlation(log(pmax(sizes, 1)), values) > correlation(sizes, values) - fitting_error^2
}

is_flexible <- function(name, design, ...) {
  is_categorical(name) || is_inside(name, c("ns", "poly"), design)
}

# Whether the formula has a variable inside one of these functions.
is_inside <- function(name, functions, design) {
  holds <- function(call) name %in% all.vars(call) && any(functions %in% all.names(call))
  any(vapply(formula_calls(design), holds, TRUE))
}

# A diagram's score grows with its count, so the side with more features drowns the other.
# That is no fault where the model allows for the sizes that set the counts.
check_unequal_counts <- function(study, dim, counts, exposures) {
  rows <- which(counts > 0)
  counts <- counts[rows]
  table <- take_rows(study$design$table, rows)
  for (exposure in if (max(counts) >= unequal_counts * min(counts)) exposures) {
    exposure <- new_exposure(exposure$name, exposure$values[rows], exposure$is_factor)
    typical <- range(exp(means_given_strata(log(counts), exposure$sides, table$stratum)))
    if (typical[2] < unequal_counts * typical[1]) next
    # So large a ratio is itself rare by chance, so its test can be less strict.
    if (p_association(rank(counts), exposure, table) >= 5 * check_level) next
    is_explained <- any(vapply(varying_sizes(study), allows_for, TRUE, study$design))
    return(finding(
      "unequal_counts", dimension(dim), ": the number of features goes with ", exposure$name,
      ", from about ", commas(typical[1]), " to ", commas(typical[2]), " a diagram. The test of ",
      'the hazard ratio then loses power, which weighting="diagram" wins back.',
      # In locate, which has a term that is `tested` in each region, that test is secondary.
      warn = all(rests_on_hazard(study), !is_explained, is.null(study$settings$tested))
    ))
  }
}

# Each diagram's `summary` of its lifetimes in one dimension; NA if it has too few.
summarise_lifetimes <- function(study, dim, summary, fewest = 1) {
  rows <- study$features$dim == dim
  time <- (study$features$time - study$features[["start"]] %||% 0)[rows]
  each <- split(time, as_factor(study$features$diagram[rows], seq_len(nrow(study$cohorts$table))))
  vapply(unname(each), function(times) if (length(times) < fewest) NA else summary(times), 0)
}

# Diagrams whose median lifetime lies beyond a wide gap from that of most in their stratum.
check_other_scales <- function(study, exposures) {
  fullest <- study$settings$dims[which.max(rowsum(study$counts$n_features, study$counts$dim))]
  medians <- summarise_lifetimes(study, fullest, median, other_scale$fewest_features)
  rows <- which(medians > 0)
  if (length(rows) < other_scale$fewest_diagrams) {
    return()
  }
  stratum <- study$design$table$stratum[rows]
  stratum[tabulate(stratum)[stratum] <= 2] <- 0 # A matched set is too small for a scale of its own.
  logs <- log(medians[rows])
  logs <- logs - ave(logs, stratum, FUN = function(x) quantile(x, 0.5, type = 1))
  rows <- rows[order(logs)]
  logs <- sort(logs)
  cluster <- cumsum(c(1, diff(logs) > log(other_scale$gap)))
  usual <- logs[cluster == which.max(tabulate(cluster))]
  distance <- ave(logs, cluster, FUN = median) - median(usual)
  odd <- abs(distance) > max(log(other_scale$ratio), other_scale$sds * sd(usual), na.rm = TRUE)
  for (exposure in exposures) {
    sides <- exposure$sides[rows]
    if (!any(sides[odd] %in% sides[!odd])) {
      odd <- odd & abs(distance) > log(other_scale$ratio_by_exposure)
    }
  }
  if (any(odd)) {
    subjects <- subject_names(study$cohorts)[sort(rows[odd])]
    furthest <- distance[odd][which.max(abs(distance[odd]))]
    warn(
      "other_scale", counted(sum(odd), "diagram"), " (", name_some(subjects), ") ",
      if (sum(odd) > 1) "are" else "is", " on another scale than the rest, with lifetimes about ",
      commas(signif(exp(abs(furthest)), 2)), " times ", if (furthest > 0) "longer" else "shorter",
      ". If the samples are in other units, that alone can make or hide a difference. Bring all ",
      "to one unit.",
      subjects = subjects
    )
  }
}

# One diagram, or up to a tenth of them, with over half of a group's features. Among under 5
# diagrams or 50 features that happens by chance.
check_dominant_diagrams <- function(study, dim, counts) {
  groups <- study$design$levels$group
  group <- study$design$table$group %||% rep(1, length(counts))
  for (rows in split(order(-counts), group[order(-counts)])) {
    share <- cumsum(counts[rows]) / sum(counts[rows])
    few <- sum(share <= 0.5) + 1
    is_small <- sum(counts[rows] > 0) < 5 || sum(counts[rows]) < 50
    if (is_small || few > max(length(rows) %/% 10, 1)) next
    subjects <- subject_names(study$cohorts)[rows[1:few]]
    finding(
      "dominant_diagrams", dimension(dim), ": ", few, " of ", length(rows), " diagrams",
      if (!is.null(groups)) paste(" of", as_text(groups[group[rows[1]]])), " (",
      name_some(subjects), ") ", if (few == 1) "holds " else "hold ", percent(share[few]),
      ' of the features. Curves and ratios then describe little else. weighting="diagram" counts ',
      "all diagrams alike.",
      warn = rests_on_hazard(study), subjects = subjects
    )
  }
}

# Each side's mean, had all sides the same mix of strata. Only that gap can bias the model. The
# generalised inverse leaves sides that no stratum compares at the overall mean.
means_given_strata <- function(values, side, stratum) {
  x <- indicators(side, unique(side), "")
  parts <- svd(centre_within(x, stratum))
  inverse <- ifelse(parts$d > rounding_error * max(parts$d, 1), 1 / parts$d, 0)
  coef <- drop(parts$v %*% (inverse * crossprod(parts$u, values)))
  mean(values) + coef - sum(colMeans(x) * coef)
}

# An F test of ranks within strata, in which a subject counts once for each exposure.
p_association <- function(ranks, exposure, table) {
  cell <- number_of(table$stratum, table$unit, exposure$values)
  first <- !duplicated(cell)
  values <- exposure$values[first]
  stratum <- table$stratum[first]
  x <- if (exposure$is_factor) {
    indicators(number_of(values), unique(number_of(values)), "")
  } else {
    cbind(rank(values))
  }
  y <- centre_within(sum_by(ranks, cell) / tabulate(cell), stratum)
  basis <- basis_within(x, stratum)
  explained <- sum(crossprod(basis, y)^2)
  df <- length(unique(table$unit)) - length(unique(stratum)) - ncol(basis)
  df <- max(df, length(unique(stratum[duplicated(stratum)])) - 1) # As when each subject is one.
  if (ncol(basis) == 0 || df < 1 || sum(y^2) < rounding_error) {
    return(1)
  }
  ratio <- explained / ncol(basis) / max((sum(y^2) - explained) / df, tiny)
  pf(ratio, ncol(basis), df, lower.tail = FALSE)
}
