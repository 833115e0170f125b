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

# The features' martingale residuals. `fit` gives the Cox model of the features at some regions.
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
  shares <- by_region(d$weight * residual, d, at, n, h)
  expected <- pmax(by_region(d$weight * (d$event - residual), d, at, n, h), 0)
  others <- cbind(dummies(study$stratum), model$x[, -study$tested])
  scores <- sapply(seq_len(nrow(own)), function(j) {
    e <- expected[, j]
    if (all(e == 0)) e else e * residuals(lm(shares[, j] / pmax(e, 1e-9) ~ others, weights = e))
  })
  fit <- function(regions) {
    held <- unique(at[at$region %in% regions, 1:2])
    features <- d[held$feature, ]
    # Each region has copies of the diagrams, in strata of its own.
    features$diagram <- features$diagram + n * (match(held$region, regions) - 1)
    copy <- rep(seq_len(n), length(regions))
    copies <- list(stratum = paste(study$stratum, rep(regions, each = n)), unit = study$unit[copy])
    suppressWarnings(cox_with_influence(copies, features, model$x[copy, , drop = FALSE]))
  }
  list(
    x = model$x, whole = whole, shares = shares, scores = scores,
    taking = seq_len(n) %in% d$diagram, least = 1e-6, fit = fit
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
    shares = scores, scores = scores, taking = whole > 0 | !settings$relative,
    least = 1e-6 * max(scores)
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
  agree("regions$score", own$score, c(crossprod(split$shares, along)), 1e-5, split$least)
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
    set$slope <- region_set(design, others, x[, 1, drop = FALSE], has[, regions[1]])$scores
    c(set, list(regions = regions))
  })
  if (any(!is.na(own$estimate))) {
    fits <- if (is.null(split$fit)) linear_fits(design, sets) else cox_fits(study, split, own)
    check_region_effects(own, fits[order(fits$region), ], split)
  }
  # The sign is that of the exposure, or of the overall effect of a term with several columns.
  towards <- crossprod(design$x, design$total(guide))
  signs <- lapply(sets, function(set) {
    sign(crossprod(set$scores, design$x[set$items, , drop = FALSE] %*% towards) + 1e-300)
  })
  back <- order(unlist(alike))
  # The scores over their root mean square, and NA where an item lacks the region.
  standard <- do.call(cbind, lapply(sets, function(set) {
    scores <- sweep(set$scores, 2, sqrt(colMeans(set$scores^2)), "/")
    scores[match(seq_along(design$subject), set$items), , drop = FALSE]
  }))
  list(
    design = design, sets = sets, back = back, sign = unlist(signs)[back], rows = own[tested, ],
    standard = standard
  )
}

# Each region's `coef`, and its `robust` error without any correction for few subjects.
cox_fits <- function(study, split, own) {
  j <- study$tested
  common <- if (settings$relative) split$fit(seq_len(nrow(own)))
  do.call(rbind, lapply(which(!is.na(own$estimate)), function(region) {
    fit <- split$fit(region)
    influence <- fit$influence[, j] - if (settings$relative) common$influence[, j] else 0
    coef <- coef(fit)[[j]] - if (settings$relative) coef(common)[[j]] else 0
    data.frame(region, coef, robust = sqrt(sum(influence^2)))
  }))
}

linear_fits <- function(design, sets) {
  do.call(rbind, lapply(sets, function(set) {
    x <- c(qr.resid(set$null, design$x[set$items, ]))
    coef <- colSums(x * set$scores) / sum(x * set$slope)
    parts <- rowsum(x * (set$scores - outer(c(set$slope), coef)), design$subject[set$items])
    data.frame(region = set$regions, coef, robust = sqrt(colSums(parts^2)) / sum(x * set$slope))
  }))
}

# The far end of an interval is no nearer than the plain sandwich puts it. The near end is its
# mirror image, or else lies at no effect, on the side that the region's test asks for.
check_region_effects <- function(own, fits, split) {
  own <- own[fits$region, ]
  b <- (if (is.null(split$fit)) identity else log)(own[c("estimate", "conf_low", "conf_high")])
  agree("regions$estimate", b$estimate, fits$coef, 1e-5, split$least)
  excludes <- b$conf_low > 0 | b$conf_high < 0
  agree("regions$conf against test", excludes, own$p_value <= settings$alpha)
  far <- ifelse(b$estimate < 0, b$conf_low, b$conf_high)
  near <- b$conf_low + b$conf_high - far
  mirrored <- abs(near + far - 2 * b$estimate) <= 1e-6 * abs(far) + split$least
  wide <- abs(far - b$estimate) >= qnorm(1 - settings$alpha / 2) * abs(fits$robust) - split$least
  agree("regions$conf", wide & (mirrored | abs(near) <= 2e-4 * abs(b$estimate)), !is.na(far))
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

# The moderated score test of each region (a column) under each arrangement (a row). It is the
# exposure that moves, so that what a subject lacks stays with them.
region_statistics <- function(map, moves) {
  design <- map$design
  n <- nrow(moves)
  held <- pmax(rowSums(!is.na(map$standard)), 1)
  cubes <- rowSums(map$standard^3, na.rm = TRUE) / held
  same_subject <- outer(design$subject, design$subject, "==")
  pooled <- tcrossprod(replace(map$standard, is.na(map$standard), 0) / sqrt(held))
  statistics <- lapply(map$sets, function(set) {
    items <- set$items
    x <- lapply(asplit(design$x, 2), function(x) {
      x <- if (design$exchange == "signs") c(x) * moves else matrix(x[apply(moves, 2, order)], n)
      qr.resid(set$null, x[items, , drop = FALSE])
    })
    apply(set$scores, 2, function(s) {
      s <- s / sqrt(mean(s^2))
      covariance <- (tcrossprod(s) + 2 * pooled[items, items]) / 3 * same_subject[items, items]
      chisq <- correction <- 0
      while (length(x) > 0) { # Gram and Schmidt's method, with that covariance as inner product.
        weighted <- covariance %*% x[[1]]
        variance <- colSums(x[[1]] * weighted)
        variance[variance <= 1e-12] <- Inf
        u <- colSums(x[[1]] * s)
        chisq <- chisq + u^2 / variance
        correction <- correction + colMeans(x[[1]] * cubes[items]) * u / variance / 3
        x <- lapply(x[-1], function(y) y - sweep(x[[1]], 2, colSums(y * weighted) / variance, "*"))
      }
      chisq * (1 + pmax(pmin(correction, 0.5), -0.5))^2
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
