# survival's own objects, under the user's names, for survminer, broom and the like.
#
# `labels` has a row for each generated `name` and `code`, with the user's `column` and
# `level`. They arrive as data and become symbols and factor levels, never text to parse.

# The user's name for each of `names`, as a named vector.
user_names <- function(names, labels) setNames(labels$column[match(names, labels$name)], names)

# The coded columns of `table` with the user's names and levels. A column that the formula
# uses both as a number and in factor() is there once, as the number.
with_user_names <- function(table, labels) {
  table <- table[order(names(table) %in% labels$name[labels$code > 0])]
  for (name in intersect(names(table), labels$name[labels$code > 0])) {
    table[[name]] <- as_factor(table[[name]], labels$code[labels$name == name])
    levels(table[[name]]) <- make.unique(labels$level[labels$name == name])
  }
  names(table) <- user_names(names(table), labels)
  table[!duplicated(names(table))]
}

# A call in generated names, with the user's in their place. Those of `wrapped` get factor().
in_user_names <- function(call, names, wrapped = character()) {
  symbols <- lapply(names, as.name)
  symbols[wrapped] <- lapply(symbols[wrapped], function(symbol) call("factor", symbol))
  do.call(substitute, list(call, symbols))
}

# Where a saved model finds its data and functions, and nothing of strand_r's.
model_home <- function(...) list2env(list(..., ns = ns), parent = asNamespace("survival"))

# Evaluates a call in `home`. The fit's own call then takes its data from there too, so that
# update() works in any session.
fit_at_home <- function(call, home) {
  fit <- suppressWarnings(eval(call, home))
  fit$call$data <- call("$", home, call$data)
  fit
}

# `labels` for a fit. The subjects' column must not take the place of one of the model's.
label_rows <- function(fit) {
  design <- fit$design
  unit <- c(fit$settings$cluster, "subject")[1]
  while (unit %in% design$variables) unit <- paste0(unit, "_id")
  subjects <- fit$diagrams$subject[!duplicated(fit$diagrams$unit)]
  levels <- c(design$levels, list(unit = subjects))
  columns <- c(design$variables, unit = unit)
  stack_tables(Map(names(columns), columns, f = function(name, column) {
    labels <- as_text(levels[[name]])
    new_table(
      name = name, code = or_na(seq_along(labels), 0), column = column, level = or_na(labels, "")
    )
  }))
}

# A list with an element for each dimension that has a fit: H0, H1, ...
strand_survival <- function(fit) {
  if (identical(class(fit)[1], "strand_prognosis")) {
    return(isolated(outcome_objects(fit)))
  }
  if (is.null(fit$effects$robust_se) || is.null(fit$design)) {
    input_error("fit must be a result of one of the four questions, or one of its levels.")
  }
  known <- function(column) fit$settings$dims %in% fit$effects$dim[!is.na(fit$effects[[column]])]
  settings <- c(fit$settings, list(wrapped = as.character(fit$design$wrapped)))
  objects <- isolated(lapply(which(known("coef")), function(i) {
    scale <- fit$time_scales[i]
    features <- scale_times(take_rows(fit$features, fit$features$dim == settings$dims[i]), scale)
    replicated <- known("robust_se")[i]
    objects <- survival_objects(features, fit$design$table, label_rows(fit), settings, replicated)
    c(objects, list(time_scale = scale))
  }))
  setNames(objects, sprintf("H%d", settings$dims[known("coef")]))
}

# The errors of `coxph` and `survfit` are clustered by subject, and left out unless subjects are
# `replicated`. `survdiff` and `cox.zph` cannot be clustered, and count features as independent.
survival_objects <- function(features, diagrams, labels, settings, replicated) {
  study <- new_dimension(features, diagrams, settings)
  stratified <- max(diagrams$stratum) > 1
  coded <- c(variable_names(diagrams), if (stratified) "stratum", "unit")
  data <- with_user_names(take_rows(diagrams[coded], features$diagram), labels)
  # A factor that has one value here keeps its other levels, since coxph() needs two.
  data <- droplevels(data, except = which(lengths(lapply(data, unique)) == 1))
  own <- intersect(c("diagram", "birth", "start", "time", "event", "weight"), names(features))
  # The user's column keeps its name where it has that of one of ours.
  free <- setNames(tail(make.unique(c(names(data), own)), length(own)), own)
  data[free] <- features[own]
  names <- c(user_names(coded, labels), free)
  # survfit() and survdiff() fail on a name in backticks, so they get a copy with a plain name.
  by <- Filter(is_categorical, if (is.null(diagrams$group)) variable_names(diagrams) else "group")
  plain <- names
  for (name in by[names[by] != make.names(names[by])]) {
    plain[name] <- tail(make.unique(c(names(data), make.names(names[name]))), 1)
    data[plain[name]] <- data[names[name]]
  }
  home <- model_home(features = data)
  run <- function(fitter, terms, ...) {
    if (fitter != "coxph") names <- plain
    formula <- call("~", response_call(features), sum_of_terms(terms))
    weights <- if (is_weighted(study)) list(weights = quote(weight))
    call <- as.call(c(as.name(fitter), formula, data = quote(features), weights, list(...)))
    call[-1] <- lapply(call[-1], function(part) {
      if (identical(part, quote(features))) part else in_user_names(part, names, settings$wrapped)
    })
    fit_at_home(call, home)
  }

  terms <- model_terms(study)
  if (is_quick_to_cluster(features, diagrams)) {
    cox <- run("coxph", terms, ties = settings$ties, cluster = quote(unit), model = TRUE)
  } else {
    cox <- run("coxph", terms, ties = settings$ties, robust = FALSE, model = TRUE)
    cox <- with_cluster(cox, unit_influence(study, cox, study$model$x), as.name(names[["unit"]]))
  }
  zph <- tryCatch(eval(quote(cox.zph(fit)), model_home(fit = cox)), error = function(error) NULL)
  if (!replicated) cox$var[] <- NA
  curves <- run(
    "survfit", if (length(by) > 0) by else "1", cluster = quote(unit), robust = TRUE,
    conf.int = settings$confidence_level, conf.type = if (replicated) "log" else "none"
  )
  test <- if (!is.null(diagrams$group) && uses_survdiff(study)) {
    tryCatch(run("survdiff", terms), error = function(error) NULL)
  }
  objects <- list(coxph = cox, survfit = curves, survdiff = test, cox.zph = zph, data = data)
  Filter(Negate(is.null), objects)
}

# Before survival 3.5-7, coxph(cluster =) takes time quadratic in the size of a stratum.
is_quick_to_cluster <- function(features, diagrams) {
  packageVersion("survival") >= "3.5-7" || sum(tabulate(diagrams$stratum[features$diagram])^2) < 1e9
}

# What coxph(cluster =) adds to a fit, but for the robust score test.
with_cluster <- function(fit, influence, cluster) {
  fit$naive.var <- fit$var
  fit$var <- crossprod(influence)
  known <- !is.na(fit$coefficients)
  fit$wald.test <- coxph.wtest(fit$var[known, known], fit$coefficients[known])$test
  fit$call$robust <- NULL
  fit$call$cluster <- cluster
  fit
}

# A list with an element for each model of a prognosis. An outcome keeps the name of the user's
# column if it is that very column.
outcome_objects <- function(fit) {
  study <- study_of_fit(fit)
  subjects <- study$subjects
  settings <- study$settings
  labels <- label_rows(fit)
  for (name in setdiff(names(subjects), names(fit$design$table))) {
    column <- fit$outcome$columns[[name]] %||% name
    while (column %in% labels$column) column <- paste0(column, "_outcome")
    labels <- rbind(labels, list(name, 0, column, ""))
  }
  scores <- as.data.frame(study$z)
  risks <- split(fit$risks$risk_group, factor(fit$risks$model, compared_models))
  has_risks <- nrow(fit$risks) > 0
  shown <- subjects[names(subjects) != "stratum" | max(subjects$stratum) > 1]
  data <- with_user_names(shown, labels)
  own <- c(names(scores), "risk_group")
  free <- setNames(tail(make.unique(c(names(data), own)), length(own)), own)
  names <- c(user_names(names(shown), labels), free)
  data[head(free, -1)] <- scores[head(own, -1)]
  added <- list(clinical = character(), with_topology = topology_terms(study))
  models <- Map(added, seq_along(added), f = function(columns, model) {
    if (has_risks) data[[free[["risk_group"]]]] <- factor(risks[[model]])
    run <- function(call, data) {
      for (part in c(2, which(names(call) %in% c("cluster", "id")))) {
        call[[part]] <- in_user_names(call[[part]], names, as.character(fit$design$wrapped))
      }
      fit_at_home(call, model_home(subjects = data))
    }
    call <- outcome_call(subjects, settings, columns)
    rows <- if (settings$competing) fine_gray_rows(data, study$rows) else data
    objects <- setNames(list(run(call, rows)), as.character(call[[1]]))
    if (settings$family == "survival") {
      fitted <- model_home(fit = objects$coxph)
      objects$cox.zph <- tryCatch(eval(quote(cox.zph(fit)), fitted), error = function(error) NULL)
      response <- if (settings$competing) states_call(subjects) else follow_up_call(subjects)
      level <- settings$confidence_level
      curves <- bquote(survfit(.(response) ~ risk_group, data = subjects, conf.int = .(level)))
      if (settings$competing) curves$id <- quote(unit)
      objects$survfit <- if (has_risks) run(curves, data)
    }
    c(objects, list(data = data))
  })
  with_ridge_object(models, study, fit$effects)
}
