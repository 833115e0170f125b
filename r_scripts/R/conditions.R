# How the package speaks: errors about the input, findings about the study, and progress.

# The data or an option cannot be used. The message names the cause.
input_error <- function(...) {
  stop(errorCondition(paste0(...), class = "strandr_input_error"))
}

# Tells the reader something about the study, as a note unless it is to `warn`. `subjects` are the
# values of the user's `column` that it is about.
finding <- function(check, ..., warn = FALSE, subjects = NULL, column = "subject") {
  if (is.factor(subjects)) subjects <- as.character(subjects)
  found <- list(
    message = paste0(...), check = check, warn = warn, subjects = subjects, column = column
  )
  class(found) <- c("strandr_finding", "condition")
  withRestarts(signalCondition(found), noted = function() NULL)
  invisible(found)
}

# A finding that could change a conclusion.
warn <- function(...) finding(..., warn = TRUE)

# The faults that can reverse a conclusion, before those that only weaken one.
gravest_checks <- c(
  "merged_times", "repeated_people", "reused_ids", "identical_diagrams", "missing_code",
  "mixed_recipes", "other_scale", "unequal_sizes", "within_between", "cut_offs", "late_births",
  "empty_group", "dominant_diagrams", "lost_regions", "heavy_ties", "unequal_counts"
)

# The list that `expression` gives, with its findings as the table `checks`, the gravest first.
with_findings <- function(expression) {
  found <- list()
  value <- withCallingHandlers(expression, strandr_finding = function(one) {
    found[[length(found) + 1]] <<- one
    invokeRestart("noted")
  })
  found <- unique(found)
  checks <- new_table(
    check = field(found, "check", ""),
    severity = c("note", "warning")[1 + field(found, "warn", TRUE)],
    message = field(found, "message", ""), column = field(found, "column", "")
  )
  checks$subjects <- lapply(found, `[[`, "subjects")
  gravity <- match(checks$check, gravest_checks)
  sorted <- order(checks$severity != "warning", gravity, checks$check == "r_warning")
  value$checks <- take_rows(checks, sorted)
  value
}

# What a user's call returns: with_findings() of `expression`, whose warnings are issued.
reported <- function(expression) warn_of(isolated(with_findings(expression)))

warn_of <- function(result) {
  for (message in result$checks$message[result$checks$severity == "warning"]) {
    warning(warningCondition(message, class = "strandr_warning"))
  }
  result
}

# Evaluates `expression`, and turns survival's warnings into findings about `where`.
noting_warnings <- function(expression, where, design) {
  withCallingHandlers(expression, warning = function(warning) {
    said <- spelled(squish(conditionMessage(warning)), design, only_generated = TRUE)
    warn("r_warning", where, if (!is.null(where)) ": ", "R warned: ", said)
    invokeRestart("muffleWarning")
  })
}

# Tells whoever set the option `strandr.progress` that n more resamples are done. It is also called
# between short steps with 0, which is when Python can interrupt.
advance <- function(n = 0) {
  report <- getOption("strandr.progress")
  if (!is.null(report)) report(n)
}

# Evaluates `expression` under R's default options, then puts back the session's options and its
# random number generator.
isolated <- function(expression) {
  kind <- RNGkind()
  seed <- globalenv()$.Random.seed
  before <- options(
    contrasts = c("contr.treatment", "contr.poly"), na.action = "na.fail",
    digits = 7, scipen = 0, OutDec = ".", width = 80, warn = 0, max.print = 99999,
    show.signif.stars = TRUE, useFancyQuotes = FALSE, survfit.rmean = NULL,
    survfit.print.rmean = NULL, warnPartialMatchArgs = FALSE, warnPartialMatchAttr = FALSE,
    warnPartialMatchDollar = FALSE,
    matprod = "blas" # By default R first searches each factor for NaN, which takes longer.
  )
  on.exit({
    options(before)
    suppressWarnings(do.call(RNGkind, as.list(kind)))
    rm(".Random.seed", envir = globalenv())
    if (!is.null(seed)) assign(".Random.seed", seed, envir = globalenv())
  })
  expression
}
