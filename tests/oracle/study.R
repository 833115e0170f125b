# From the user's table to subjects and lifetimes ----

# The documented defaults.
defaults <- list(
  formula = "group", group = "group", essential = "drop", weighting = "feature",
  time = "persistence",
  ties = "efron", n_permutations = "auto", n_bootstrap = 1000, confidence_level = 0.95, seed = 0,
  p_adjust = "bonferroni", anchor = "edge", aspect = "hazard", relative = FALSE,
  topology = c("count", "curves"), n_components = "auto", n_repeats = 10, n_groups = 2
)

# The user's options, with the formula as R's own.
read_options <- function(question, given) {
  options <- modifyList(defaults, given)
  right <- lapply(c(options$group, options$adjust), as.name)
  formula <- Reduce(function(a, b) call("+", a, b), right)
  if (question != "compare") formula <- str2lang(options$formula)
  if (question != "prognosis") formula <- call("~", formula)
  options$formula <- eval(formula, globalenv())
  if (!is.null(options$modifier)) {
    options$formula <- update(
      options$formula, call("~", quote(.), call("+", quote(.), as.name(options$modifier)))
    )
  }
  if (question == "compare") {
    options$reference <- setNames(list(options$reference), options$group)
  }
  if (question == "prognosis" && is.null(options$cluster)) options$cluster <- "subject"
  options$cluster <- options$cluster[1] # Any others only count the people in a cluster.
  options$alpha <- round(1 - options$confidence_level, 12)
  options$head_start <- if (question == "prognosis") 0.8 else 0.4
  options$leading <- c(
    "hazard", "count", "birth", if (question == "prognosis") c("mean", "total", "longest")
  )
  c(options, question = question)
}

# Text is sorted without regard to case, unless the user gave it an order.
as_levels <- function(values, name) {
  levels <- sort(unique(values))
  if (is.character(values)) levels <- levels[order(tolower(levels), method = "radix")]
  if (!is.null(settings$categories[[name]])) {
    levels <- intersect(settings$categories[[name]], levels)
  }
  factor(values, union(settings$reference[[name]], levels))
}

# `diagrams` has a row for each diagram analysed, and `features` one for each of its features.
# `unit` and `stratum` number the diagrams' subjects and strata.
read_study <- function() {
  text <- read_text("users_table")
  given <- text
  given[] <- lapply(
    text,
    function(x) type.convert(sub("^(True|False)$", "\\U\\1", x, perl = TRUE), "", as.is = TRUE)
  )
  used <- intersect(c(all.vars(settings$formula), settings$strata, settings$cluster), names(given))
  rows <- complete.cases(given[used])
  if (!is.null(settings$by)) rows <- rows & text[[settings$by]] == settings$level
  diagrams <- given[rows, , drop = FALSE]
  long <- read_text("users_features")
  long$diagram <- match(long$subject, which(rows))
  long <- long[!is.na(long$diagram), ]

  for (name in all.vars(settings$formula)) {
    values <- diagrams[[name]]
    if (all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", values))) values <- as.numeric(as.Date(values))
    is_group <- settings$question == "compare" && name == settings$group
    is_label <-
      is.character(values) || name %in% c(names(settings$categories), names(settings$reference))
    diagrams[[name]] <- if (is_group || is_label) as_levels(values, name) else values
  }
  rownames(diagrams) <- NULL
  n <- nrow(diagrams)
  stratum <- rep(1, n)
  if (length(settings$strata) > 0) {
    levels <- Map(as_levels, diagrams[settings$strata], settings$strata)
    stratum <- interaction(levels, drop = TRUE, lex.order = TRUE, sep = "\r")
  }
  unit <- seq_len(n)
  if (!is.null(diagrams[[c(settings$cluster, "")[1]]])) unit <- numbered(diagrams[settings$cluster])
  list(
    diagrams = diagrams, long = long, features = cut_off(long), stratum = as.integer(stratum),
    unit = unit, subjects = toString(diagrams[[c(settings$cluster, "subject")[1]]])
  )
}

# The horizon of a dimension, or NA.
horizon_in <- function(h) {
  horizon <- settings$horizon
  c(if (is.list(horizon)) horizon[[paste(h)]] else horizon, NA)[1]
}

# The power of ten that brings tiny lifetimes to about 1.
time_scale <- function(study, h) {
  times <- lifetimes(study, h)$time
  typical <- median(times[times > 0])
  tiny <- isTRUE(typical < max(1e-3, 1e-8 * sum(times > 0))) && settings$question != "prognosis"
  if (tiny) 10^ceiling(-log10(typical)) else 1
}

# The features as a filtration that stopped at `max_filtration` gives them. Where a diagram has
# no cut-off of its own, a death at the cut-off, to single precision, means that it was unfinished.
cut_off <- function(long, cut = settings$max_filtration) {
  row <- which(long$birth != "")
  f <- lapply(long[row, c("dim", "birth", "death", "max_filtration")], as.numeric)
  f <- data.frame(f, diagram = long$diagram[row], row = row, late = logical(length(row)))
  if (!is.null(cut)) {
    none <- is.na(f$max_filtration)
    later <- none | f$max_filtration > cut
    f$death[later & ifelse(none, f$death >= cut - abs(cut) / 2^23, f$death > cut)] <- Inf
    f$late <- later & f$birth > cut
    f$max_filtration[later] <- cut
  }
  f
}

# The features of dimension `h` as survival data. Those that never died are dropped, censored or
# capped. Without a cut-off, the cap is the diagram's largest finite value.
lifetimes <- function(study, h, f = study$features) {
  f <- f[!f$late, ]
  largest <- ave(ifelse(is.finite(f$death), f$death, f$birth), f$diagram, FUN = max)
  end <- pmax(ifelse(is.na(f$max_filtration), largest, f$max_filtration), f$birth)
  f$event <- as.integer(is.finite(f$death) | settings$essential == "cap")
  kept <- f$dim == h & (is.finite(f$death) | settings$essential != "drop")
  f$death <- ifelse(is.finite(f$death), f$death, end)
  f$time <- f$death - f$birth
  f[kept, ]
}

# The same on the axis and with the weights that were asked for. survival merges times that are
# closer than 1.5e-8. So tiny times are multiplied by `scale`, and on the death axis a feature is
# left out if its birth would merge with its death.
analysed <- function(study, h) {
  d <- lifetimes(study, h)
  scale <- time_scale(study, h)
  n <- nrow(study$diagrams)
  everyone <- tabulate(d$diagram, n)
  if (settings$time == "death") {
    d$start <- d$birth * scale
    d$time <- d$death
    times <- sort(unique(c(d$start, d$time * scale)))
    merged <- cumsum(c(0, diff(times) > sqrt(.Machine$double.eps) * max(abs(times), 1)))
    d <- d[merged[match(d$time * scale, times)] > merged[match(d$start, times)], ]
  }
  size <- tabulate(d$diagram, n)
  d$weight <- rep(1, nrow(d))
  if (settings$weighting == "diagram") d$weight <- nrow(d) / sum(size > 0) / size[d$diagram]

  ours <- saved("features", h)
  for (name in intersect(c("diagram", "birth", "time", "event", "weight"), names(ours))) {
    agree(paste0("features$", name), ours[[name]], d[[name]], 1e-9, 1e-12 / scale)
  }
  counts <- saved("diagrams", h)
  f <- study$features[study$features$dim == h, ]
  agree("diagrams$n_features", counts$n_features, size)
  endless <- f$diagram[f$death == Inf & !f$late]
  agree("diagrams$n_essential", counts$n_essential, tabulate(endless, n))
  agree("diagrams$n_after_cut_off", counts$n_after_cut_off, tabulate(f$diagram[f$late], n))
  agree("diagrams$n_too_short", counts$n_too_short, everyone - size)
  agree("diagrams$unit", counts$unit, study$unit)
  checked("lifetimes", "weights")
  d$time <- d$time * scale
  d
}
