# Fits a formula as a statistician would, from the long table, and prints what R makes of it.
# Arguments: the table, and a table of cases with the columns formula, response and options.
library(survival)
library(splines)
arguments <- commandArgs(TRUE)
d <- read.csv(arguments[1], check.names = FALSE)
d$time <- pmin(d$death, 3) - d$birth
d$event <- is.finite(d$death)
d$w <- nrow(d) / length(unique(d$subject)) / ave(d$time, d$subject, FUN = length)
cases <- read.csv(arguments[2])
rows <- lapply(seq_len(nrow(cases)), function(i) {
  case <- cases[i, ]
  code <- sprintf("coxph(%s ~ %s, data = d, %s)", case$response, case$formula, case$options)
  fit <- eval(str2lang(code))
  ph <- cox.zph(eval(str2lang(sprintf(
    "coxph(%s ~ %s, data = d, %s)", case$response, case$formula,
    sub("cluster = \\w+", "robust = FALSE", case$options)
  ))))$table
  term <- rep(names(fit$assign), lengths(fit$assign))
  data.frame(
    case = i - 1, term = term, coefficient = names(coef(fit)), coef = sprintf("%.17g", coef(fit)),
    se = sprintf("%.17g", sqrt(diag(fit$naive.var))),
    robust_se = sprintf("%.17g", sqrt(diag(fit$var))),
    p_ph = ph[match(term, rownames(ph)), "p"]
  )
})
write.csv(do.call(rbind, rows), row.names = FALSE)
