# The model of a formula, and the hypotheses that can be put to it.
#
# `settings$formula` is a right-hand side in generated names, such as
# "x1 * f2_ + ns(x3, df = 3)". The user's own text never reaches R as code.

is_categorical <- function(name) name == "group" | startsWith(name, "f")

# A number with more than two values.
is_measurement <- function(diagrams, name) {
  !is_categorical(name) && length(unique(diagrams[[name]])) > 2
}

# Makes factors of the coded columns, with the levels that they have in `diagrams`.
with_factors <- function(table, diagrams = table) {
  for (name in intersect(variable_names(diagrams), names(table))) {
    if (is_categorical(name)) {
      table[[name]] <- as_factor(table[[name]], seq_len(max(diagrams[[name]])))
    }
  }
  table
}

# The model's terms. scale(), poly() and ns() learn constants from their data, and
# these are the constants that coxph() learns from the table of features.
model_layout <- function(formula, diagrams, size) {
  layout <- terms(as.formula(paste("~", formula), package_home))
  if (!any(c("scale", "poly", "ns") %in% all.names(layout))) {
    return(layout)
  }
  data <- with_factors(diagrams)[all.vars(layout)]
  learn <- function(rows) terms(model.frame(layout, take_rows(data, rows)))
  everyone <- seq_along(size)
  # With too few features to learn from there is no fit, and only the names matter.
  learned <- tryCatch(learn(rep(everyone, size)), error = function(error) NULL)
  usable <- !is.null(learned) && isTRUE(try(all(is.finite(model.matrix(learned, data))), TRUE))
  if (usable) learned else learn(everyone)
}

# Where a formula finds ns(), Surv() and the rest.
package_home <- environment()

# The model matrix of `rows`, which have the columns of `diagrams`.
model_rows <- function(layout, rows, diagrams = rows) {
  x <- model.matrix(layout, model.frame(layout, with_factors(rows, diagrams), na.action = na.pass))
  structure(x[, -1, drop = FALSE], term = labels(layout)[attr(x, "assign")[-1]])
}

# `x` has a row for each diagram, and `term` names the term of each column.
new_model <- function(formula, diagrams, size = rep(1, nrow(diagrams))) {
  layout <- model_layout(formula, diagrams, size)
  x <- model_rows(layout, diagrams)
  plain <- matrix(x, nrow(x), dimnames = list(NULL, colnames(x)))
  list(layout = layout, term = attr(x, "term"), x = plain)
}

# Rewrites the model so that the combination `contrast` of its coefficients becomes
# the coefficient of one column, `x`. The other columns are `z`.
isolate <- function(columns, contrast) {
  pivot <- pivot_of(contrast)
  x <- columns[, pivot] / contrast[pivot]
  list(x = cbind(x), z = columns[, -pivot, drop = FALSE] - outer(x, contrast[-pivot]))
}

# The column that is replaced: the contrast's attribute `pivot`, or else its largest part.
pivot_of <- function(contrast) {
  c(attr(contrast, "pivot"), which.max(abs(contrast) * (1 + rounding_error * sign(contrast))))[1]
}

# Each diagram's row becomes the mean of its unit's.
unit_means <- function(x, unit) (sum_by(x, unit) / tabulate(unit))[unit, , drop = FALSE]

# The sum of squares of what a column adds to the strata and the columns `z`.
squares_beyond <- function(x, z, stratum) {
  sum(project_out(centre_within(cbind(x), stratum), basis_within(z, stratum))^2)
}

# The hypothesis that a term has no effect or, given a `contrast`, that one
# combination of its coefficients is zero.
#   x, z      the columns that are tested, and those that stay in the model
#   cell      the term's levels, crossed with the two sides of each of its numbers' means. Cells
#             may differ in spread, and are all there is to a `discrete` term.
#   rows      the diagrams that take part: not those of a level without features
#   alphas    the levels at which its p-value will be judged
new_hypothesis <- function(study, name, term, contrast = NULL) {
  columns <- study$model$x
  tested <- study$model$term == term
  diagrams <- study$diagrams
  variables <- all.vars(str2lang(term))
  discrete <- !any(vapply(variables, is_measurement, TRUE, diagrams = diagrams))
  cell <- do.call(number_of, lapply(variables, function(name) {
    if (is_categorical(name)) diagrams[[name]] else diagrams[[name]] > mean(diagrams[[name]])
  }))
  parts <- if (is.null(contrast)) {
    list(x = columns[, tested, drop = FALSE], z = columns[, !tested, drop = FALSE])
  } else {
    isolate(columns, contrast)
  }
  if (moves_unit_means(study, parts)) parts$x <- residualised_exposure(study, parts$x, parts$z)
  c(parts, list(
    name = name, term = term, contrast = contrast, cell = cell, discrete = discrete,
    rows = which(diagrams$takes_part & (!discrete | cell %in% cell[diagrams$size > 0])),
    alphas = significance(study$settings),
    effective = if (!is.null(contrast)) effective_sample(study, parts$x, parts$z)
  ))
}

# Whether whole subjects with several diagrams would change places, with the columns z at their
# subjects' means. A comparison has no interactions, and always exchanges its subjects as they are.
moves_unit_means <- function(study, parts) {
  is.null(study$diagrams$group) && anyDuplicated(study$diagrams$unit) > 0 && ncol(parts$z) > 0 &&
    exchange_scheme(study$diagrams, parts$x) == "between"
}

# A column of z that is centred within each subject has only rounding error for its means, which
# must not pass for a covariate.
has_means <- function(study, z) {
  spread <- function(columns) colSums(centre_within(columns, study$diagrams$stratum)^2)
  spread(unit_means(z, study$diagrams$unit)) > rounding_error^2 * spread(z)
}

# An exposure that keeps less of its variance than this, given the means, has its error doubled.
least_share_kept <- 1 / 4

# Those means can all but determine the exposure: if every subject is seen on the same days, the
# mean of arm:day is a multiple of arm. What tells the two apart then lies within subjects. So x is
# replaced by what it adds to z, which has the same coefficient, and is tested by sign flips.
residualised_exposure <- function(study, x, z) {
  stratum <- study$diagrams$stratum
  means <- unit_means(z, study$diagrams$unit)[, has_means(study, z), drop = FALSE]
  left <- function(j, others) squares_beyond(x[, j], cbind(x[, -j], others), stratum)
  kept <- vapply(seq_len(ncol(x)), function(j) left(j, means) / left(j, z), 0)
  if (!isTRUE(min(kept) < least_share_kept)) {
    return(x)
  }
  slopes <- qr.coef(qr(centre_within(z, stratum)), x)
  x - z %*% replace(slopes, is.na(slopes), 0)
}

# The terms of interest, and their variables. The other terms only adjust.
tested_terms <- function(study) study$settings$terms %||% unique(study$model$term)

tested_variables <- function(study) {
  intersect(all.vars(study$model$layout), all.vars(reformulate(tested_terms(study))))
}

# A hypothesis for each coefficient of `terms`, and one for each term that has several.
model_hypotheses <- function(study, terms = tested_terms(study)) {
  term <- study$model$term
  names <- colnames(study$model$x)
  single <- lapply(setNames(seq_along(term), names)[term %in% terms], function(j) {
    new_hypothesis(study, names[j], term[j], as.numeric(seq_along(term) == j))
  })
  several <- setNames(nm = intersect(term[duplicated(term)], terms))
  c(single, lapply(several, function(one) new_hypothesis(study, one, one)))
}

# The name of each whole term's test, which for a term with one coefficient is that coefficient's.
test_names <- function(model, terms = unique(model$term)) {
  is_joint <- terms %in% model$term[duplicated(model$term)]
  ifelse(is_joint, terms, colnames(model$x)[match(terms, model$term)])
}

# A column of 0 and 1 for each of `levels`.
indicators <- function(code, levels, prefix) {
  columns <- outer(code, levels, "==") + 0
  colnames(columns) <- sprintf("%s%d", prefix, as.integer(levels))
  columns
}
