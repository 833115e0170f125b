# p_ph_subject for two groups, from coxph() on data split at every death.
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
d$time <- d$death - d$birth
d$event <- 1
d$b <- as.numeric(d$group == "b")
d$place <- (rank(d$time) - 0.5) / nrow(d) - 0.5
coef <- coef(coxph(Surv(time, event) ~ b, d))
split <- survSplit(Surv(time, event) ~ b + subject, d, cut = unique(d$time))
split$place <- d$place[match(split$time, d$time)]

size <- c(table(d$subject))
group <- tapply(d$b, d$subject, max)
share <- size * (group - mean(d$b))^2 / sum(size * (group - mean(d$b))^2)
leverage <- size / ave(size, group, FUN = sum)
df <- min(tapply(seq_along(size), group, function(i) {
  sum(size[i]) * sum(size[i] * (1 - leverage[i])) / sum(size[i]^2)
}))

p <- sapply(1:2, function(power) {
  split$z <- split$b * split$place^power
  fit <- coxph(Surv(tstart, time, event) ~ b + z, split, init = c(coef, 0), iter.max = 0)
  information <- solve(fit$var)
  score <- rowsum(residuals(fit, "score"), split$subject)
  score <- score[, 2] - score[, 1] * information[1, 2] / information[1, 1]
  residual <- (score - share * sum(score)) / sqrt(1 - leverage)
  t <- sum(score) / sqrt(sum(residual^2))
  t <- t + sum(residual^3) / sum(residual^2)^1.5 * (2 * min(t^2, 4) + 1) / 6
  2 * pt(-abs(t), df)
})
write.csv(data.frame(p = min(2 * p, 1)), row.names = FALSE)
