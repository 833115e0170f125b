# Features as survival data: the one place that interprets `essential`, `max_filtration`, `time`
# and `weighting`.

# Some programs store the cut-off in single precision, so a death "at the cut-off" can just miss it.
float32_slack <- 2^-23

# survival takes times this close together, absolutely or relative to their mean, for one time.
merging_tolerance <- sqrt(.Machine$double.eps)

# A longer lifetime is a code for "never", and its fourth moment would overflow.
longest_lifetime <- 1e60

# The diagrams that a filtration stopped at `cut` gives. Features born later are left out, and those
# that die later become unfinished. In a diagram with no cut-off of its own so do deaths at the
# cut-off, because TDA and giotto write unfinished features that way. An earlier cut-off stands.
cut_at <- function(cohorts, cut) {
  if (is.null(cut) || cut == Inf) {
    return(cohorts)
  }
  stated <- cohorts$samples$max_filtration
  is_cut <- is.na(stated) | stated > cut
  pairs <- take_rows(cohorts$pairs, cohorts$pairs$birth <= cut | !is_cut[cohorts$pairs$diagram])
  at_cut <- pairs$death >= cut - abs(cut) * float32_slack
  unfinished <- is_cut[pairs$diagram] & (pairs$death > cut | is.na(stated)[pairs$diagram] & at_cut)
  pairs$death[unfinished] <- Inf
  # A component is carried by the edge that ends it. Cut off before that, it is where it was born.
  moved <- which(unfinished & pairs[["birth_region"]] > 0)
  if (length(moved) > 0) {
    pairs[moved, region_columns_of(pairs)] <- 0L
    pairs$region1[moved] <- pairs$birth_region[moved]
  }
  cohorts$pairs <- pairs
  cohorts$samples$max_filtration[is_cut] <- cut
  cohorts
}

# Whether each diagram is of a tree, image, mask or graph that was swept to its end. Its cut-off is
# then only its own largest value, which matters solely where it ends the oldest component.
is_uncut <- function(cohorts, essential) {
  sizes <- cohorts$samples[intersect(c("n_nodes", "n_pixels"), names(cohorts$samples))]
  n_unfinished <- tabulate(cohorts$pairs$diagram[cohorts$pairs$death == Inf], nrow(cohorts$table))
  cuts_nothing <- is.na(cohorts$samples$max_filtration) | n_unfinished <= (essential == "drop")
  Reduce(`|`, lapply(sizes, Negate(is.na)), FALSE) & cuts_nothing
}

# One dimension's births and deaths, in the order of the diagrams.
pairs_in <- function(cohorts, dim) {
  rows <- which(cohorts$pairs$dim == dim)
  take_rows(cohorts$pairs, rows[order(cohorts$pairs$diagram[rows])])
}

# The `pairs` with an `event`, and with those that never died dropped, censored or capped. The last
# two end a feature at its diagram's cut-off. Without one, capping uses its largest finite value.
lifetimes <- function(cohorts, pairs, essential) {
  died <- pairs$death < Inf
  pairs$event <- as.integer(died | essential == "cap")
  if (essential == "drop" || all(died)) {
    return(take_rows(pairs, died))
  }
  end <- cohorts$samples$max_filtration[pairs$diagram[!died]]
  if (anyNA(end) && essential == "censor") {
    input_error(
      sample_name(cohorts, pairs$diagram[!died][is.na(end)][1]), ': essential="censor" needs to ',
      "know where the filtration stopped, and this diagram does not say. Pass max_filtration=, or ",
      'use essential="cap" or "drop".'
    )
  }
  if (anyNA(end)) end <- ifelse(is.na(end), largest_values(cohorts)[pairs$diagram[!died]], end)
  pairs$death[!died] <- pmax(pairs$birth[!died], end)
  pairs
}

# Each diagram's largest finite birth or death, in any dimension.
largest_values <- function(cohorts) {
  pairs <- cohorts$pairs
  last <- ifelse(pairs$death < Inf, pairs$death, pairs$birth)
  rising <- order(last)
  replace(rep(-Inf, nrow(cohorts$table)), pairs$diagram[rising], last[rising])
}

# `features` has a row for each feature analysed, and `counts` one for each dimension and diagram.
# `time_scales` has the power of ten by which each dimension's times are multiplied for survival.
feature_tables <- function(cohorts, settings) {
  cut <- cut_at(cohorts, settings$max_filtration)
  n <- nrow(cohorts$table)
  count <- function(pairs, rows = TRUE) tabulate(pairs$diagram[rows], n)
  parts <- lapply(settings$dims, function(dim) {
    pairs <- pairs_in(cut, dim)
    lives <- lifetimes(cut, pairs, settings$essential)
    scale <- time_scale_of(cut, lives, dim)
    features <- survival_data(lives, settings, scale)
    counts <- new_table(
      dim = dim, diagram = seq_len(n), n_features = count(features),
      n_essential = count(pairs, pairs$death == Inf),
      n_after_cut_off = count(cohorts$pairs, cohorts$pairs$dim == dim) - count(pairs),
      n_too_short = count(lives) - count(features), max_filtration = cut$samples$max_filtration
    )
    list(features = label_table(features, dim = dim), counts = counts, scale = scale)
  })
  tables <- stack_by_name(lapply(parts, `[`, c("features", "counts")))
  c(tables, list(time_scales = field(parts, "scale")))
}

survival_data <- function(lives, settings, scale) {
  times <- list(time = lives$death - lives$birth)
  if (settings$time == "death") {
    lives <- take_rows(lives, has_time_at_risk(lives$birth * scale, lives$death * scale))
    times <- list(start = lives$birth, time = lives$death)
  }
  weight <- rep(1, nrow(lives))
  if (settings$weighting == "diagram") { # The weights add up to the number of features.
    sizes <- tabulate(lives$diagram)
    weight <- nrow(lives) / sum(sizes > 0) / sizes[lives$diagram]
  }
  located <- c(region_columns_of(lives), intersect("tied", names(lives)))
  as_table(c(
    lives[c("diagram", "birth")], times, lives[c("event", located)], list(weight = weight)
  ))
}

# survival would merge many times if their `median` were below this, or the typical `gap` between
# two of them, which is then near its tolerance.
small_times <- list(median = 1e-3, gap = 1e-8)

# 1 for ordinary times, and a power of ten for such small ones.
time_scale_of <- function(cohorts, lives, dim) {
  time <- lives$death - lives$birth
  if (max(time, 0) > longest_lifetime) {
    row <- lives$diagram[time > longest_lifetime][1]
    input_error(
      sample_name(cohorts, row), ": H", dim, " holds a feature that lasts ",
      digits(max(time[lives$diagram == row])), ". If that stands for one that never died, write ",
      in_language("Inf", "inf"), ", or pass max_filtration=."
    )
  }
  time <- time[time > 0]
  typical <- if (length(time) > 0) median(time) else 1
  if (typical >= max(small_times$median, small_times$gap * length(time))) {
    return(1)
  }
  min(10^ceiling(-log10(typical)), longest_lifetime)
}

# Numbers sorted times so that those which survival merges share a number.
merged_times <- function(times, typical) {
  cumsum(c(1L, diff(times) > merging_tolerance * max(typical, 1)))
}

# False where survival could merge a start with its stop, which it would refuse.
has_time_at_risk <- function(start, stop) {
  times <- sort(unique(c(start, stop)))
  # The largest time bounds the mean that survival uses, for any subset of the groups too.
  merged <- merged_times(times, max(abs(times), 1))
  merged[match(stop, times)] > merged[match(start, times)]
}
