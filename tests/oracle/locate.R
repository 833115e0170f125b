# The checks of locate ----

check_locate <- function(study) {
  where <- read_locations(study)
  x <- formula_columns(study, seq_along(study$unit))
  term <- labels(terms(settings$formula))[attr(x, "term")]
  wanted <- c(settings$term, term)[1]
  study$tested <- which(if (wanted %in% term) term == wanted else colnames(x) == wanted)
  maps <- list()
  check_models(study, function(model, h) {
    if (settings$aspect == "hazard") {
      maps[[paste(h)]] <<- region_map(study, hazard_scores(study, model, where, h), where, h)
    }
  })
  for (h in if (settings$aspect != "hazard") settings$dims) {
    maps[[paste(h)]] <- region_map(study, value_scores(study, where, h), where, h)
  }
  if (length(maps) > 0) check_region_tests(maps)
}

# For each diagram: the code of the region at each position of its sample, which counts from 0.
# members.csv says which region each of the samples' own was counted in.
read_locations <- function(study) {
  long <- study$long
  members <- saved("members")
  given <- c(settings$regions, settings$names)
  if (is.list(given)) given <- given[[settings$level]]
  if (!is.null(given)) agree("members$region", members$region, given[members$position + 1])
  code <- match(members$region, unique(saved("regions")$region))
  pieces <- sub("^[0-9]+/[0-9]+:(.*);$", "\\1", long$strand_regions)
  found <- function(pattern, text) regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]
  json <- sapply(split(pieces, long$diagram), paste, collapse = "")
  samples <- lapply(unique(json), function(text) {
    runs <- matrix(as.integer(found("[0-9]+", sub(',"names":.*', "", text))), 2)
    position <- unlist(Map(seq, runs[1, ], runs[2, ] - 1))
    own <- match(position, members$position)
    if (anyNA(members$position)) { # The regions have no fixed order, and go by name.
      names <- found('"(\\\\.|[^"\\\\])*"|-?[0-9]+', sub('.*?"names":(.*),"shape":.*', "\\1", text))
      names <- vapply(names, function(name) paste(str2lang(name)), "")
      known <- `Encoding<-`(members$member, "UTF-8")
      own <- match(if (length(names) == 0) position else names, known)
    }
    list(position = position, code = code[own], together = grepl('"born_together":true', text))
  })
  samples[match(json, unique(json))]
}

# A row for each feature of `d` and region that carries it, with its `share`. A feature sits at
# its birth cell, or a loop along its cycle. Where all regions enter at once, a component sits at
# its death cell.
carriers <- function(study, d, where, h, f = study$features) {
  column <- if (h == 1 && settings$anchor == "cycle") "strand_cycle" else "strand_birth_cell"
  cell <- study$long[[column]][d$row]
  by_death <- h == 0 & sapply(where, `[[`, "together")[d$diagram] &
    is.finite(f$death[match(d$row, f$row)])
  cell[by_death] <- study$long$strand_death_cell[d$row[by_death]]
  positions <- strsplit(gsub("[][]", "", cell), " ")
  at <- data.frame(feature = rep(seq_len(nrow(d)), lengths(positions)))
  at$region <- as.integer(unlist(positions))
  for (rows in split(seq_len(nrow(at)), d$diagram[at$feature])) {
    sample <- where[[d$diagram[at$feature[rows[1]]]]]
    at$region[rows] <- sample$code[match(at$region[rows], sample$position)]
  }
  at$share <- 1 / tabulate(at$feature)[at$feature]
  at
}

# `values`, one for each feature of `d`, shared among their regions and summed by diagram.
by_region <- function(values, d, at, n, h) {
  cell <- d$diagram[at$feature] + n * (at$region - 1)
  matrix(sums(values[at$feature] * at$share, cell, n * nrow(saved("regions", h))), n)
}

# The features' martingale residuals. `effect` turns a slope of the scores into Peto's ratio.
hazard_scores <- function(study, model, where, h) {
  d <- model$d
  n <- nrow(model$x)
  residual <- residuals(cox(study, d, model$x[, -study$tested, drop = FALSE]))
  whole <- c(sums(d$weight * residual, d$diagram, n))
  if (settings$relative) { # Each diagram is its own stratum, which takes off its overall shift.
    residual <- residuals(coxph(response(d) ~ strata(d$diagram), ties = settings$ties))
  }
  at <- carriers(study, d, where, h)
  own <- saved("regions", h)
  agree("regions$n_features", own$n_features, tabulate(unique(at[1:2])$region, nrow(own)))
  expected <- colSums(by_region(d$weight * (d$event - residual), d, at, n, h))
  list(
    x = model$x, whole = whole, scores = by_region(d$weight * residual, d, at, n, h),
    taking = seq_len(n) %in% d$diagram, least = 1e-6,
    slope_of = function(effect, region, has) log(effect) * expected[region] / sum(has)
  )
}

# The regions' counts or total lifetimes or, if relative, their shares of the diagram's.
value_scores <- function(study, where, h) {
  n <- length(study$unit)
  f <- cut_alike(study)
  d <- if (settings$aspect == "total") lifetimes(study, h, f) else f[f$dim == h & !f$late, ]
  amount <- if (settings$aspect == "total") d$time else rep(1, nrow(d))
  scores <- by_region(amount, d, carriers(study, d, where, h, f), n, h)
  whole <- rowSums(scores)
  if (settings$relative) scores <- scores / pmax(whole, 1e-300)
  d <- analysed(study, h)
  list(
    x = formula_columns(study, if (nrow(d) > 0) d$diagram else seq_len(n)), whole = whole,
    scores = scores, taking = whole > 0 | !settings$relative, least = 1e-6 * max(scores),
    slope_of = function(effect, ...) effect
  )
}

# Checks the regions' scores and effects, and returns what their tests need.
region_map <- function(study, split, where, h) {
  own <- saved("regions", h)
  n <- nrow(split$x)
  x <- split$x[, study$tested, drop = FALSE]
  z <- split$x[, -study$tested, drop = FALSE]
  has <- t(sapply(where, function(sample) seq_len(nrow(own)) %in% sample$code)) & split$taking
  others <- cbind(dummies(study$stratum), z)
  along <- qr.resid(qr(others), x)
  guide <- x[, 1]
  if (ncol(x) > 1) { # The term's columns are joined along its overall effect, if it has any.
    if (sum(qr.fitted(qr(along), split$whole)^2) > 1e-18 * sum(split$whole^2)) guide <- split$whole
    along <- qr.fitted(qr(along), guide)
    along <- along / sqrt(mean(along^2) + 1e-300)
  }
  agree("regions$score", own$score, c(crossprod(split$scores, along)), 1e-5, split$least)
  agree("family$score", saved("family", h)$score, sum(split$whole * along), 1e-5, split$least)
  checked("the regions' scores")
  if (all(is.na(own$statistic))) {
    return(NULL)
  }
  design <- test_design(study, x, z, rep(1, n), FALSE)
  tested <- which(!is.na(own$statistic))
  alike <- split(tested, apply(has[, tested, drop = FALSE], 2, function(x) toString(which(!x))))
  sets <- lapply(alike, function(regions) {
    set <- region_set(design, others, split$scores[, regions, drop = FALSE], has[, regions[1]])
    slope <- region_set(design, others, x[, 1, drop = FALSE], has[, regions[1]])$scores
    for (j in which(!is.na(own$estimate[regions]))) {
      row <- own[regions[j], ]
      shown <- unlist(row[c("estimate", "conf_low", "conf_high")])
      b <- split$slope_of(shown, regions[j], has[, regions[1]])
      check_region_effect(row, b, design, set, set$scores[, j], slope, split$least)
    }
    set
  })
  # The sign is that of the exposure, or of the overall effect of a term with several columns.
  towards <- crossprod(design$x, design$total(guide))
  signs <- lapply(sets, function(set) {
    sign(crossprod(set$scores, design$x[set$items, , drop = FALSE] %*% towards) + 1e-300)
  })
  back <- order(unlist(alike))
  list(design = design, sets = sets, back = back, sign = unlist(signs)[back], rows = own[tested, ])
}

# `b` holds the saved estimate and ends, as slopes. At the first the subjects' contributions add up
# to 0. At the others their statistic has Student's critical value, or the one that the test needs.
check_region_effect <- function(row, b, design, set, scores, slope, least) {
  x <- qr.resid(set$null, design$x[set$items, ])
  parts <- function(values) rowsum(x * values, design$subject[set$items])
  statistic <- function(b) sum(parts(scores - b * slope))^2 / sum(parts(scores - b * slope)^2)
  agree("regions$estimate", b[1], sum(parts(scores)) / sum(parts(slope)), 1e-5, least)
  n <- max(sum(parts(slope))^2 / sum(parts(slope)^2), 2)
  critical <- n * qbeta(1 - settings$alpha, 1 / 2, (n - 1) / 2)
  rejected <- row$p_value <= settings$alpha
  critical <- if (rejected) min(critical, statistic(0)) else max(critical, statistic(0))
  agree("regions$conf against test", b[2] > 0 || b[3] < 0, rejected)
  for (end in b[-1][is.finite(b[-1]) & abs(b[-1] - b[1]) > least]) {
    agree("regions$conf", statistic(end), critical, 1e-3)
  }
  checked("the regions' effects")
}

# Regions that the same diagrams have are analysed among those alone.
region_set <- function(design, others, scores, has) {
  scores[has, ] <- qr.resid(qr(others[has, , drop = FALSE]), scores[has, , drop = FALSE])
  items <- sort(unique(design$item[has]))
  null <- qr(design$others[items, , drop = FALSE])
  scores <- design$total(scores * has)[items, , drop = FALSE]
  list(items = items, null = null, scores = qr.resid(null, scores))
}

# The score test of each region (a column) under each arrangement (a row). It is the exposure that
# moves, so that what a subject lacks stays with them.
region_statistics <- function(map, moves) {
  design <- map$design
  moved <- lapply(asplit(design$x, 2), function(x) {
    if (design$exchange == "signs") c(x) * moves else apply(moves, 2, function(to) x[order(to)])
  })
  statistics <- lapply(map$sets, function(set) {
    x <- lapply(moved, function(x) qr.resid(set$null, x[set$items, , drop = FALSE]))
    subject <- design$subject[set$items]
    apply(set$scores, 2, function(s) {
      parts <- lapply(x, function(x) if (anyDuplicated(subject)) rowsum(x * s, subject) else x * s)
      score_chisq(parts, 1e-12 * mean(s^2))
    })
  })
  matrix(unlist(statistics), ncol(moves))[, map$back, drop = FALSE]
}

# Each region against its own rearrangements, and against the largest of each (max-T).
check_region_tests <- function(maps) {
  family <- saved("family")[1, ]
  design <- maps[[1]]$design
  rows <- do.call(rbind, lapply(maps, `[[`, "rows"))
  statistics <- function(moves) do.call(cbind, lapply(maps, region_statistics, moves))
  still <- cbind(if (design$exchange == "signs") 1 + 0 * design$block else seq_along(design$block))
  observed <- c(statistics(still))
  agree("family$exchange", family$exchange, design$exchange)
  roots <- unlist(lapply(maps, `[[`, "sign")) * sqrt(observed)
  agree("regions$statistic", rows$statistic, roots, 1e-5, 1e-5)
  n_reaching <- !family$exact
  maxima <- c(max(observed)[!family$exact], over_arrangements(design, family, function(moves) {
    drawn <- statistics(moves)
    n_reaching <<- n_reaching + rowSums(t(drawn) >= observed - 1e-9 * pmax(observed, 1))
    apply(drawn, 1, max)
  }))
  p <- n_reaching / length(maxima)
  agree("regions$p_value", rows$p_value, p)
  adjusted_by("fdr", "regions$q_value", rows$q_value, p)
  adjusted_by(
    "max_t", "regions$p_adjusted", rows$p_adjusted, p, set = sqrt(maxima),
    observed = sqrt(observed),
    series = series_of(design)
  )
  agree("family$threshold", abs(roots) > family$threshold, rows$p_adjusted <= settings$alpha)
  checked("the regions' statistics and p-values")
}
