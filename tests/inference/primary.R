# Aspects as outcomes, by lm, glm, lme, emmeans and mice, from a long table alone.
library(survival)
folder <- commandArgs(TRUE)[1]
features <- read.csv(file.path(folder, "features.csv"))
features <- transform(features[is.finite(features$death), ], life = death - birth)
d <- features[!duplicated(features$subject), c("subject", "patient", "group", "scanner", "age")]
d$total <- c(tapply(features$life, features$subject, sum))[d$subject]
all <- read.csv(file.path(folder, "features.csv"))
d$count <- c(table(all$subject)[d$subject])
d$birth <- c(tapply(all$birth, all$subject, mean))[d$subject]

fitters <- list(
  total = function(terms, data = d) lm(update(terms, log(total) ~ .), data),
  birth = function(terms, data = d) lm(update(terms, birth ~ .), data),
  count = function(terms, data = d) {
    glm(update(terms, count ~ .), quasipoisson, data, control = list(epsilon = 1e-13))
  }
)
robust <- function(fit) sandwich::vcovHC(fit, "HC0")
rows <- list()
out <- function(name, values) rows[[name]] <<- data.frame(name = name, value = as.numeric(values))

for (aspect in names(fitters)) {
  fit_of <- fitters[[aspect]]
  named <- function(what, values) out(paste(aspect, what), values)
  fit <- fit_of(~ group + age + scanner)
  paired <- function(...) summary(pairs(emmeans::emmeans(fit, "group", ...), reverse = TRUE))
  named("pairs", paired()$estimate)
  named("se", paired()$SE)
  named("robust_se", paired(vcov. = robust(fit))$SE)
  named("influence", (sandwich::estfun(fit) %*% sandwich::bread(fit))[, "groupb"] / nrow(d))
  named("value", d[[aspect]])
  named("strata", sapply(split(d, d$scanner), function(own) coef(fit_of(~ group + age, own))[2:3]))

  fit <- fit_of(~ group * age + scanner)
  means <- emmeans::emmeans(fit, ~ group | age, at = list(age = c(35, 50)))
  contrasts <- summary(emmeans::contrast(means, "trt.vs.ctrl"))
  named("contrasts", contrasts$estimate[order(contrasts$contrast)])
  named("slopes", summary(emmeans::emtrends(fit, "group", "age"))$age.trend)

  fits <- lapply(c(20, 45, 80), function(age) {
    d$age[1:3] <- age
    fit_of(~ group + age + scanner, d)
  })
  pooled <- mice::pool.scalar(
    sapply(fits, function(fit) coef(fit)[["age"]]),
    sapply(fits, function(fit) robust(fit)["age", "age"]),
    n = df.residual(fits[[1]]) + 1
  )
  named("pooled", with(pooled, c(qbar, sqrt(t), df, fmi)))
}

mixed <- nlme::lme(
  log(total) ~ group + age, d, ~ 1 | patient,
  control = nlme::lmeControl(opt = "optim", msTol = 1e-14, niterEM = 500)
)
out("mixed", summary(mixed)$tTable[-1, c("Value", "Std.Error")])

cox <- coxph(Surv(life) ~ group + age + strata(scanner), features)
out("hazard influence", residuals(cox, "dfbeta", collapse = features$subject)[, 1])
null <- coxph(Surv(life) ~ strata(scanner), features)
observed <- c(table(features$subject))
out("hazard value", observed / (observed - rowsum(residuals(null), features$subject)))

two <- lm(log(total) ~ group, d, subset = group != "c")
n <- power.t.test(delta = log(1.3), sd = sigma(two), power = 0.8)$n
out("plan", c(sigma(two), ceiling(n)))
out("detectable", power.t.test(n = 25, sd = 0.4, power = 0.9, tol = 1e-12)$delta)

write.csv(do.call(rbind, rows), file.path(folder, "expected.csv"), row.names = FALSE)
