# What a model's file may hold, so that no patient can be worked out from it.

# No number in the file rests on fewer patients than this, the usual rule for a published cell.
fewest_shared <- 5

# With this leverage some combination of the columns is one patient's alone, and the coefficients
# and their covariance then give that patient's outcome and covariates.
isolating_leverage <- 0.95

# The number with the fewest digits from `from` to `to`; of several, the nearest to `from`.
roundest <- function(from, to) {
  towards <- if (to >= from) ceiling else floor
  steps <- 10^(ceiling(log10(max(abs(c(from, to)), .Machine$double.xmin))) - 0:12)
  rounded <- signif(towards(from / steps) * steps, 14)
  c(rounded[(rounded - from) * (to - rounded) >= 0], from)[1]
}

# A round number in place of a quantile of `values`, which would be one patient's own. It lies among
# the few values nearest in rank, and as far from the extreme as its digits allow.
blurred <- function(quantile, values) {
  values <- sort(values)
  span <- min(fewest_shared, length(values) %/% 2) - 1
  first <- min(max(findInterval(quantile, values) - span %/% 2, 1), length(values) - span)
  ends <- values[first + c(0, span)]
  if (quantile < median(values)) roundest(ends[2], ends[1]) else roundest(ends[1], ends[2])
}

blurred_range <- function(values) vapply(range(values), blurred, 0, values = values)

# The formula, with round knots for each spline that learned its own from the subjects.
with_round_knots <- function(study) {
  given <- as.list(attr(study$layout, "variables"))
  learned <- as.list(attr(study$layout, "predvars"))
  replaced <- function(term) {
    if (!is.call(term)) {
      return(term)
    }
    if (!identical(term[[1]], quote(ns))) {
      return(as.call(lapply(term, replaced)))
    }
    knots <- as.list(learned[[match(list(term), given)]])[c("knots", "Boundary.knots")]
    knots <- lapply(knots, eval, baseenv())
    values <- eval(term[[2]], study$subjects)
    unstated <- setdiff(names(knots), names(term))
    knots[unstated] <- lapply(knots[unstated], function(x) unname(vapply(x, blurred, 0, values)))
    as.call(c(quote(ns), term[[2]], knots[lengths(knots) > 0]))
  }
  deparse1(replaced(str2lang(study$settings$formula)), control = "digits17")
}

# How many events' worth a baseline hazard rises by from one of `rows` to the next: Kish's effective
# number, which is near 1 if a single step, as from a risk set of one, makes most of the rise.
effective_events <- function(rows) diff(rows[, "cumhaz"])^2 / diff(rows[, "variance"])

# The times at which one stratum's `baselines`, one for each model, may be shown. The `stated` times
# come first. Round times are added where twice as many events lie on either side, and the last
# one reaches as far into the follow-up as it may.
shared_times <- function(baselines, stated) {
  stratum <- baselines[[1]]$stratum[1]
  events_between <- function(from, to) {
    min(vapply(baselines, function(baseline) {
      at <- rbind(baseline_at(baseline, stratum, from), baseline_at(baseline, stratum, to))
      effective_events(at)
    }, 0))
  }
  end <- max(baselines[[1]]$time)
  kept <- -Inf
  for (time in sort(stated[stated <= end])) {
    events <- events_between(max(kept), time)
    if (is.nan(events) || events >= fewest_shared) kept <- c(kept, time) # NaN is no event at all.
  }
  grid <- pretty(c(0, end), 50)
  grid <- grid[grid > 0 & grid <= end]
  for (time in grid) {
    after <- kept[kept >= time]
    events <- events_between(max(kept[kept < time]), time)
    if (length(after) > 0) events <- min(events, events_between(time, min(after)))
    if (isTRUE(events >= 2 * fewest_shared)) kept <- c(kept, time)
  }
  later <- grid[grid > max(kept)]
  enough <- which(vapply(later, events_between, 0, from = max(kept)) >= fewest_shared)
  sort(c(kept[-1], tail(later[enough], 1)))
}

# Both models' baselines at those times alone. A stratum with too few events has no rows.
coarse_baselines <- function(baselines, stated) {
  stack_by_name(lapply(unique(baselines[[1]]$stratum), function(stratum) {
    parts <- lapply(baselines, function(baseline) take_rows(baseline, baseline$stratum == stratum))
    times <- shared_times(parts, stated)
    lapply(parts, function(part) {
      values <- do.call(rbind, lapply(times, baseline_at, baseline = part, strata = stratum))
      if (length(times) > 0) {
        data.frame(model = part$model[1], stratum = stratum, time = times, values, row.names = NULL)
      }
    })
  }))
}

# prognostic_model() for a file. It adds the `ranges` of the numeric columns, and the units that are
# `isolated`.
shared_model <- function(subjects, scores, settings) {
  study <- with_clinical_columns(with_outcome(subjects, settings))
  settings$formula <- with_round_knots(study)
  tables <- prognostic_model(subjects, scores, settings)
  if (settings$family == "survival") {
    names <- c("baseline1", "baseline2")
    coarse <- coarse_baselines(tables[names], settings$times)
    tables[names] <- lapply(names, function(name) or_na(coarse[[name]], tables[[name]][0, ]))
  }
  z <- scores[names(scores) != "unit"]
  numbers <- c(subjects[grep("^x[0-9]+$", names(subjects))], z)
  c(tables, list(
    ranges = as_table(lapply(c(list(unit = subjects$unit), numbers), blurred_range)),
    isolated = new_table(unit = which(hat(cbind(study$x, as.matrix(z))) > isolating_leverage))
  ))
}
