# The aspects of a diagram: a few numbers that between them describe all of it.

# Each aspect's scale, as in outcome_aspect.R. The aspect "hazard" is the Cox model's own.
aspect_links <- c(
  count = "count", mean = "log", total = "log", longest = "log", five_longest = "log",
  spread = "log", birth = "identity", weighted_birth = "identity", birth_spread = "log",
  correlation = "identity", last_deaths = "identity"
)

# These estimate a property of a subject's features. Their logarithms fall short of it, and more so
# with fewer features, but these powers of them do not. So it is their means that are modelled.
unbiased_powers <- c(mean = 1, spread = 2, birth_spread = 2)

# A spread this small, beside the values themselves, is the rounding of single precision.
single_precision <- 1e-6

# A row for each dimension and diagram. An aspect that a diagram does not have is NA.
aspect_values <- function(study) {
  cohorts <- cut_alike(study$cohorts, study$settings$max_filtration)
  n <- nrow(cohorts$table)
  stack_tables(lapply(study$settings$dims, function(dim) {
    pairs <- pairs_in(cohorts, dim)
    lives <- lifetimes(cohorts, pairs, study$settings$essential)
    horizon <- horizon_in(study$settings, dim) %||% max(lives$death - lives$birth, 0)
    by_diagram <- function(table, column) split(table[[column]], as_factor(table$diagram, 1:n))
    values <- mapply(
      aspects_of, by_diagram(pairs, "birth"), by_diagram(lives, "birth"),
      by_diagram(lives, "death"), by_diagram(lives, "event"), horizon
    )
    columns <- lapply(setNames(nm = names(aspect_links)), function(name) unname(values[name, ]))
    columns$count <- as.integer(columns$count)
    as_table(c(list(dim = rep(dim, n), diagram = 1:n), columns))
  }))
}

# Each diagram's value of one aspect in one dimension.
values_in <- function(study, name, dim) study$aspect_values[[name]][study$aspect_values$dim == dim]

# Cut off where the earliest was, since a later cut-off alone means more and longer bars.
cut_alike <- function(cohorts, max_filtration) {
  stated <- if (!all(is_uncut(cohorts, "drop"))) cohorts$samples$max_filtration
  cut_at(cohorts, min(stated, max_filtration, Inf, na.rm = TRUE))
}

# `all_births` are those of all features, with a lifetime or without.
aspects_of <- function(all_births, birth, death, event, horizon) {
  time <- death - birth
  positive <- function(value) if (value > 0) value else NA
  five_largest <- function(values) tail(sort.int(values, method = "quick"), 5)
  total <- positive(sum(time))
  logs <- log(time[time > 0])
  born <- birth[time > 0]
  spread <- spread_of(logs, 1)
  c(
    count = length(all_births), mean = positive(restricted_mean(time, event, horizon)),
    total = total, longest = positive(max(time, 0)),
    five_longest = positive(sum(five_largest(time))), spread = spread, birth = mean(all_births),
    weighted_birth = sum(birth * time) / total, birth_spread = spread_of(all_births),
    correlation = covariance(born, logs) / (spread * spread_of(born)),
    last_deaths = mean(five_largest(death))
  )
}

covariance <- function(x, y) {
  n <- length(x)
  sum((x - sum(x) / n) * (y - sum(y) / n)) / (n - 1)
}

spread_of <- function(values, size = max(abs(values), 0)) {
  spread <- if (length(values) > 2) sqrt(covariance(values, values)) else 0
  if (spread > single_precision * size) spread else NA
}

# The area under the Kaplan-Meier curve, up to `horizon`.
restricted_mean <- function(time, event, horizon) {
  if (all(event == 1)) {
    return(sum(pmin.int(time, horizon)) / max(length(time), 1))
  }
  sorted <- order(time, -event)
  curve <- cumprod(1 - event[sorted] / rev(seq_along(time)))
  sum(diff(c(0, pmin.int(time[sorted], horizon), horizon)) * c(1, curve))
}
