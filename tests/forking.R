# Runs scripts for rscript() of studies.py. Loading survival takes longer than most of them, so it
# is loaded once, and each script runs in a fork, from which nothing passes to the next.
# A request is a line that names a file, whose lines are a folder, a script and its arguments.
local({
  loadNamespace("survival")

  run_script <- function(request) {
    words <- readLines(request)
    arguments <- words[-(1:2)]
    command <- c("R", paste0("--file=", words[2]), "--args", arguments)
    assign("commandArgs", function(...) if (isTRUE(unname(c(...)))) arguments else command, 1)
    setwd(words[1])
    sink(file.path(dirname(request), "printed"))
    on.exit(sink())
    source(words[2], print.eval = TRUE)
    "done"
  }

  requests <- file("stdin", "r")
  while (length(request <- readLines(requests, 1)) > 0) {
    ending <- parallel::mccollect(parallel::mcparallel(run_script(request), silent = TRUE))[[1]]
    writeLines(gsub("\n", " ", toString(ending)))
    flush(stdout())
  }
})
