# Rscript aspects.R features.csv MODEL: the aspects' effects from lm(), glm() and nlme::lme().
arguments <- commandArgs(TRUE)
features <- read.csv(arguments[1])
d <- do.call(rbind, lapply(split(features, features$subject), function(own) {
  dead <- own[is.finite(own$death), ]
  life <- dead$death - dead$birth
  cbind(
    own[1, c("patient", "group", "site", "age")], count = nrow(own), mean = mean(life),
    total = sum(life), longest = max(life), five_longest = sum(head(sort(life, TRUE), 5)),
    spread = sd(log(life)), birth = mean(own$birth), birth_spread = sd(own$birth),
    weighted_birth = weighted.mean(dead$birth, life), correlation = cor(dead$birth, log(life)),
    last_deaths = mean(head(sort(dead$death, TRUE), 5))
  )
}))
for (name in names(d)[-(1:4)]) {
  difference <- name %in% c("birth", "weighted_birth", "correlation", "last_deaths")
  d$y <- if (difference || name == "count") d[[name]] else log(d[[name]])
  model <- y ~ group + age + site
  fit <- if (name == "count") glm(model, quasipoisson, d) else lm(model, d)
  coef <- coef(fit)[2:3]
  if (arguments[2] == "mixed") coef <- nlme::fixef(nlme::lme(model, d, ~ 1 | patient))[2:3]
  standardised <- coef[1] / sigma(fit)
  if (name %in% c("mean", "spread", "birth_spread")) {
    power <- if (name == "mean") 1 else 2
    d$y <- d[[name]]^power
    fit <- glm(model, Gamma("log"), d, control = list(epsilon = 1e-16, maxit = 100))
    coef <- coef(fit)[2:3] / power
    standardised <- coef(fit)[2] / sqrt(summary(fit)$dispersion)
  }
  cat(name, sprintf("%.12g", c(if (difference) coef else exp(coef), standardised)), "\n")
}
