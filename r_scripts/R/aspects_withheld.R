# Aspects that do not measure what their names say. They keep their estimates, and get no test.

# A cut-off shortens these most where features are born latest. The hazard allows for that.
clipped_aspects <- c("mean", "total", "longest", "five_longest", "spread", "correlation")

# A cut-off matters if it ends a feature in this share of the diagrams, and if the mean or the
# spread of births goes with a term at this level.
clipping_limits <- list(share = 0.1, level = 0.02)

# The study, with the table `withheld` among its settings: `dim`, `aspect` and `term`. It also gains
# its `aspect_values`, if any are needed. `primary` is the outcome that the result leads with.
with_withheld <- function(study, primary = study$settings$primary) {
  dims <- study$settings$dims
  clipped <- Filter(function(dim) is_clipped(study, dim), dims)
  if (study$settings$aspects || is_aspect(study$settings$primary) || length(clipped) > 0) {
    study$aspect_values <- aspect_values(study)
  }
  study$settings$withheld <- stack_tables(c(
    lapply(clipped, withhold_lifetimes, study, primary),
    if (0 %in% dims) list(withhold_components(study))
  ))
  study
}

is_withheld <- function(settings, dim, aspect, term) {
  rows <- settings$withheld
  any(rows$dim == dim & rows$aspect == aspect & rows$term %in% term)
}

# The one component that lasts for ever is no sign of a cut-off, nor are the cycles of a graph.
is_clipped <- function(study, dim) {
  counts <- take_rows(study$counts, study$counts$dim == dim)
  is_cut <- counts$n_essential > (dim == 0) & !is.na(counts$max_filtration)
  some_die <- any(study$cohorts$pairs$death[study$cohorts$pairs$dim == dim] < Inf)
  some_die && mean(is_cut) >= clipping_limits$share
}

withhold_lifetimes <- function(dim, study, primary) {
  tests <- aspect_tests(study, dim, c("birth", "birth_spread"))
  tests <- tests[has_design(tests)]
  p <- pchisq(field(tests, "observed"), vapply(tests, test_df, 0), lower.tail = FALSE)
  terms <- unique(field(tests, "term", "")[p <= clipping_limits$level])
  if (length(terms) == 0) {
    return(NULL)
  }
  is_censored <- study$settings$essential == "censor"
  option <- if (is.null(study$settings$tested)) 'primary="hazard"' else 'aspect="hazard"'
  finding(
    "late_births", dimension(dim), ": births differ with ", listing(spelled(terms, study$design)),
    ", so the cut-off leaves some features less time to be seen than others. That alone changes ",
    "the aspects ", listing(quoted(clipped_aspects), 6), ", which are therefore not tested. ",
    if (is_censored) {
      paste0("The hazard ratio allows for the cut-off, so ", option, " compares the lifetimes.")
    } else {
      'It changes the hazard ratio too, unless you pass essential="censor".'
    },
    warn = !is_censored || primary %in% clipped_aspects
  )
  new_table(dim = dim, aspect = clipped_aspects, term = rep(terms, each = length(clipped_aspects)))
}

# Each point or region starts one component, so their count says nothing of the sample's shape.
withhold_components <- function(study) {
  counts <- tabulate(pairs_in(study$cohorts, 0)$diagram, nrow(study$cohorts$table))
  samples <- study$cohorts$samples
  for (size in intersect(c("n_points", "n_regions"), names(samples))) {
    if (sd(counts) > 0 && isTRUE(median(abs(samples[[size]] - counts)) <= 1)) {
      settings <- study$settings
      if (settings$aspects || settings$primary == "count") {
        finding(
          "count_is_size", dimension(0), ": their count is only the number of ", size_nouns[[size]],
          " in each sample, so it is not tested.",
          warn = settings$primary == "count" && length(settings$dims) == 1
        )
      }
      return(new_table(dim = 0, aspect = "count", term = study$design$terms))
    }
  }
}
