# The checks of regress ----

check_regress <- function(study) {
  check_models(study, function(model, h) check_terms_over_time(study, model, h))
  check_contrasts(study)
  check_within_between(study)
}

# The tables `bands` and `ph`. A term's p-value is Bonferroni's over its coefficients.
check_terms_over_time <- function(study, model, h) {
  effects <- saved("effects", h)
  bands <- saved("bands", h)
  periods <- period_fits(study, model$d, model$x)
  trends <- trend_scores(study, model$d, model$x, model$fit)
  judged <- lapply(seq_len(nrow(effects)), function(j) {
    if (is.na(effects$robust_se[j])) {
      return(list(p = NA_real_))
    }
    judge_column(
      bands[bands$coefficient == effects$coefficient[j], ], periods, trends, model$fit, j,
      replication(study, model$d, model$x, j), time_scale(study, h)
    )
  })
  ph <- saved("ph", h)
  for (k in which(!is.na(ph$p_subject))) {
    own <- judged[effects$term == ph$term[k]]
    p <- p.adjust(sapply(own, `[[`, "p"), "bonferroni")
    best <- which.min(p)
    agree("ph$p_subject", ph$p_subject[k], p[best], 1e-4)
    regime <- if (p[best] < settings$alpha) own[[best]]$regime else "proportional"
    agree("ph$regime", ph$regime[k], regime)
    checked("subject-level tests of proportional hazards")
  }
}

# Whole subjects are exchanged with the other terms at their subjects' means. If those leave under a
# quarter of what the terms themselves leave of the exposure, what they leave is tested instead.
test_design <- local({
  as_given <- test_design
  function(study, x, z, cell, measured, rows = seq_len(nrow(x))) {
    design_of <- function(x, z) as_given(study, x, z, cell, measured, unname(rows))
    repeated <- settings$question == "regress" && anyDuplicated(study$unit) > 0 && ncol(z) > 0
    if (!repeated || exchange_for(x, study$unit, study$stratum) != "between") {
      return(design_of(x, z))
    }
    strata <- dummies(study$stratum)
    squares <- function(y, others) colSums(qr.resid(qr(cbind(strata, others)), cbind(y))^2)
    means <- apply(z, 2, ave, study$unit)
    varies <- squares(means, NULL) > 1e-18 * squares(z, NULL)
    kept <- sapply(seq_len(ncol(x)), function(j) {
      squares(x[, j], cbind(x[, -j], means[, varies])) / squares(x[, j], cbind(x[, -j], z))
    })
    if (!isTRUE(min(kept) < 1 / 4)) {
      return(design_of(x, z[, varies, drop = FALSE]))
    }
    slopes <- qr.coef(qr(cbind(strata, z)), x)[-seq_len(ncol(strata)), , drop = FALSE]
    design_of(x - z %*% replace(slopes, is.na(slopes), 0), z)
  }
})

# A saved `row` against column j of `x`, a model written to show it. That column is in the place of
# one of the term numbered k. Returns its test, if it has one.
check_coefficient <- function(what, row, study, d, x, j, k) {
  fit <- cox_with_influence(study, d, x)
  fit$robust_se <- sqrt(colSums(fit$influence^2))
  agree(paste0(what, "$coef"), row$coef, coef(fit)[[j]], 1e-5, 1e-6 * row$se)
  agree(paste0(what, "$hr"), row$hr, exp(row$coef))
  agree(paste0(what, "$se"), row$se, sqrt(fit$var[j, j]), 1e-5)
  agree_given(paste0(what, "$robust_se"), row$robust_se, fit$robust_se[j], 1e-5, 1e-8)
  if (is.na(row$p_value)) {
    return(NULL)
  }
  test <- check_test(what, row, study, list(d = d, fit = fit), x, j, k)
  ends <- c(row$coef_low, row$coef_high)
  agree(paste0(what, "$conf"), c(row$conf_low, row$conf_high), exp(ends))
  if (!anyNA(ends)) check_interval(what, test, row$coef, row$se, ends)
  test[c("p", "set", "design")]
}

# Checks each row of `table` that has an estimate by `check(row, d, x)`, and then each `family`.
check_families <- function(what, study, table, family, check) {
  tests <- vector("list", nrow(table))
  for (h in unique(table$dim[!is.na(table$coef)])) {
    d <- analysed(study, h)
    x <- formula_columns(study, d$diagram)
    own <- which(table$dim == h & !is.na(table$coef))
    tests[own] <- lapply(own, function(i) check(table[i, ], d, x))
  }
  for (i in which(lengths(tests) > 0)) {
    check_min_p(paste(what, family[i]), table$p_adjusted[i], tests[[i]])
  }
}

# The table `contrasts`. Each is the mean difference between the diagrams' rows of the model matrix
# at two values of a variable, or its derivative. It replaces a column of its simplest term.
check_contrasts <- function(study) {
  table <- saved("contrasts")
  check_families("contrasts", study, table, table$family, function(row, d, x) {
    layout <- terms(model.frame(settings$formula, study$diagrams[d$diagram, , drop = FALSE]))
    set_to <- function(data, name, value) {
      data[[name]][] <- if (is.factor(data[[name]])) value else as.numeric(value)
      data
    }
    data <- study$diagrams
    for (held in strsplit(strsplit(row$at, ", ")[[1]], " = ")) {
      data <- set_to(data, held[1], held[2])
    }
    name <- row$variable
    ends <- strsplit(row$contrast, " vs ")[[1]]
    # The study's own rows come along, so that factor() keeps its levels.
    at <- function(value) {
      rows <- rbind(set_to(data, name, value), study$diagrams)
      model.matrix(layout, rows)[seq_len(nrow(data)), -1]
    }
    if (row$contrast == "slope") {
      value <- data[[name]]
      step <- 1e-5 * diff(range(study$diagrams[[name]]))
      if (any(c("log", "sqrt") %in% all.names(layout)) && all(value > 0)) {
        step <- pmin(step, value / 1e5)
      }
      contrast <- colMeans(cbind(at(value + step) - at(value - step)) / (2 * step))
    } else {
      contrast <- colMeans(cbind(at(ends[1]) - at(ends[2])))
    }
    term <- attr(x, "term")
    order <- attr(layout, "order")[term]
    j <- which.max((order == min(order[contrast != 0])) * (abs(contrast) + 1e-9 * contrast))
    shown <- x[, j] / contrast[j]
    x <- x - outer(shown, contrast)
    x[, j] <- shown
    checked("contrasts")
    check_coefficient("contrasts", row, study, d, x, j, term[j])
  })
}

# The table `within_between`, from the model with the subjects' means of the columns that it names.
check_within_between <- function(study) {
  table <- saved("within_between")
  check_families("within_between", study, table, table$part, function(row, d, x) {
    coefficients <- saved("effects", row$dim)$coefficient
    own <- match(unique(table$coefficient[table$dim == row$dim]), coefficients)
    j <- match(row$coefficient, coefficients)
    means <- apply(x, 2, ave, study$unit)
    pair <- switch(row$part,
      within = cbind(x[, j], means[, j]),
      between = cbind(means[, j], x[, j] - means[, j]),
      difference = cbind(means[, j], x[, j])
    )
    wider <- cbind(x, pair[, 2], means[, setdiff(own, j)])
    wider[, j] <- pair[, 1]
    checked("effects within and between subjects")
    check_coefficient("within_between", row, study, d, wider, j, attr(x, "term")[j])
  })
}
