features <- strand_simulate()
quick <- function(question, ...) suppressWarnings(question(..., n_permutations = 99, dims = 1))
loops <- subset(features, dim == 1 & is.finite(death))
subjects <- aggregate(cbind(total = death - birth) ~ subject + group + age, loops, sum)
ratio <- exp(coef(lm(log(total) ~ group + age, subjects))[[2]])

# The methods give the primary outcome, and only the terms of interest.
fit <- quick(strand_regress, ~ group + age, features, primary = "total", terms = "group")
row <- fit$primary_effects
expect_equal(row$estimate, ratio)
expect_equal(c(confint(fit)), c(row$conf_low, row$conf_high))
expect_stdout(print(fit), "Ratio of 'total'")

grDevices::pdf(NULL)
for (primary in c("birth", "diagram")) {
  fit <- quick(strand_compare, features, primary = primary, n_bootstrap = 0)
  expect_equal(nrow(confint(fit)), nrow(fit$primary_effects))
  expect_silent(plot(fit))
}
grDevices::dev.off()

expect_equal(
  strand_sample_size(sd = 0.3, estimate = 0.2, primary = "birth")$subjects_per_group,
  ceiling(power.t.test(delta = 0.2, sd = 0.3, power = 0.8)$n)
)

# A term is found however it is spaced, capitalised or ordered.
made_up <- strand_simulate(24)
chosen <- suppressWarnings(strand_regress(
  ~ group * site, made_up, terms = "Site : group", n_permutations = 19, aspects = FALSE
))
expect_equal(chosen$tests$term, "group:site")
map <- suppressWarnings(
  strand_locate(~ group * site, made_up, term = "Site : group", n_permutations = 19)
)
expect_equal(map$settings$tested, "f1_2:f2_2")
