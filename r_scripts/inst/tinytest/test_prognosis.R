library(survival)

set.seed(1)
n <- 120
patients <- data.frame(
  subject = paste0("p", 1:n), age = rnorm(n, 60, 10), site = c("north", "south"),
  size = rlnorm(n, 0, 0.3), n_loops = rpois(n, 15)
)
days <- rexp(n, patients$size^3 / 500)
patients$days <- ceiling(pmin(days, 900))
patients$fate <- ifelse(days < 900, "dead", "alive")
features <- patients[rep(1:n, patients$n_loops), ]
features[c("dim", "birth")] <- list(1, 0)
features$death <- rweibull(nrow(features), 2, features$size)
formula <- Surv(days, fate == "dead") ~ age
untested <- function(...) strand_prognosis(..., n_permutations = 0, n_repeats = 0, aspects = FALSE)

# With the count alone, the model, its score test and its predictions are those of coxph().
patients$h1_count <- log2(1 + patients$n_loops)
small <- coxph(Surv(days, fate == "dead") ~ age + strata(site), patients)
cox <- update(small, . ~ . + h1_count)
fit <- untested(formula, features, strata = "site", topology = "count")
joint <- fit$effects[fit$effects$model == "with topology", c("conf_low", "conf_high")]
expect_equivalent(as.matrix(joint), exp(confint(cox)))
expect_equal(fit$tests$statistic[1], update(cox, init = c(coef(small), 0), iter.max = 0)$score)
curve <- summary(survfit(cox, patients[1, ]), times = 365)
predicted <- predict(fit, features[features$subject == "p1", ], times = 365)
expect_equivalent(unlist(predicted[6:8]), unlist(curve[c("surv", "lower", "upper")]), 1e-6)
expect_equal(coef(strand_survival(fit)$with_topology$coxph), coef(cox))

# A Surv column and a difference of dates are the same outcome.
features$os <- with(features, Surv(days, fate == "dead"))
features$began <- as.Date("2020-01-01")
features$seen <- features$began + features$days
for (other in c(os ~ age, Surv(seen - began, fate != "alive") ~ age)) {
  expect_equal(untested(other, features, strata = "site", topology = "count")$effects, fit$effects)
}

# The effect of lifetimes is found, and the session's generator is left alone.
seed <- .Random.seed
expect_silent(fit <- strand_prognosis(formula, features, n_permutations = 99, n_repeats = 1))
expect_identical(.Random.seed, seed)
expect_equal(fit$tests$p_value, c(0.01, 0.01))
expect_stdout(print(summary(fit)), "Loops \\(H1\\), mean")
pdf(NULL)
expect_silent(plot(fit))
dev.off()

by_site <- strand_prognosis(formula, features, by = "site", n_permutations = 99, n_repeats = 0)
north <- strand_prognosis(formula, features[features$site == "north", ], n_permutations = 99)
expect_equal(by_site$levels$north$tests$p_adjusted, 2 * north$tests$p_value)
expect_stdout(print(by_site), "south Loops")

# A shared model is exact at its times, holds no other, and is measured as concordance() would.
first <- features$subject %in% patients$subject[1:60]
fit <- untested(formula, features[first, ])
model <- strand_model(fit, times = 365)
expect_equal(model$models$clinical$baseline$time, 365)
predicted <- predict(model, features[!first, ], times = 365)
expect_equal(predicted, predict(fit, features[!first, ], times = 365))
accuracy <- strand_validate(model, features[!first, ])$accuracy
second <- cbind(patients[61:n, ], predicted[2])
ranked <- concordance(Surv(days, fate == "dead") ~ linear_predictor, second, reverse = TRUE)
expect_equal(accuracy$estimate[accuracy$model == "with topology"][1], ranked$concordance)

# An R user has the ridge, and is told when a model does not apply.
ridge_fit <- untested(formula, features, strata = "site", topology = "count", penalty = 20)
shrunk <- update(small, . ~ . + ridge(h1_count, theta = 20))
expect_equivalent(ridge_fit$effects$coef[-1], coef(shrunk))
expect_equal(coef(strand_survival(ridge_fit)$with_topology$coxph), coef(shrunk))
few <- suppressWarnings(untested(formula, features[features$subject %in% patients$subject[1:14], ]))
expect_warning(strand_model(few), 'penalty="auto"')
expect_warning(predict(model, transform(features, death = 0.6 * death)), "As a group")
moved <- transform(features, fate = sub("alive", "moved", fate))
expect_error(strand_validate(model, moved), "which the fit never saw")
expect_error(
  untested(Surv(days, fate) ~ age, features, cause = "dead", censored = c("alive", "lost")),
  "is never .lost., which censored= names. It holds alive, dead"
)

# predict() and strand_validate() take no max_features=, so their error must not advise it.
cramped <- strandr:::model_settings(model, features, NULL, max_features = 10)
expect_error(strandr:::validate_model(model, features, cramped), "10\\. Apply the model to fewer")

means <- tapply(features$death, features$subject, mean)[patients$subject]
expect_equivalent(strand_summaries(features)$h1_mean, c(means))

# A formula is never run, and an R user is warned as a Python user is.
expect_error(untested(Surv(days, stop("ran")) ~ age, features), class = "strandr_input_error")
expect_error(untested(Surv(days, fate) ~ age, features), "Say which value is the event")
expect_warning(untested(Surv(days, fate == "alive") ~ 1, features), class = "strandr_warning")
features$age[features$fate == "alive"] <- NA
dropped <- suppressWarnings(untested(formula, features, missing = "drop"))
expect_true("informative_missing" %in% dropped$checks$check)
