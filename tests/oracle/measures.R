# Measures of accuracy ----
#
# `d` has a row for each subject: the outcome (`y`, or `time`, `event` and any `entry`), `stratum`,
# `fold`, the linear `predictor`, and a matrix `risk` with a column for each of `settings$times`.
# An event of 2 is a competing one.

# Surv() of these subjects, with any delayed entry.
followed <- function(d, event, time = d$time) {
  if (is.null(d$entry)) Surv(time, event) else Surv(d$entry, time, event)
}

# What a Cox model is fitted to: the subjects, or Fine and Gray's weighted rows.
cox_rows <- function(d) {
  d$subject <- seq_len(nrow(d))
  if (!settings$competing) {
    return(list(subject = d$subject, y = followed(d, d$event), weight = rep(1, nrow(d))))
  }
  d$states <- followed(d, factor(d$event, 0:2))
  rows <- finegray(states ~ subject + strata(stratum), d, etype = "1", id = subject)
  list(subject = rows$subject, y = with(rows, Surv(fgstart, fgstop, fgstatus)), weight = rows$fgwt)
}

# The concordance, AUC or R squared, and each subject's influence on it.
leading_measure <- function(d) {
  if (settings$family == "numeric") {
    error <- (d$y - d$predictor)^2
    total <- (d$y - mean(d$y))^2
    share <- sum(error) / sum(total)
    return(list(value = 1 - share, influence = (share * total - error) / sum(total)))
  }
  survival <- settings$family == "survival"
  y <- d$y
  if (survival) y <- followed(d, d$event == 1, replace(d$time, d$event == 2, 2 * max(d$time) + 1))
  # Only pairs within a fold, and for survival within a stratum, are compared.
  blocks <- split(seq_len(nrow(d)), paste(d$fold, if (survival) d$stratum))
  pairs <- matrix(0, nrow(d), 3)
  for (own in blocks[lengths(blocks) > 1]) {
    score <- if (survival) -d$predictor[own] else d$predictor[own]
    pairs[own, ] <- concordance(y[own] ~ score, influence = 2)$influence[, 1:3]
  }
  right <- pairs[, 1] + pairs[, 3] / 2
  value <- sum(right) / sum(pairs)
  list(value = value, influence = 2 * (right - value * rowSums(pairs)) / sum(pairs))
}

# The calibration slope, from the events up to `time`.
slope_until <- function(d, time, rows) {
  y <- rows$y
  y[y[, ncol(y) - 1] > time, "status"] <- 0
  predictor <- d$predictor[rows$subject]
  block <- paste(d$fold, d$stratum)[rows$subject]
  coef(
    coxph(
      y ~ predictor + strata(block), weights = rows$weight, ties = settings$ties, robust = FALSE
    )
  )
}

# The AUC, the Brier score, observed over expected and the scaled Brier score at a time. Each
# subject whose fate is known has its share of the Kaplan-Meier curve of any event as a weight.
scores_at <- function(d, time, risk) {
  d <- d[!is.na(risk), ]
  risk <- risk[!is.na(risk)]
  km <- survfit(followed(d, d$event > 0) ~ 1, timefix = FALSE)
  drop <- -diff(c(1, km$surv)) / km$n.event
  lasting <- d$time > time & (if (is.null(d$entry)) TRUE else d$entry <= time)
  weight <- ifelse(d$event > 0 & d$time <= time, drop[match(d$time, km$time)], 0)
  weight[lasting] <- (1 - sum(weight)) / sum(lasting)
  case <- d$event == 1 & d$time <= time
  pairs <- sapply(split(which(weight > 0), d$fold[weight > 0]), function(own) {
    if (length(unique(case[own])) < 2) {
      return(numeric(3))
    }
    concordance(as.numeric(case[own]) ~ rank(risk[own]), weights = weight[own])$count[1:3]
  })
  brier <- sum(weight * (case - risk)^2)
  observed <- sum(weight[case])
  c(
    sum(pairs[1, ] + pairs[3, ] / 2) / sum(pairs), brier,
    observed / if (is.null(d$entry)) mean(risk) else sum(weight * risk),
    1 - brier / (observed * (1 - observed))
  )
}

# All measures of one model, in the order of its rows in accuracy.csv.
all_measures <- function(d, rows = cox_rows(d)) {
  leading <- leading_measure(d)$value
  if (settings$family == "numeric") {
    return(c(leading, coef(lm(y ~ predictor, d))[2]))
  }
  if (settings$family == "binary") {
    risk <- plogis(d$predictor)
    brier <- mean((d$y - risk)^2)
    slope <- coef(glm(y ~ predictor, binomial, d))[2]
    return(c(leading, brier, slope, mean(d$y) / mean(risk), 1 - brier / mean((d$y - mean(d$y))^2)))
  }
  if (length(settings$times) == 0) {
    return(c(leading, slope_until(d, Inf, rows)))
  }
  timed <- sapply(seq_along(settings$times), function(i) {
    c(slope_until(d, settings$times[i], rows), scores_at(d, settings$times[i], d$risk[, i]))
  })
  c(leading, timed[c(2, 3, 1), ], timed[4:5, ])
}
