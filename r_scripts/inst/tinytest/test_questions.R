# The questions, against survival's own functions and against a test worked out by listing.
library(survival)
options(warn = 2) # A sound study is quiet.
features <- strand_simulate()
features$time <- features$death - features$birth

fit <- strand_compare(features, strata = "site", n_permutations = 999, n_bootstrap = 100)
cox <- coxph(Surv(time) ~ group + strata(site), features, cluster = subject)
expect_equal(fit$effects$coef, unname(coef(cox)))
expect_equal(fit$effects$robust_se, sqrt(c(vcov(cox))))
expect_equal(fit$logrank$chisq, survdiff(Surv(time) ~ group + strata(site), features)$chisq)
expect_equal(levels(fit$groups$group), c("control", "patient"))
expect_equal(coef(strand_survival(fit)$H1$coxph), coef(cox))

# An aspect is the linear model of one number for each subject.
totals <- aggregate(time ~ subject + group + site, features, sum)
total <- subset(fit$aspect_effects, aspect == "total")
expect_equal(total$estimate, exp(coef(lm(log(time) ~ group + site, totals)))[["grouppatient"]])

# A real formula gives coxph's coefficients, under its names.
model <- ~ group * log(age) + I((age - 40)^2)
regression <- strand_regress(model, features, n_permutations = 0, aspects = FALSE)
theirs <- coef(coxph(update(model, Surv(time) ~ .), features))
expect_equal(setNames(regression$effects$coef, regression$effects$coefficient), theirs)

# With four subjects a side the test is exact: it orders the 70 splits by their summed scores.
small <- strand_simulate(n = 8, hr = 2)
score <- rowsum(residuals(coxph(Surv(death - birth) ~ 1, small)), small$subject)
splits <- abs(colSums(matrix(score[combn(8, 4)], 4)))
exact <- suppressWarnings(strand_compare(small, n_bootstrap = 0, aspects = FALSE))
expect_equal(exact$effects$p_value, mean(splits >= abs(sum(score[c(2, 4, 6, 8)])) - 1e-9))

# An effect that is planted in one region is found there, and only there.
planted <- strand_simulate(n = 60, hr = 1, n_features = 60)
hit <- planted$region == "frontal" & planted$group == "patient"
planted$death[hit] <- with(planted[hit, ], birth + (death - birth) / 3)
map <- strand_locate(~group, planted, n_permutations = 999)$regions
expect_equal(as.character(map$region[map$p_adjusted < 0.05 & map$statistic > 0]), "frontal")

# Two copies of one study cost nothing in multiplicity, since they are rearranged alike.
twice <- rbind(cbind(features, atlas = "a"), cbind(features, atlas = "b"))
both <- strand_compare(twice, strata = "site", by = "atlas", n_permutations = 999, n_bootstrap = 0)
expect_equal(both$effects$p_adjusted, rep(fit$effects$p_value, 2))
expect_equal(as.character(both$effects$by), c("a", "b"))

# A contrast belongs to one level. That of a factor alone is its coefficient.
fits <- strand_regress(~group, twice, "site", by = "atlas", n_permutations = 99, aspects = FALSE)
expect_error(strand_contrast(fits, "group"), "its levels", class = "strandr_input_error")
expect_equal(strand_contrast(fits$levels$a, "group")$coef, unname(coef(cox)))

# The methods give the subject-level numbers.
expect_equal(c(confint(fit)), c(fit$effects$conf_low, fit$effects$conf_high))
expect_error(confint(fit, level = 0.9), "confidence_level = 0.9", class = "strandr_input_error")
expect_stdout(print(fit), sprintf("%.2f", exp(coef(cox))))
expect_stdout(print(summary(both)), "whole diagram")
if (requireNamespace("generics", quietly = TRUE)) {
  expect_equal(generics::tidy(fit)$p.value, fit$effects$p_value)
  expect_equal(generics::tidy(both)$estimate, rep(exp(coef(cox)[[1]]), 2))
}
pdf(NULL)
for (result in list(fit, regression, both)) expect_identical(plot(result), result)
dev.off()
options(warn = 0)
