# The plain models of two_kinds.py, which sends a row for each patient.

library(survival)
patients <- read.csv(file("stdin"))

for (measure in c("mean_distance", "median_distance", "components")) {
  patients$value <- log(patients[[measure]])
  by_class <- lm(
    value ~ I(class == "compartmentalised") + log(n_first) + log(n_second),
    patients[patients$class != "cold", ]
  )
  row <- coef(summary(by_class))[2, ]
  cat(sprintf("%s by class: ratio %.2f, t %.1f, p %.2g\n", measure, exp(row[1]), row[3], row[4]))
  by_survival <- coxph(
    Surv(days, died) ~ scale(value) + age + log(n_first) + log(n_second), patients
  )
  row <- coef(summary(by_survival))[1, ]
  cat(sprintf("%s and survival: HR %.2f for an SD, p %.2g\n", measure, row[2], row[5]))
}
