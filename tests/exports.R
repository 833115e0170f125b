# Rscript exports.R SCRIPT...: sources each in this one process, and writes what it printed, and
# any error, to printed.txt beside it.
invisible(compiler::enableJIT(0))
for (script in commandArgs(TRUE)) {
  sink(file.path(dirname(script), "printed.txt"))
  tryCatch(suppressWarnings(source(script, new.env())), error = function(error) {
    cat("\nError:", conditionMessage(error), "\n")
  })
  sink()
}
