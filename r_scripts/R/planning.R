# Power and sample size, from a pilot study or from a stated spread between subjects.

# The paper's power for two equal groups that hold `n_features` independent features in all.
feature_power <- function(hr, n_features, alpha = 0.05) {
  signal <- abs(log(check_positive("hr", hr))) * sqrt(check_positive("n_features", n_features)) / 2
  pnorm(signal - qnorm(1 - check_probability("alpha", alpha) / 2))
}

strand_power <- function(pilot = NULL, hr = NULL, dim = NULL, subjects, term = NULL, alpha = 0.05,
                         estimate = NULL, sd = NULL, primary = NULL, allocation = NULL) {
  plan <- new_plan(pilot, dim, term, sd, primary, allocation)
  size <- effect_size(plan, given_estimate(plan, hr, estimate))
  planned_power(plan, size, check_subjects(subjects), check_probability("alpha", alpha))
}

# Finds the subjects that an effect needs or, given `subjects`, the effect that they can detect.
strand_sample_size <- function(pilot = NULL, hr = NULL, dim = NULL, power = 0.8, term = NULL,
                               alpha = 0.05, estimate = NULL, sd = NULL, primary = NULL,
                               allocation = NULL, subjects = NULL) {
  check_probability("alpha", alpha)
  plan <- new_plan(pilot, dim, term, sd, primary, allocation)
  for (target in power) {
    if (check_probability("power", target) <= alpha) {
      input_error("power must exceed alpha (", alpha, "), not ", target, ".")
    }
  }
  if (is.null(subjects) == is.null(c(hr, estimate))) {
    input_error(
      "give either the effect to detect, as hr= or estimate=, or else ", subjects_option(), "=."
    )
  }
  if (is.null(subjects)) {
    estimate <- rep(given_estimate(plan, hr, estimate), each = length(power))
    subjects <- mapply(needed_subjects, list(plan), estimate, unlist(power), alpha)
  } else {
    subjects <- rep(check_subjects(subjects), each = length(power))
    estimate <- mapply(detectable_estimate, list(plan), subjects, unlist(power), alpha)
  }
  plan_table(plan, dim, estimate, unlist(power), subjects, alpha)
}

subjects_option <- function() in_language("subjects", "subjects_per_group")

check_subjects <- function(subjects) {
  name <- subjects_option()
  checked(name, subjects, all(check_positive(name, subjects) >= 2), "at least 2")
}

# `hr` is the hazard's name for `estimate`.
given_estimate <- function(plan, hr, estimate) {
  if (is.null(hr) == is.null(estimate)) input_error("give the effect once, as hr= or estimate=.")
  name <- if (is.null(hr)) "estimate" else "hr"
  estimate <- c(hr, estimate)
  if (scale_of(plan$aspect) == "ratio") check_positive(name, estimate)
  checked(name, estimate, is.numeric(estimate) && all(is.finite(estimate)), "a number") + 0
}

# The size of an effect on the scale of its model.
effect_size <- function(plan, estimate) {
  abs(if (scale_of(plan$aspect) == "ratio") log(estimate) else estimate)
}

# What a normal test needs: one over the variance of the coefficient.
needed_information <- function(size, power, alpha) ((qnorm(1 - alpha / 2) + qnorm(power)) / size)^2

needed_subjects <- function(plan, estimate, power, alpha) {
  size <- effect_size(plan, estimate)
  if (size == 0) {
    input_error(
      if (is_aspect(plan$aspect)) "estimate=" else "hr=", estimate, " is no effect, and no study ",
      "has the power to detect it."
    )
  }
  # This is too few, since the other group may be rounded up by one subject at most.
  n <- needed_information(size, power, alpha) * plan$variance * (1 + 1 / plan$allocation) / 2
  n <- max(floor(n - (plan$allocation != 1) / plan$allocation), fewest_subjects(plan, alpha))
  while (planned_power(plan, size, n, alpha) < power) n <- n + 1 + n %/% 1e6
  n
}

# A ratio is given above 1. Its reciprocal can be detected as well.
detectable_estimate <- function(plan, n, power, alpha) {
  if (n < fewest_subjects(plan, alpha)) {
    input_error(
      "with ", subjects_option(), "=", n, " the permutation test cannot reject at ", alpha,
      ", however large the effect. It needs ", fewest_subjects(plan, alpha), "."
    )
  }
  error <- sqrt(plan$variance / n)
  shortfall <- function(errors) planned_power(plan, errors * error, n, alpha) - power
  size <- error * uniroot(shortfall, c(0, 4), extendInt = "upX", tol = rounding_error)$root
  if (scale_of(plan$aspect) == "ratio") exp(size) else size
}

# Only a pilot of the hazard has the columns that count features.
plan_table <- function(plan, dim, estimate, power, subjects, alpha) {
  information <- needed_information(effect_size(plan, estimate), power, alpha)
  naive <- plan$naive_variance
  sizes <- if (is.null(plan$coefficient)) {
    list(
      subjects_per_group = subjects, naive_subjects_per_group = ceiling(information * naive),
      n_features = if (!is.null(naive)) ceiling(4 * information), alpha = alpha,
      features_per_subject = 2 / naive, design_effect = plan$variance / naive,
      sd = sqrt(plan$variance / 2), allocation = plan$allocation,
      subjects_in_all = subjects + if (plan$paired) 0 else other_group(plan, subjects)
    )
  } else {
    list(
      subjects = subjects, naive_subjects = ceiling(information * naive), alpha = alpha,
      naive_variance = naive, design_effect = plan$variance / naive, subjects_in_all = subjects
    )
  }
  do.call(new_table, Filter(length, c(
    list(
      dim = as.integer(dim), coefficient = plan$coefficient, aspect = plan$aspect,
      estimate = estimate, hr = if (is_aspect(plan$aspect)) NA_real_ else estimate, power = power
    ),
    sizes, counted = plan$counted
  )))
}

other_group <- function(plan, n) {
  if (plan$allocation == 1) n else ceiling(plan$allocation * n - rounding_error)
}

# That of a t test, whose degrees of freedom come from both sides of the effect. With visits or a
# measurement that overstates it. There only the smaller side counts, and the power is averaged
# over 20 quantiles of the variances that could have given the pilot's.
planned_power <- function(plan, size, n, alpha) {
  left <- pmax(n - plan$lost, rounding_error)
  shift <- size * sqrt(left / plan$variance)
  ratios <- 1
  if (is.null(plan$coefficient)) {
    other <- other_group(plan, n)
    shift <- shift * sqrt(2 * other / (n + other))
    df <- if (plan$paired) n - 1 else n + other - 2
  } else if (is.null(plan$pilot_df)) {
    df <- pmax(pmin(2 * plan$share * n, left - 1), 1)
  } else {
    df <- pmax(pmin(plan$share * n, left) - 1, 1)
    ratios <- qchisq((1:20 - 0.5) / 20, plan$pilot_df) / plan$pilot_df
  }
  each <- lapply(ratios, function(ratio) mapply(t_test_power, df, shift * sqrt(ratio), alpha))
  Reduce(`+`, each) / length(each)
}

# Past a noncentrality of 37.6, pt() takes an approximation that is poor with few degrees of
# freedom.
t_test_power <- function(df, shift, alpha) {
  critical <- qt(1 - alpha / 2, df)
  if (shift < 37) {
    return(1 - suppressWarnings(pt(critical, df, shift)))
  }
  integrate(function(z) dnorm(z) * pchisq(df * ((z + shift) / critical)^2, df), -Inf, Inf)$value
}

# With fewer, even the most extreme arrangement is not rare enough to reject.
fewest_subjects <- function(plan, alpha) {
  if (!is.null(plan$coefficient)) {
    return(ceiling(max(log2(2 / alpha) + 2, plan$lost + 3, 2 / plan$share)))
  }
  n <- 2
  arrangements <- function(n) if (plan$paired) 2^n else choose(n + other_group(plan, n), n)
  while (other_group(plan, n) < 2 || 2 / arrangements(n) >= alpha) n <- n + 1
  n
}
