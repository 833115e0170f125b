# The correction over the levels of `by`, from their saved rearrangements. It shares no code with
# strand_r. A set holds one test's statistics, or a family's largest, in each arrangement.
local({
  folder <- dirname(c(rev(unlist(lapply(sys.frames(), `[[`, "ofile"))), ".")[1])
  read <- function(...) read.csv(file.path(folder, ...))
  reaching <- function(values, set, rounding = 1e-9 * mean(set) + 1e-300) {
    1 - findInterval(values - rounding, sort(set)) / length(set)
  }
  tests <- read("adjusted_tests.csv")
  all_sets <- read("adjusted_sets.csv")
  for (own in split(tests, tests$family)) {
    sets <- all_sets[all_sets$family == own$family[1], ]
    series <- lapply(split(sets, sets$series), function(one) split(one$statistic, one$set))
    shared <- function(sets) seq_len(min(lengths(sets)))
    p <- if (as.logical(own$by_max[1])) {
      Reduce(`+`, lapply(series, function(sets) {
        maxima <- do.call(pmax, lapply(sets, `[`, shared(sets)))
        reaching(own$observed, maxima, 1e-9 * own$observed + 1e-12)
      }))
    } else {
      mapply(own$p, series[paste(own$series)], FUN = function(p, one) {
        smallest <- do.call(pmin, lapply(one, function(set) reaching(set[shared(one)], set)))
        joint <- max(mean(smallest <= max(p, min(smallest)) + 1e-12), p)
        joint * length(unique(sets$set)) / length(one)
      })
    }
    before <- sapply(seq_len(max(tests$level)), function(level) {
      nrow(read(paste0("level_", level), paste0(own$table[1], ".csv")))
    })
    shown <- read(paste0(own$table[1], ".csv"))$p_adjusted[cumsum(c(0, before))[own$level] + own$row + 1]
    if (any(abs(shown - pmin(pmax(p, own$p), 1)) > 1e-9)) {
      stop(own$table[1], "$p_adjusted differs: saved ", toString(shown, 99), ", but R gives ", toString(p, 99))
    }
  }
  cat("\nThe correction over levels agrees with the levels' saved rearrangements.\n")
})
