# From the user's table to subjects and lifetimes ----

# `diagrams` has a row for each diagram analysed, and `features` one for each of its features.
# `unit` and `stratum` number the diagrams' subjects and strata.
read_study <- function() {
  long <- read_text("cohorts")
  own <- seq_along(settings$columns)
  names(long)[own] <- settings$columns
  id <- if (is.null(long[["diagram_id"]])) long[[1]] else long[["diagram_id"]]
  used <- unique(c(all.vars(settings$formula), settings$strata, settings$cluster))
  diagrams <- long[!duplicated(id), own, drop = FALSE]
  complete <- Reduce(`&`, lapply(diagrams[used], grepl, pattern = "\\S"), TRUE)
  diagrams <- diagrams[complete, , drop = FALSE]
  long$diagram <- match(id, unique(id)[complete])
  long <- long[!is.na(long$diagram), -own]

  diagrams[settings$numbers] <- lapply(diagrams[settings$numbers], as.numeric)
  diagrams[settings$flags] <- lapply(diagrams[settings$flags], as.logical)
  diagrams[settings$dates] <- lapply(diagrams[settings$dates], function(date) {
    as.numeric(as.POSIXct(date, "UTC")) / 86400
  })
  for (name in names(settings$levels)) {
    agree(paste("The labels of", name), sort(settings$levels[[name]]), sort(unique(diagrams[[name]])))
    diagrams[[name]] <- factor(diagrams[[name]], settings$levels[[name]])
  }
  rownames(diagrams) <- NULL
  n <- nrow(diagrams)
  stratum <- factor(rep(1, n))
  if (length(settings$strata) > 0) {
    stratum <- interaction(diagrams[settings$strata], drop = TRUE, lex.order = TRUE, sep = "\r")
  }
  list(
    diagrams = diagrams, long = long, features = cut_off(long), stratum = as.integer(stratum),
    unit = if (is.null(settings$cluster)) seq_len(n) else numbered(diagrams[settings$cluster])
  )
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
  scale <- settings$scales[match(h, settings$dims)]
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

  ours <- read.csv(file.path(folder, "features.csv"))
  for (name in intersect(c("diagram", "birth", "time", "event", "weight"), names(ours))) {
    agree(paste0("features$", name), ours[[name]][ours$dim == h], d[[name]], 1e-9, 1e-12 / scale)
  }
  counts <- saved("diagrams", h)
  f <- study$features[study$features$dim == h, ]
  agree("diagrams$n_features", counts$n_features, size)
  if (!settings$rebuilt) {
    endless <- f$diagram[f$death == Inf & !f$late]
    agree("diagrams$n_essential", counts$n_essential, tabulate(endless, n))
    agree("diagrams$n_after_cut_off", counts$n_after_cut_off, tabulate(f$diagram[f$late], n))
    agree("diagrams$n_too_short", counts$n_too_short, everyone - size)
  }
  checked("lifetimes", "weights")
  d$time <- d$time * scale
  d
}

# The codes that strand_r's R saw must be those of the table. `rows` are the diagrams that they
# describe.
check_codes <- function(study, rows = seq_along(study$unit)) {
  codes <- saved("design")
  agree("design$unit", codes$unit, study$unit[rows])
  agree("design$stratum", codes$stratum, study$stratum[rows])
  labels <- saved("labels")
  for (name in names(settings$coded)) {
    values <- study$diagrams[[settings$coded[[name]]]][rows]
    ours <- codes[[name]]
    if (!startsWith(name, "x")) ours <- labels$label[labels$name == name][as.integer(ours)]
    if (is.factor(values)) values <- as.character(values) else ours <- as.numeric(ours)
    agree(paste0("design$", name), ours, values, 1e-12, 0)
  }
  checked("subjects", "strata", "labels")
  if (settings$rebuilt) unchecked("the table itself, which was rebuilt from a stored result")
}
