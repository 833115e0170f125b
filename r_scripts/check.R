# For the exported analysis.R: compares recomputed figures with the saved tables,
# and stops at the first that differs.

# The saved tables. Labels stay text; they are not figures, and are not checked.
read_saved <- function(folder) {
  saved <- new.env()
  read <- function(path) {
    delayedAssign(sub("[.]csv$", "", basename(path)), assign.env = saved, value = {
      text <- if (basename(path) == "labels.csv") "character" else NA
      read.csv(path, encoding = "UTF-8", na.strings = character(), colClasses = text)
    })
  }
  lapply(list.files(folder, "[.]csv$", full.names = TRUE), read)
  saved
}

# Figures agree to a relative 1e-7, or within rounding error of zero. P-values
# and figures in units of time may be truly tiny, so they get no fixed allowance.
check_figures <- function(what, saved, computed) {
  if (is.character(computed) || is.logical(computed)) {
    as_text <- function(x) ifelse(is.na(x), "", toupper(x))
    same <- as_text(saved) == as_text(computed)
  } else {
    saved <- as.numeric(saved)
    noise <- if (grepl("[$]p(_|$)", what)) 0 else 1e-12 * max(abs(saved[is.finite(saved)]), 0)
    if (!grepl("[$](p(_|$)|time|start|stop|me[ad]|sd|delta|moment)", what)) noise <- noise + 1e-10
    close <- saved == computed | abs(saved - computed) <= 1e-7 * abs(computed) + noise
    same <- ifelse(is.na(close), is.na(saved) & is.na(computed), close)
  }
  if (length(saved) != length(computed)) {
    stop(what, " has ", length(saved), " rows, but R gives ", length(computed), call. = FALSE)
  }
  if (!all(same)) {
    row <- which(!same)[1]
    stop(
      what, " differs in row ", row, ": saved ", format(saved[row], digits = 12),
      ", but R gives ", format(computed[row], digits = 12), call. = FALSE
    )
  }
  length(saved)
}

# The textbook fits of one dimension against the saved tables.
check_standard <- function(saved, dim, curves, chisq, fit, ph, robust, scale = 1) {
  check <- function(table, column, computed, rows = TRUE) {
    values <- saved[[table]][[column]][saved[[table]]$dim == dim]
    check_figures(paste0("H", dim, " ", table, "$", column), values[rows], unname(computed))
  }
  steps <- summary(curves, censored = TRUE)
  check("curves", "time", steps$time / scale)
  check("curves", "survival", steps$surv)
  check("curves", "std_err", steps$std.err)
  check("curves", "cumhaz", steps$cumhaz)
  present <- saved$groups$n_features[saved$groups$dim == dim] > 0
  check("groups", "median", steps$table[, "median"] / scale, present)
  if (!is.null(chisq)) check("logrank", "chisq", chisq)
  if (inherits(ph, "cox.zph")) check("ph", "p", ph$table[, "p"])

  # The saved ratios are against group 1, and so are R's if that group has features.
  cox <- saved$cox[saved$cox$dim == dim, ]
  terms <- c(sprintf("group%d", seq_along(present)[-1]), colnames(covariate_matrix(saved$design)))
  position <- match(terms, names(fit$coefficients))
  known <- !is.na(cox$coef) & present[1]
  check("cox", "coef", fit$coefficients[position[known]], known)
  check("cox", "se", sqrt(diag(fit$var))[position[known]], known)
  known <- known & !is.na(cox$robust_se) & cox$robust_se > 1e-8 * cox$se
  if (!is.null(robust)) check("cox", "robust_se", sqrt(diag(robust$var))[position[known]], known)
  invisible()
}

# Every column of every table that compare_study() returns.
check_tables <- function(saved, tables) {
  n <- 0
  for (name in setdiff(names(tables), c("output", "warnings", "scores"))) {
    for (column in setdiff(names(tables[[name]]), c("group", "reference", "stratum", "term"))) {
      what <- paste0(name, "$", column)
      n <- n + check_figures(what, saved[[name]][[column]], tables[[name]][[column]])
    }
  }
  cat("\nAll", format(n, big.mark = ","), "figures agree with the saved tables.\n")
}
