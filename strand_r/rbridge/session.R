# The R side of the bridge. It runs a function of the package in r_scripts/ without reading or
# changing the session around it, which may be the user's own. Requests and replies are files in R's
# own serialisation.

# The package's code, sourced. It sees base R and its imports, and not the search path.
load_package <- function(folder) {
  if (!requireNamespace("survival", quietly = TRUE)) {
    stop(
      "R's survival package is missing. Install it with ",
      "`Rscript -e 'install.packages(\"survival\")'`, or on Debian with ",
      "`sudo apt-get install r-cran-survival`."
    )
  }
  imports <- new.env(parent = baseenv())
  for (name in c("utils", "stats", "splines", "survival")) {
    exports <- getNamespaceExports(name)
    importIntoEnv(imports, exports, asNamespace(name), exports)
  }
  package <- new.env(parent = imports)
  # UseMethod() then finds the package's methods from anywhere, as it would in a namespace.
  package$.packageName <- "strandr"
  assign(".__S3MethodsTable__.", package, package)
  files <- list.files(file.path(folder, "R"), "[.]R$", full.names = TRUE)
  for (file in sort(files, method = "radix")) sys.source(file, package)
  package
}

# A call to Python is slow, so a report waits its turn unless there is a whole step to show.
throttle <- function(tick) {
  due <- done <- 0
  function(n) {
    done <<- done + n
    now <- proc.time()[[3]]
    if (done > 0.5 || now >= due) {
      due <<- now + 0.05
      steps <- max(round(done), 0)
      done <<- done - steps
      # This is no error, which the package might catch on the way.
      if (!tick(steps)) stop(structure(list(), class = c("strandr_interrupt", "condition")))
    }
  }
}

# Errors and warnings come back as data, so that neither route has to read R's console.
serve <- local({
  loaded <- list()
  function(request_file, reply_file, tick) {
    before <- options(strandr.from_python = TRUE, strandr.progress = throttle(tick))
    known <- names(options())
    # The package works on whole vectors, so compiling it takes longer than it saves.
    jit <- compiler::enableJIT(0)
    on.exit({
      compiler::enableJIT(jit)
      options(c(before, sapply(setdiff(names(options()), known), function(name) NULL)))
    })
    warnings <- character()
    reply <- tryCatch(
      withCallingHandlers({
        request <- readRDS(request_file)
        if (is.null(loaded[[request$folder]])) {
          loaded[[request$folder]] <<- load_package(request$folder)
        }
        list(value = run_request(request, loaded[[request$folder]]))
      }, strandr_warning = function(warning) {
        warnings <<- c(warnings, conditionMessage(warning))
        invokeRestart("muffleWarning")
      }),
      strandr_input_error = function(error) list(input_error = conditionMessage(error)),
      strandr_interrupt = function(stopped) list(error = "interrupted"),
      error = function(error) list(error = conditionMessage(error))
    )
    connection <- file(reply_file, "wb")
    on.exit(close(connection), add = TRUE)
    serialize(plain(c(reply, list(warnings = warnings))), connection, xdr = FALSE, version = 2)
  }
})

run_request <- function(request, package) {
  functions <- new.env(parent = package)
  if (!is.null(request$script)) sys.source(request$script, functions)
  arguments <- sapply(names(request$arguments), as.name)
  call <- as.call(c(as.name(request$name), arguments))
  value <- package$isolated(eval(call, request$arguments, functions))
  if (is.null(request$file)) {
    return(value)
  }
  connection <- gzfile(request$file, "wb", compression = 1) # The quickest saves most of the space.
  on.exit(close(connection))
  saveRDS(value, connection)
}

# A value with nothing but lists and vectors. Strings cross one at a time, so text goes as a factor.
plain <- function(value) {
  if (is.list(value)) {
    kept <- lapply(value, plain)
    attributes(kept) <- attributes(value)[intersect(c("names", "class"), names(attributes(value)))]
    return(kept)
  }
  if (is.character(value)) {
    distinct <- unique(value[!is.na(value)])
    return(structure(match(value, distinct), text = enc2utf8(distinct)))
  }
  if (is.factor(value)) {
    return(structure(as.integer(value), levels = enc2utf8(levels(value))))
  }
  if (is.numeric(value) || is.logical(value)) as.vector(value)
}

# The Rscript route, on which ticks are lines on standard output.
if (sys.nframe() == 0) {
  files <- commandArgs(trailingOnly = TRUE)
  invisible(serve(files[1], files[2], function(n) {
    cat("tick", n, "\n")
    flush(stdout())
    TRUE
  }))
}
