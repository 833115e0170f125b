# Follow-up: delayed entry, competing events, and the curves that describe them.

# Surv(time, event), after `entry` if the subjects have one.
follow_up_call <- function(subjects, event = quote(event)) {
  as.call(c(quote(Surv), if (!is.null(subjects$entry)) quote(entry), quote(time), event))
}

# The same with the states "1", the event of interest, and "2", any competing one.
states_call <- function(subjects) follow_up_call(subjects, quote(factor(event, 0:2)))

# Adds the outcome `y` of a study's `subjects`, and for survival the `rows` that a Cox model sees.
# Those are the subjects or, for Fine and Gray's model, finegray()'s weighted rows, in which a
# subject stays at risk after a competing event.
with_outcome <- function(study) {
  subjects <- study$subjects
  settings <- study$settings
  if (settings$family != "survival") {
    return(c(study, list(y = subjects$y)))
  }
  study$y <- y <- aeqSurv(eval(follow_up_call(subjects, quote(event == 1)), subjects))
  rows <- list(unit = seq_len(nrow(subjects)), fgwt = 1)
  if (settings$competing) {
    formula <- eval(bquote(.(states_call(subjects)) ~ unit + strata(stratum)))
    rows <- do.call(finegray, list(formula, subjects, etype = "1", id = subjects$unit))
    if (!all(is.finite(rows$fgwt))) {
      input_error("Fine and Gray's weights are not finite. ", entry_gap(study))
    }
    y <- Surv(rows$fgstart, rows$fgstop, rows$fgstatus)
  }
  times <- sort(unique(c(y[, -ncol(y)])))
  time <- y[, ncol(y) - 1]
  # In the form of engine_study.R's features, with each row as its own diagram.
  study$rows <- new_table(
    diagram = seq_along(time), unit = rows$unit, stratum = subjects$stratum[rows$unit],
    weight = rows$fgwt, time = time, event = y[, "status"], exit = match(time, times), entry = 0
  )
  if (ncol(y) == 3) study$rows[c("start", "entry")] <- list(y[, 1], match(y[, 1], times))
  study
}

# With delayed entry, the words for a time at which a stratum has nobody at risk; NULL if there is
# none. Those who enter at the very time of the last one's event are not yet at risk.
entry_gap <- function(study, stratum = study$subjects$stratum) {
  subjects <- study$subjects
  for (rows in if (!is.null(subjects$entry)) split(seq_along(stratum), stratum)) {
    entry <- sort(subjects$entry[rows])
    exit <- sort(subjects$time[rows])
    outlasted <- exit %in% subjects$time[rows][subjects$event[rows] == 0]
    n_before <- which(c(entry[-1], -Inf) > exit | c(entry[-1], -Inf) == exit & !outlasted)
    if (length(n_before) > 0) {
      n <- n_before[which.min(pmin(n_before, length(rows) - n_before))]
      is_early <- n <= length(rows) / 2
      here <- seq_along(stratum) %in% rows
      return(paste0(
        "Nobody is at risk from ", digits(exit[n]), " to ", digits(entry[n + 1]),
        if (max(stratum) > 1) in_strata(study, here), ". Leave out the ",
        some_patients(study, here & (subjects$time <= exit[n]) == is_early),
        if (is_early) " before" else " after", " that gap."
      ))
    }
  }
}

# The share without the event, with Greenwood's limits: Kaplan and Meier's curve or, with competing
# events, one minus Aalen and Johansen's cumulative incidence. Then `n_censor` counts those too.
outcome_curve <- function(subjects, settings) {
  response <- if (settings$competing) states_call(subjects) else follow_up_call(subjects)
  arguments <- list(eval(bquote(.(response) ~ 1)), subjects, conf.int = settings$confidence_level)
  if (!settings$competing) {
    fit <- do.call(survfit, arguments)
    return(new_table(
      time = fit$time, n_risk = fit$n.risk, n_event = fit$n.event, n_censor = fit$n.censor,
      survival = fit$surv, lower = fit$lower, upper = fit$upper
    ))
  }
  fit <- do.call(survfit, c(arguments, list(id = subjects$unit)))
  new_table(
    time = fit$time, n_risk = fit$n.risk[, 1], n_event = fit$n.event[, 2],
    n_censor = cbind(fit$n.censor)[, 1] + fit$n.event[, 3], survival = 1 - fit$pstate[, 2],
    lower = 1 - fit$upper[, 2], upper = 1 - fit$lower[, 2]
  )
}

# The median and quartiles of the reverse Kaplan-Meier curve, in which censoring is the event.
median_follow_up <- function(study) {
  if (study$settings$family == "survival") {
    reverse <- eval(bquote(.(follow_up_call(study$subjects, quote(event == 0))) ~ 1))
    ends <- quantile(survfit(reverse, study$subjects), c(0.5, 0.25, 0.75), conf.int = FALSE)
    new_table(median = ends[1], q1 = ends[2], q3 = ends[3])
  }
}

# Each stratum's cumulative hazard at a `predictor` of 0, as survfit() of a Cox model finds it: a
# row for each time of an event, and one for the end of follow-up. `variance` is what it would have
# were the coefficients known. For each column of `x`, `drift` is how fast it falls as that
# coefficient rises. finegray()'s `rows` lack those `subjects` whose stratum never had the event.
baseline_hazards <- function(rows, subjects, predictor, ties, x = matrix(0, length(predictor), 0)) {
  rows$diagram <- seq_len(nrow(rows))
  deaths <- death_list(rows)
  tied <- lapply(tie_rule(deaths, cbind(rows$weight[deaths$rows]), ties), drop)
  at_risk <- risk_summer(rows, deaths, gone = tied$gone, restart = TRUE)
  sums <- at_risk(rows$weight * (exp(predictor) * cbind(1, x))[rows$unit, , drop = FALSE])
  steps <- tied$mean_weight / sums[, 1] * cbind(1, cbind(1, sums[, -1, drop = FALSE]) / sums[, 1])
  colnames(steps) <- c("cumhaz", "variance", sprintf("drift%d", seq_len(ncol(x))))
  lost <- !subjects$stratum %in% rows$stratum
  ends <- tapply(c(rows$time, subjects$time[lost]), c(rows$stratum, subjects$stratum[lost]), max)
  stack_tables(Map(as.integer(names(ends)), ends, f = function(stratum, end) {
    here <- deaths$cell == stratum
    time <- c(rows$time[deaths$rows[here]], end)
    totals <- asplit(rowsum(rbind(steps[here, , drop = FALSE], 0), time), 2)
    steps_at <- list(stratum = stratum, time = sort(unique(time)))
    do.call(new_table, c(steps_at, lapply(totals, cumsum)))
  }))
}

# The baseline's values at `time`, with a row for each of `strata`. They are 0 before any event, and
# NA after the stratum's follow-up has ended. A file's `coarse` baseline has a constant hazard
# between its times.
baseline_at <- function(baseline, strata, time, coarse = FALSE) {
  values <- as.matrix(baseline)
  first_of <- function(rows) values[rows[match(strata, baseline$stratum[rows])], , drop = FALSE]
  before <- first_of(rev(which(baseline$time <= time)))
  before[is.na(before[, "time"]), ] <- 0
  after <- first_of(which(baseline$time >= time))
  share <- (time - before[, "time"]) / (after[, "time"] - before[, "time"] + tiny)
  if (coarse) before <- before + share * (after - before)
  replace(before, is.na(share), NA)[, !names(baseline) %in% c("stratum", "time"), drop = FALSE]
}

# The `predicted` risks (prognosis_accuracy.R), with NA for all of a stratum that cannot be judged
# at a time: its follow-up ends sooner, or that of a model which predicts it does. To leave out only
# some of its subjects would choose them by their outcome.
without_unfollowed <- function(study, predicted) {
  subjects <- study$subjects
  for (i in seq_along(study$settings$times)) {
    time <- study$settings$times[i]
    risk <- paste0("risk", i)
    is_short <- vapply(split(subjects, subjects$stratum), is_lost_before, TRUE, time)
    short <- c(which(is_short), subjects$stratum[predicted$unit[is.na(predicted[[risk]])]])
    is_lost <- subjects$stratum %in% short
    if (any(is_lost)) {
      predicted[[risk]][is_lost[predicted$unit]] <- NA
      check_risk_set(study, time, take_rows(subjects, !is_lost))
      patient_finding(
        study, is_lost, "short_follow_up", "Follow-up", in_strata(study, is_lost),
        " does not reach the time ", digits(time), ", or does so in too few to fit a baseline ",
        "hazard. The risks of ", some_patients(study, is_lost), " by then cannot be ",
        "judged, so the AUC, Brier score, calibration and net benefit there are ",
        if (all(is_lost)) "missing" else paste("those of the other", commas(sum(!is_lost))),
        ". To measure all, choose an earlier time."
      )
    }
  }
  predicted
}
