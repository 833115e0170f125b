# The checks of regress ----

check_regress <- function(study) {
  check_models(study, function(model, h) check_terms_over_time(study, model, h))
  unchecked("fitted curves and their bands")
}

# The tables `bands` and `ph`. A term's p-value is Bonferroni's over its coefficients.
check_terms_over_time <- function(study, model, h) {
  effects <- saved("effects", h)
  bands <- saved("bands", h)
  periods <- period_fits(study, model$d, model$x)
  trends <- trend_scores(study, model$d, model$x, model$fit)
  judged <- lapply(seq_len(nrow(effects)), function(j) {
    if (is.na(effects$robust_se[j])) {
      return(list(p = NA_real_))
    }
    judge_column(
      bands[bands$coefficient == effects$coefficient[j], ], periods, trends, model$fit, j,
      replication(study, model$d, model$x, j), settings$scales[match(h, settings$dims)]
    )
  })
  ph <- saved("ph", h)
  for (k in which(!is.na(ph$p_subject))) {
    own <- judged[effects$term == ph$term[k]]
    p <- p.adjust(sapply(own, `[[`, "p"), "bonferroni")
    best <- which.min(p)
    agree("ph$p_subject", ph$p_subject[k], p[best], 1e-4)
    regime <- if (p[best] < settings$alpha) own[[best]]$regime else "proportional"
    agree("ph$regime", ph$regime[k], regime)
    checked("subject-level tests of proportional hazards")
  }
}
