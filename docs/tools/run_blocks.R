# Runs a page's R blocks in turn: Rscript run_blocks.R LIBRARY BLOCK ...
# Beside each block's file it leaves what the block printed, warned of and drew, or its error.
local({
  arguments <- commandArgs(trailingOnly = TRUE)
  .libPaths(c(arguments[1], .libPaths()))
  options(width = 100)
  for (block in arguments[-1]) {
    record <- function(kind, ...) cat(..., file = paste0(block, ".", kind), sep = "", append = TRUE)
    record_warning <- function(condition) {
      record("stderr", "Warning: ", conditionMessage(condition), "\n")
      invokeRestart("muffleWarning")
    }
    png(paste0(block, ".%02d.png"), width = 7, height = 4, units = "in", res = 200, pointsize = 10)
    sink(paste0(block, ".stdout"))
    outcome <- try(
      withCallingHandlers(source(block, print.eval = TRUE), warning = record_warning),
      silent = TRUE
    )
    sink()
    dev.off()
    if (inherits(outcome, "try-error")) {
      record("error", outcome)
      break
    }
  }
})
