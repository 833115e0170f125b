# The R side of the bridge. It runs a function of r_scripts/ without reading or
# changing the session around it, which may be the user's own.
#
# Both routes carry a flat list of vectors, named "table/column".

# The scripts see base R, stats, utils, splines and survival, and not the search path.
load_scripts <- function(folder) {
  if (!requireNamespace("survival", quietly = TRUE)) {
    stop(
      "R's survival package is missing. Install it with ",
      "`Rscript -e 'install.packages(\"survival\")'`, or on Debian with ",
      "`sudo apt-get install r-cran-survival`."
    )
  }
  imports <- new.env(parent = baseenv())
  for (package in c("utils", "stats", "splines", "survival")) {
    names <- getNamespaceExports(package)
    importIntoEnv(imports, names, asNamespace(package), names)
  }
  scripts <- new.env(parent = imports)
  for (file in list.files(folder, "[.]R$", full.names = TRUE, recursive = TRUE)) {
    sys.source(file, scripts)
  }
  scripts
}

# Evaluates `expression` under R's default options, then puts back the options
# and the random number generator.
isolated <- function(expression) {
  before <- options()
  kind <- RNGkind()
  seed <- globalenv()$.Random.seed
  # The scripts work on whole vectors, so compiling them takes longer than it saves.
  jit <- compiler::enableJIT(0)
  on.exit({
    compiler::enableJIT(jit)
    added <- setdiff(names(options()), names(before))
    options(c(before[names(defaults)], sapply(added, function(name) NULL)))
    suppressWarnings(do.call(RNGkind, as.list(kind)))
    rm(".Random.seed", envir = globalenv())
    if (!is.null(seed)) assign(".Random.seed", seed, envir = globalenv())
  })
  defaults <- list(
    contrasts = c("contr.treatment", "contr.poly"), na.action = "na.fail",
    digits = 7, scipen = 0, OutDec = ".", width = 80, warn = 0, max.print = 99999,
    show.signif.stars = TRUE, useFancyQuotes = FALSE, survfit.rmean = NULL,
    survfit.print.rmean = NULL, warnPartialMatchArgs = FALSE,
    warnPartialMatchAttr = FALSE, warnPartialMatchDollar = FALSE
  )
  before[setdiff(names(defaults), names(before))] <- list(NULL)
  options(defaults)
  expression
}

# A call to Python is slow, so a tick with no progress to report waits its turn.
throttle <- function(tick) {
  due <- 0
  function(n) {
    now <- proc.time()[[3]]
    if (n > 0 || now >= due) {
      due <<- now + 0.05
      if (!tick(as.numeric(n))) stop("interrupted")
    }
  }
}

# Errors come back as data, so that neither route has to read R's console.
serve <- local({
  loaded <- list()
  function(request, tick) {
    tryCatch(isolated({
      owner <- sub("/.*", "", names(request))
      names(request) <- sub(".*/", "", names(request))
      arguments <- split(request, factor(owner, unique(owner)))
      call <- arguments$call
      arguments$call <- NULL
      arguments[call$tables] <- lapply(arguments[call$tables], list2DF)
      if (is.null(loaded[[call$folder]])) loaded[[call$folder]] <<- load_scripts(call$folder)
      run <- loaded[[call$folder]][[call$name]]
      if ("tick" %in% names(formals(run))) arguments$tick <- throttle(tick)
      value <- eval(as.call(c(run, sapply(names(arguments), as.name))), arguments)
      if (is.null(call$file)) flatten(value) else save_value(value, call$file)
    }), error = function(error) list("error/message" = conditionMessage(error)))
  }
})

# For what is no list of data frames. The quickest compression saves most of the space.
save_value <- function(value, file) {
  connection <- gzfile(file, "wb", compression = 1)
  on.exit(close(connection))
  saveRDS(value, connection)
  list("saved/done" = TRUE)
}

flatten <- function(tables) {
  flat <- list()
  for (table in names(tables)) {
    for (column in names(tables[[table]])) {
      values <- tables[[table]][[column]]
      name <- paste0(table, "/", column)
      if (is.character(values)) {
        # Strings cross one at a time, so each distinct one is sent once.
        values[is.na(values)] <- ""
        distinct <- unique(values)
        flat[[paste0(name, "/distinct")]] <- distinct
        values <- match(values, distinct) - 1L
      }
      if (!is.double(values) && anyNA(values)) values <- as.numeric(values)
      flat[[name]] <- values
    }
  }
  flat
}

# The Rscript route. Each vector is stored as its name, type and length, then its
# values; ticks are lines on standard output.
serve_files <- function(request_file, reply_file) {
  input <- file(request_file, "rb")
  request <- list()
  while (length(head <- readBin(input, "character", 3)) == 3) {
    request[[head[1]]] <- readBin(input, head[2], as.numeric(head[3]))
    if (startsWith(head[1], "labels/") && head[2] == "character") {
      Encoding(request[[head[1]]]) <- "UTF-8"
    }
  }
  close(input)
  reply <- serve(request, function(n) {
    cat("tick", n, "\n")
    flush(stdout())
    TRUE
  })
  output <- file(reply_file, "wb")
  for (name in names(reply)) {
    values <- reply[[name]]
    if (is.character(values)) values <- enc2utf8(values)
    writeBin(c(name, typeof(values), sprintf("%.0f", length(values))), output)
    writeBin(values, output, useBytes = TRUE)
  }
  close(output)
}

if (sys.nframe() == 0) do.call(serve_files, as.list(commandArgs(trailingOnly = TRUE)))
