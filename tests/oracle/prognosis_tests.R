# The tests of prognosis ----

# A function that gives the score test of further columns, given the clinical terms and `given`.
score_test <- function(study, given) {
  small <- outcome_fit(study, given)
  y <- study$rows$y
  if (settings$family == "survival") {
    x <- cbind(small$x, 0)
    init <- c(replace(coef(small), is.na(coef(small)), 0), 0)
    stratum <- as.integer(study$subjects$.stratum)
    y <- aeqSurv(y)
    fitter <- if (ncol(y) == 3) agreg.fit else coxph.fit
    return(function(z) {
      fitter(
        cbind(x, z), y, stratum, NULL, c(init, numeric(ncol(z))), coxph.control(iter.max = 0), NULL,
        settings$ties, NULL, resid = FALSE
      )$score
    })
  }
  variance <- fitted(small) * (1 - fitted(small))
  if (settings$family == "numeric") variance[] <- sigma(small)^2
  x <- model.matrix(small)
  function(z) {
    scaled <- (y - fitted(small)) / sqrt(variance)
    sum(qr.fitted(qr(sqrt(variance) * cbind(x, z), tol = 1e-10), scaled)^2)
  }
}

# U' V^-1 U, where U sums the subjects' products of columns and residuals, and V is their cross
# product.
sandwich_test <- function(left, residuals) {
  sum(qr.fitted(qr(left * residuals, tol = 1e-9), rep(1, length(residuals))))
}

# `statistic` of an order of the subjects: as they are, and then in each permutation within strata.
permuted <- function(study, n_permutations, statistic) {
  design <- list(exchange = "between", block = as.integer(study$subjects$.stratum))
  each <- function(moves) t(matrix(apply(moves, 2, statistic), ncol = ncol(moves)))
  drawn <- if (n_permutations > 0) {
    over_arrangements(design, list(exact = FALSE, n_permutations = n_permutations), each)
  }
  rbind(statistic(seq_along(design$block)), drawn)
}

# The test of the columns `z`, given the clinical terms and `given`. Only what those do not predict
# of `z` is permuted or, if the test is `studentised`, the residuals are. Returns its reference set.
# With `refit`, the permuted residuals are regressed on the null model's columns.
check_added <- function(study, what, z, given, df, statistic, n_permutations, studentised,
                        refit = FALSE) {
  own <- adding(z, cbind(study$x, given))
  left <- qr.resid(qr(cbind(study$x, given)), z[, own, drop = FALSE])
  agree(paste(what, "df"), df, length(own))
  if (studentised) {
    residuals <- residuals_of(study, outcome_fit(study, given))
    null <- qr(cbind(study$x, given)[, refit, drop = FALSE])
    set <- permuted(study, n_permutations, function(rows) {
      sandwich_test(left, qr.resid(null, residuals[rows]))
    })
  } else {
    score <- score_test(study, given)
    set <- permuted(study, n_permutations, function(rows) score(left[rows, , drop = FALSE]))
  }
  is_linear <- settings$family == "numeric" && startsWith(what, "test")
  agree(
    paste(what, "statistic"), statistic, if (is_linear) score_test(study, given)(left) else set[1],
    1e-5, 1e-4
  )
  checked("score tests")
  c(set)
}

# A fit's own tolerance can part statistics that are equal, so p is only bracketed. A finding may
# have been `raised` as far as this, for resting on one subject.
check_bracketed <- function(what, p, set, raised = 0) {
  bounds <- sapply(set[1] * c(1 + 1e-6, 1 - 1e-6), function(s) reaching(s, c(s, set[-1])))
  if (p > bounds[2] && bounds[1] <= settings$alpha && raised > 0) {
    bounds[2] <- max(bounds[2], raised)
  }
  agree(paste(what, "p-value"), p, min(max(p, bounds[1]), bounds[2]))
  checked("p-values")
}

of_dimension <- function(z, dim) {
  z[, grepl(paste0("^h", sub("all", "[0-9]+", dim), "_"), colnames(z)), drop = FALSE]
}

# The tests of the dimensions are adjusted together.
check_adjusted <- function(what, tests, sets) {
  rows <- setdiff(which(lengths(sets) > 1), nrow(tests))
  if (length(rows) > 0) {
    adjusted <- min_p(sapply(sets[rows], function(set) reaching(set[1], set)), sets[rows])
    agree(what, tests$p_adjusted[rows], pmax(adjusted, tests$p_value[rows]))
  }
}

# For each dimension and for all: its columns, its count alone, and its curves given the rest.
check_topology_tests <- function(study) {
  tests <- saved("tests")
  z <- study$z
  far <- saved("subjects")$leverage > 0.6
  raised <- max(1 / table(study$subjects$.stratum)[study$subjects$.stratum[far]], 0)
  sets <- lapply(seq_len(nrow(tests)), function(i) {
    lapply(c("", "_count", "_curves"), function(part) {
      of <- function(column) tests[[paste0(column, part)]][i]
      if (is.na(of("statistic"))) {
        return(NULL)
      }
      own <- of_dimension(z, tests$dim[i])
      own <- own[, grepl(sub("curves", "score", part), colnames(own)), drop = FALSE]
      given <- z[, part == "_curves" & !grepl("_score", colnames(z)), drop = FALSE]
      what <- paste0("test ", tests$dim[i], part)
      set <- check_added(
        study, what, own, given[, adding(given, study$x), drop = FALSE], of("df"), of("statistic"),
        tests$n_permutations[i], settings$studentised
      )
      if (length(set) > 1) {
        check_bracketed(what, if (part == "") of("p_value") else of("p"), set, raised)
      }
      set
    })[[1]]
  })
  check_adjusted("tests$p_adjusted", tests, sets)
}

# The products of topology and the treatment, each less its regression on the other terms. They are
# given both, and the products of the treatment with what those terms predict of topology.
check_modifier <- function(study) {
  tests <- saved("modifier_tests")
  z <- study$z[, study$added[[2]], drop = FALSE]
  treatment <- model.matrix(reformulate(settings$modifier), study$subjects)[, -1, drop = FALSE]
  others <- qr(study$x[, !grepl(settings$modifier, colnames(study$x), fixed = TRUE), drop = FALSE])
  times <- function(z, treatment, label) {
    both <- do.call(cbind, lapply(asplit(treatment, 2), function(one) z * c(one)))
    `colnames<-`(both, paste0(colnames(both), label, seq_len(ncol(both))))
  }
  products <- function(z) times(qr.resid(others, z), qr.resid(others, treatment), "_by")
  given <- function(z) {
    both <- cbind(z, times(qr.fitted(others, z), treatment, "_through"))
    both[, adding(both, study$x), drop = FALSE]
  }
  sets <- lapply(seq_len(nrow(tests)), function(i) {
    if (!is.na(tests$statistic[i])) {
      set <- check_added(
        study, "The modifier's", products(of_dimension(z, tests$dim[i])), given(z), tests$df[i],
        tests$statistic[i], tests$n_permutations[i], TRUE, refit = TRUE
      )
      if (length(set) > 1) check_bracketed("The modifier's", tests$p_value[i], set)
      set
    }
  })
  check_adjusted("modifier_tests$p_adjusted", tests, sets)
  effects <- saved("modifier_effects")
  for (name in colnames(z)) for (at in c("low", "high")) {
    # Once the products are centred there, the treatment's own coefficient is its effect there.
    one <- scale(z[, name, drop = FALSE])
    there <- if (at == "low") -1 else 1
    fit <- outcome_fit(study, cbind(given(one), products(one) - there * treatment))
    own <- effects[effects$column == name & effects$at == at, ]
    agree_given("modifier_effects$coef", own$coef, coef(fit)[colnames(treatment)], 1e-5, 1e-6)
    agree_given("modifier_effects$se", own$se, sqrt(diag(vcov(fit)))[colnames(treatment)], 1e-4)
  }
  checked("the treatment's effect by topology")
}

# Each aspect alone, given the clinical terms, and max-T over them all.
check_outcome_aspects <- function(study) {
  rows <- saved("aspect_effects")
  shared <- c("dim", "aspect", "p_value", "p_adjusted")
  agree("aspect_tests", do.call(paste, saved("aspect_tests")[shared]), do.call(paste, rows[shared]))
  z <- mapply(match(rows$dim, settings$dims), rows$aspect, FUN = function(i, name) {
    in_deviations(study$curves[[i]]$aspects[, name])
  })
  left <- qr.resid(qr(study$x), z)
  statistics <- function(residuals, left) {
    colSums(left * residuals)^2 / colSums((left * residuals)^2)
  }
  residuals <- residuals_of(study, outcome_fit(study))
  sets <- permuted(
    study, rows$n_permutations[1], function(order) statistics(residuals[order], left)
  )
  agree("aspect_effects$statistic", rows$statistic, sets[1, ], 1e-5, 1e-7)
  linked <- if (settings$family == "numeric") identity else log
  for (j in seq_len(nrow(rows))) {
    what <- paste0("H", rows$dim[j], " ", rows$aspect[j])
    fit <- outcome_fit(study, cbind(.aspect = z[, j]))
    error <- sqrt(vcov(fit)[".aspect", ".aspect"])
    if (error > 20 && settings$family != "numeric") next # It separates the outcomes.
    agree(paste(what, "estimate"), linked(rows$estimate[j]), coef(fit)[[".aspect"]], 1e-5, 1e-5)
    if (nrow(sets) == 1) next
    check_bracketed(what, rows$p_value[j], sets[, j])
    widest <- range(0, coef(fit)[[".aspect"]] + c(-2, 2) * qnorm(1 - settings$alpha / 2) * error)
    test <- list(set = sets[, j], exact = FALSE, step = error / 100, statistic_at = function(b) {
      statistics(
        residuals_of(study, outcome_fit(study, offset = b * left[, j])), left[, j, drop = FALSE]
      )
    })
    # An end at twice Wald's margin stands for one that the test cannot find.
    ends <- linked(c(rows$conf_low[j], rows$conf_high[j]))
    is_wald <- abs(ends - widest) < error / 1e4
    if (any(is_wald)) {
      there <- max(sapply(ends[is_wald], test$statistic_at))
      agree(paste(what, "open end"), TRUE, reaching(there, c(there, sets[-1, j])) > settings$alpha)
    }
    check_interval(what, test, linked(rows$estimate[j]), Inf, ifelse(is_wald, c(-Inf, Inf), ends))
  }
  checked("the aspects' effects")
  if (nrow(sets) > 1) {
    roots <- t(sqrt(t(sets)) + settings$head_start * rows$aspect %in% settings$leading)
    p <- sapply(roots[1, ], function(root) mean(apply(roots, 1, max) >= root - 1e-8))
    agree("aspect_effects$p_adjusted", rows$p_adjusted, pmax(p, rows$p_value))
    checked("whole-diagram p-values")
  }
}
