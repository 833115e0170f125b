# survival's own objects, under the user's names, for survminer, broom and the like.
#
# Those names and labels become symbols and factor levels, and never text to parse.

# The `data` for a model: the columns `coded` under the user's names and labels, and then our `own`,
# which give way where a name is taken. `names` has the name there of each.
user_data <- function(fit, coded, own) {
  columns <- unlist(fit$design$variables)
  wanted <- c(list(unit = c(fit$settings$cluster, "subject")[1]), fit[["outcome"]]$columns)
  for (name in setdiff(names(coded), names(columns))) {
    column <- wanted[[name]] %||% name
    while (column %in% columns) column <- paste0(column, if (name == "unit") "_id" else "_outcome")
    columns[name] <- column
  }
  levels <- c(fit$design$levels, list(unit = fit$diagrams$subject[!duplicated(fit$diagrams$unit)]))
  factors <- intersect(names(coded), names(levels))
  coded[factors] <- Map(labelled, coded[factors], levels[factors])
  # A column that the formula uses both as a number and in factor() is there once, as the number.
  coded <- coded[order(names(coded) %in% factors)]
  data <- setNames(coded, columns[names(coded)])[!duplicated(columns[names(coded)])]
  free <- setNames(tail(make.unique(c(names(data), names(own))), length(own)), names(own))
  data[free] <- own
  list(data = data, names = c(columns[names(coded)], free))
}

# Where a saved model finds its data and functions, and nothing of strand_r's.
model_home <- function(...) list2env(list(..., ns = ns), parent = asNamespace("survival"))

# Evaluates in `home` a call in generated names, with the user's `names` in their place. The fit's
# own call then takes its data from there too, so that update() works in any session.
fit_at_home <- function(call, home, names, result) {
  symbols <- lapply(names, as.name)
  for (name in result$design$wrapped) symbols[[name]] <- call("factor", symbols[[name]])
  fit <- suppressWarnings(eval(do.call(substitute, list(call, symbols)), home))
  fit$call$data <- call("$", home, call$data)
  fit
}

or_null <- function(expression) tryCatch(expression, error = function(error) NULL)

zph_at_home <- function(fit) or_null(eval(quote(cox.zph(fit)), model_home(fit = fit)))

# A list with an element for each dimension that has a fit: H0, H1, ...
strand_survival <- function(fit) {
  if (identical(class(fit)[1], "strand_prognosis")) {
    return(isolated(outcome_objects(fit)))
  }
  if (is.null(fit$effects$robust_se) || is.null(fit$design)) {
    input_error("fit must be a result of one of the four questions, or one of its levels.")
  }
  dims <- unique(fit$effects$dim[!is.na(fit$effects$coef)])
  setNames(isolated(lapply(dims, survival_objects, fit)), sprintf("H%d", dims))
}

# The errors of `coxph` and `survfit` are clustered by subject, and left out unless subjects are
# `replicated`. `survdiff` and `cox.zph` cannot be clustered, and count features as independent.
survival_objects <- function(dim, fit) {
  study <- dimensions_of(fit, dim)[[1]]
  replicated <- any(!is.na(fit$effects$robust_se[fit$effects$dim == dim]))
  diagrams <- study$diagrams
  features <- scale_times(take_rows(fit$features, fit$features$dim == dim), study$time_scale)
  coded <- c(variable_names(diagrams), if (max(diagrams$stratum) > 1) "stratum", "unit")
  own <- intersect(c("diagram", "birth", "start", "time", "event", "weight"), names(features))
  user <- user_data(fit, take_rows(diagrams[coded], features$diagram), features[own])
  # A factor that has one value here keeps its other levels, since coxph() needs two.
  data <- droplevels(user$data, except = which(lengths(lapply(user$data, unique)) == 1))
  # survfit() and survdiff() fail on a name in backticks, so they get a copy with a plain name.
  by <- Filter(is_categorical, if (is.null(diagrams$group)) variable_names(diagrams) else "group")
  plain <- names <- user$names
  for (name in by[names[by] != make.names(names[by])]) {
    plain[name] <- tail(make.unique(c(names(data), make.names(names[name]))), 1)
    data[plain[name]] <- data[names[name]]
  }
  home <- model_home(features = data)
  run <- function(fitter, terms, ...) {
    call <- survival_call(fitter, study, terms, ...)
    fit_at_home(call, home, if (fitter == "coxph") names else plain, fit)
  }

  cox <- clustered_cox(study, run, as.name(names[["unit"]]))
  zph <- zph_at_home(cox)
  if (!replicated) cox$var[] <- NA
  curves <- run(
    "survfit", if (length(by) > 0) by else "1", cluster = quote(unit), robust = TRUE,
    conf.int = fit$settings$confidence_level, conf.type = if (replicated) "log" else "none"
  )
  has_log_rank <- !is.null(diagrams$group) && uses_survdiff(study)
  Filter(Negate(is.null), list(
    coxph = cox, survfit = curves,
    survdiff = if (has_log_rank) or_null(run("survdiff", model_terms(study))), cox.zph = zph,
    data = data, time_scale = study$time_scale
  ))
}

# Before survival 3.5-7, coxph(cluster =) takes time quadratic in the size of a stratum. Where that
# would be long, what it adds to a fit is added here, but for the robust score test.
clustered_cox <- function(study, run, cluster) {
  terms <- model_terms(study)
  cox <- function(...) run("coxph", terms, ties = study$settings$ties, ..., model = TRUE)
  if (packageVersion("survival") >= "3.5-7" || sum(tabulate(study$features$stratum)^2) < 1e9) {
    return(cox(cluster = quote(unit)))
  }
  fit <- cox(robust = FALSE)
  fit[c("naive.var", "var")] <- list(fit$var, crossprod(unit_influence(study, fit, study$model$x)))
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
  shown <- subjects[names(subjects) != "stratum" | max(subjects$stratum) > 1]
  risks <- split(fit$risks$risk_group, factor(fit$risks$model, compared_models))
  added <- list(clinical = character(), with_topology = topology_terms(study))
  models <- Map(added, risks[1:2], f = function(columns, risks) {
    own <- c(as.data.frame(study$z), if (length(risks) > 0) list(risk_group = factor(risks)))
    user <- user_data(fit, shown, own)
    run <- function(call, data) fit_at_home(call, model_home(subjects = data), user$names, fit)
    call <- outcome_call(subjects, settings, columns)
    rows <- if (settings$competing) fine_gray_rows(user$data, study$rows) else user$data
    objects <- setNames(list(run(call, rows)), as.character(call[[1]]))
    if (settings$family == "survival") {
      objects$cox.zph <- zph_at_home(objects$coxph)
      response <- if (settings$competing) states_call(subjects) else follow_up_call(subjects)
      level <- settings$confidence_level
      curves <- bquote(survfit(.(response) ~ risk_group, data = subjects, conf.int = .(level)))
      if (settings$competing) curves$id <- quote(unit)
      objects$survfit <- if (length(risks) > 0) run(curves, user$data)
    }
    c(objects, user["data"])
  })
  with_ridge_object(models, study, fit$effects)
}
