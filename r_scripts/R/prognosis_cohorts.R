# What a saved model says of the cohort that it was developed in, and how a validation uses that.
# The summary travels in the model's file, so it follows the rules of prognosis_sharing.R.

# With fewer subjects, the values around a quartile would include the smallest or the largest.
fewest_summarised <- 20

# The development cohort's `characteristics`, and the linear predictors `from` which its risk groups
# start. `models` are the two of a saved model, and `study` is what they were fitted to.
development_summary <- function(fit, study, models) {
  if (nrow(study$subjects) < fewest_summarised) {
    return(NULL)
  }
  predictors <- Map(models, list(study$z[, 0], study$z), f = function(model, z) {
    x <- t(t(joined_columns(study$x, z)) - model$coefficients$centre)
    drop(x %*% model$coefficients$coef)
  })
  groups <- lapply(predictors, risk_group_limits, fit$settings$n_groups)
  list(
    characteristics = characteristics(
      study, fit$design, predictors[[2]], shared_counts, shared_quartiles
    ),
    risk_groups = stack_tables(Map(label_table, groups, model = compared_models)),
    n_groups = fit$settings$n_groups
  )
}

# A row for each measurement, with its quartiles, and for each level of anything else, with its
# count. `part` tells a covariate from a column of topology or of the outcome with the same name.
characteristics <- function(study, design, predictor, counts_of = identity,
                            quartiles_of = function(x) quantile(x, 1:3 / 4)) {
  subjects <- study$subjects
  covariates <- covariate_names(design$table)
  clinical <- lapply(setNames(covariates, unlist(design$variables[covariates])), function(name) {
    labels <- design$levels[[name]]
    if (is.null(labels)) subjects[[name]] else labelled(subjects[[name]], labels)
  })
  outcome <- as.list(subjects[intersect(c("entry", "time", "y"), names(subjects))])
  if (study$settings$family != "numeric") {
    fates <- c("no", "yes", if (study$settings$competing) "competing")
    outcome$event <- labelled(1 + (subjects$event %||% subjects$y), fates)
    outcome$y <- NULL
  }
  topology <- c(as.data.frame(study$z), list(linear_predictor = predictor))
  parts <- list(clinical = clinical, outcome = outcome, model = topology)
  stack_tables(Map(parts, names(parts), f = function(variables, part) {
    stack_tables(Map(variables, names(variables), f = function(values, variable) {
      if (part == "clinical" && is.numeric(values) && all(values %in% 0:1)) {
        values <- factor(values, 0:1)
      }
      quartiles <- if (is.factor(values)) rep(NA_real_, 3) else quartiles_of(values)
      counts <- if (is.factor(values)) counts_of(c(table(values))) else length(values)
      # The file has the number of events elsewhere, so withholding that alone would hide nothing.
      if (part == "outcome" && anyNA(counts)) counts[] <- NA
      new_table(
        part = part, variable = variable, level = levels(values) %||% "", n = counts,
        median = quartiles[2], q1 = quartiles[1], q3 = quartiles[3]
      )
    }))
  }))
}

# Small counts are withheld. So is the next smallest, where the total would give them back.
shared_counts <- function(counts) {
  is_small <- counts < fewest_shared
  if (any(is_small) && (sum(is_small) == 1 || sum(counts[is_small]) < fewest_shared)) {
    is_small[which.min(replace(counts, is_small, NA))] <- TRUE
  }
  replace(counts, is_small, NA)
}

# A quartile is one subject's own value. The mean of the few values around it is not.
shared_quartiles <- function(values) {
  around <- seq_len(fewest_shared) - ceiling(fewest_shared / 2)
  ranks <- outer(around, round((length(values) + 1) * 1:3 / 4), `+`)
  signif(colMeans(matrix(sort(values)[ranks], fewest_shared)), summary_digits)
}

# Enough significant digits to tell calendar years apart.
summary_digits <- 4

# Groups of equal size. Each but the first starts `from` the mean of the values around its border.
risk_group_limits <- function(predictor, n_groups) {
  predictor <- sort(predictor)
  group <- equal_groups(predictor, n_groups)
  from <- vapply(which(diff(group) > 0), FUN.VALUE = 0, function(last) {
    mean(predictor[head(order(abs(seq_along(predictor) - last - 0.5)), fewest_shared + 1)])
  })
  new_table(risk_group = unique(group), from = c(NA, signif(from, summary_digits)))
}

# The tables of a validation that rest on the model's summary. A file may have none.
cohort_tables <- function(study, predictions) {
  development <- study$model$development
  if (is.null(development)) {
    finding(
      "no_development_summary", "The model holds no summary of the cohort that it was fitted to, ",
      "so that cohort is not described here, and the risk groups are this cohort's own halves. ",
      "If the fit had ", fewest_summarised, " subjects or more, save the model again to add one."
    )
  }
  each <- split(predictions, factor(predictions$model, compared_models))
  risks <- stack_tables(Map(each, compared_models, f = function(rows, model) {
    group <- equal_groups(rows$linear_predictor, 2)
    if (!is.null(development)) {
      limits <- table_of(development$risk_groups)
      limits <- take_rows(limits, limits$model == model)
      group <- limits$risk_group[1 + findInterval(rows$linear_predictor, limits$from[-1])]
    }
    new_table(
      model = model, unit = study$subjects$unit, risk_group = as.integer(group),
      expected = rows[["probability"]] %||% rows[["expected"]] %||% NA_real_
    )
  }))
  compared <- if (!is.null(development)) {
    found <- characteristics(study, study$design, each[[2]]$linear_predictor)
    stack_tables(list(
      label_table(table_of(development$characteristics), cohort = "development"),
      label_table(found, cohort = "validation")
    ))
  }
  c(risk_group_tables(study, risks), list(
    risks = with_subject(risks, study), characteristics = compared
  ))
}
