# One correction over the levels of `by`, from the null distributions that each level's analysis
# found. Levels with the same subjects and seed underwent the same rearrangements, and share a
# `series`. Bonferroni's rule joins the series of a `family`.
#
# `tests` has a row for each p-value to adjust: its `family`, `series`, `observed` statistic, own
# `p` and the `set` that it was compared with. `sets` has a row for each `set` and arrangement, with
# the `statistic` and the set's `family` and `series`. A set holds the observed arrangement too.
# Where `by_max` is true the sets are those of the largest statistic, for max-T.
adjust_over_levels <- function(tests, sets) {
  values <- split(sets$statistic, sets$set)
  owner <- take_rows(sets, !duplicated(sets$set))
  adjusted <- numeric(nrow(tests))
  for (rows in split(seq_len(nrow(tests)), tests$family)) {
    own <- take_rows(tests, rows)
    mine <- take_rows(owner, owner$family == own$family[1])
    by_series <- lapply(split(mine$set, mine$series), function(ids) values[paste(ids)])
    adjusted[rows] <- if (own$by_max[1]) {
      Reduce(`+`, lapply(by_series, function(sets) {
        maxima <- do.call(pmax, lapply(sets, head, min(lengths(sets))))
        share_at_least(own$observed, maxima, 1e-9 * own$observed + 1e-12)
      }))
    } else {
      mapply(own$p, by_series[paste(own$series)], FUN = function(p, sets) {
        as_tests <- lapply(sets, function(set) list(null = set, exact = TRUE))
        min_p(p, as_tests) * nrow(mine) / length(sets)
      })
    }
  }
  list(adjusted = new_table(p = pmin(pmax(adjusted, tests$p), 1)))
}
