# The check for diagrams that were treated as independent, but come from one person or family.

id_suffix <- "[ _.-]?(id|no|nr|num(ber)?|code|key|name)?"
person_column <- paste0(
  "^((participant|subj(ect)?|sub|patient|pat|person|child|individual|animal|mouse|rat|donor|case)",
  id_suffix, "|(e|p|r|pt|usubj|record[ _.]?)?id|mrn)$"
)
family_column <- paste0(
  "^(((rel[ _.])?fam(ily)?|twin[ _.-]?pair|sibship|pedigree|household|litter|mother|dam)",
  id_suffix, "|fid|(twin|father)[ _.-]?id)$"
)

# The person in the name of a BIDS scan, or in the barcode of a TCGA sample.
person_in_a_name <- "sub-[A-Za-z0-9]+(?=_[a-z]+-)|TCGA-\\w\\w-\\w{4}(?=-)"

# A label that holds more units than this, on average, is more likely a category than a person.
most_in_a_person <- 8

# A column names people or families if its name says so, or if its labels fix an exposure.
# `exposures` are generated names. A question without any has an outcome for each unit, so a family
# cannot be its unit. Returns the finding, if there is one.
check_people <- function(study, exposures) {
  table <- study$cohorts$table
  unit <- study$design$table$unit
  check_reused_ids(study)
  for (column in names(Filter(is.atomic, table))) {
    units <- units_by_label(table[[column]], unit)
    shared <- units$label[units$n > 1]
    if (length(shared) > 0 && names_people(study, column, units, exposures)) {
      return(warn_of_people(study, column, shared, exposures))
    }
  }
  # A subject is by default the name of a file, which may be one of a person's several.
  subjects <- as_text(subject_names(study$cohorts))
  found <- regexpr(person_in_a_name, subjects, perl = TRUE)
  units <- units_by_label(regmatches(subjects, found), unit[which(found > 0)])
  shared <- units$label[units$n > 1]
  if (length(shared) > 0) {
    warn(
      "repeated_people", "Several subjects' names hold the same person (", name_some(shared),
      "), and they were treated as independent, so the p-values are too small. Put that part of ",
      "the name in a column, and pass it as cluster=.",
      subjects = shared
    )
  }
}

# Sites or groups may each number their own people. Then a trait such as sex changes with the site
# within one identifier, and nothing shows that its rows are of one person.
check_reused_ids <- function(study) {
  table <- study$cohorts$table
  cluster <- find_column(table, study$settings$cluster)
  if (!any(grepl(person_column, folded(tail(cluster, 1))))) {
    return()
  }
  design <- study$design
  person <- design$people %||% design$table$unit
  for (name in names(design$levels)) {
    cell <- number_of(person, design$table[[name]])
    first <- !duplicated(cell)
    id <- person[first]
    side <- design$table[[name]][first]
    if (!anyDuplicated(id)) next
    traits <- Filter(x = Filter(is.atomic, table[setdiff(names(table), cluster)]), function(x) {
      !any(varies_in_unit(cell, x)) && any(varies_in_unit(side, x[first]))
    })
    traits <- lapply(traits, `[`, first)
    changing <- Filter(function(x) max(number_of(id, x)) < length(id) && !anyNA(x), traits)
    if (length(changing) > 0 && !any(vapply(traits, follows_people, TRUE, id, side))) {
      return(warn(
        "reused_ids", "One ", quoted(tail(cluster, 1)), " has several values of ",
        listing(quoted(names(changing))), ", which change with ", design$variables[[name]],
        ". If each ", design$variables[[name]], " numbers its own, different people were taken ",
        "for one, and the p-values are wrong: join the two columns into one identifier."
      ))
    }
  }
}

# Whether values never change within an `id` or, as ages do, change less than between them.
follows_people <- function(values, id, side) {
  known <- !is.na(values)
  if (!any(varies_in_unit(id[known], values[known]))) {
    return(TRUE)
  }
  is.numeric(values) && all(known) &&
    isTRUE(p_blocks(centre_within(cbind(rank(values)), number_of(side)), id) < check_level)
}

# The F test of anova() that `blocks` explain the column `y`, beyond the columns `x`. NULL if it has
# no degrees of freedom.
p_blocks <- function(y, blocks, x = y[, 0]) {
  residual <- function(block) {
    basis <- basis_within(x, block)
    squares <- sum(project_out(centre_within(y, block), basis)^2)
    c(squares = squares, df = length(block) - max(block) - ncol(basis))
  }
  within <- residual(blocks)
  between <- pmax(residual(rep(1, length(blocks))) - within, 0)
  if (all(within > 0) && between[["df"]] > 0) {
    ratio <- between / within
    pf(ratio[["squares"]] / ratio[["df"]], between[["df"]], within[["df"]], lower.tail = FALSE)
  }
}

# Each distinct `label`, and the number `n` of units that have it.
units_by_label <- function(values, unit) {
  label <- unique(values[!is.na(values)])
  code <- match(values, label)
  list(label = label, n = tabulate(code[!duplicated(number_of(code, unit))], length(label)))
}

names_people <- function(study, column, units, exposures) {
  settings <- study$settings
  meant <- function(names) column %in% find_column(study$cohorts$table, names)
  if (length(settings$cluster) > 1 && meant(tail(settings$cluster, 1))) {
    return(mean(units$n > 1) < 1 / 4) # Otherwise each family numbers its own.
  }
  if (meant("subject")) {
    return(length(settings$cluster) == 0)
  }
  if (meant(c(unlist(study$design$variables), settings$strata))) {
    return(FALSE)
  }
  if (grepl(family_column, folded(column)) || grepl(person_column, folded(column))) {
    return(length(units$n) >= 4)
  }
  behaves_as_people(study, study$cohorts$table[[column]], units, exposures)
}

warn_of_people <- function(study, column, shared, exposures) {
  cluster <- study$settings$cluster
  is_subject <- column == find_column(study$cohorts$table, "subject")
  is_family <- grepl(family_column, folded(column))
  advice <- if (is_family && length(exposures) == 0) {
    "keep one member of each family"
  } else if (length(cluster) > 1 && column == find_column(study$cohorts$table, tail(cluster, 1))) {
    paste("give each person one value of", quoted(cluster[1]))
  } else if (is_family && length(cluster) > 0) {
    sprintf(
      in_language('pass cluster=c("%s", "%s")', 'pass cluster=["%s", "%s"]'), column,
      tail(cluster, 1)
    )
  } else {
    sprintf('pass cluster="%s"', column)
  }
  warn(
    "repeated_people",
    if (is_subject) {
      "Some subjects have several diagrams"
    } else {
      paste("Several diagrams share a value of", quoted(column))
    },
    " (", name_some(shared), "), and were treated as independent. If they come from one ",
    if (is_subject) "person" else if (is_family) "family" else "person or family",
    ", the p-values are too small: ", advice, ".",
    subjects = shared, column = column
  )
}

# Six or more labels repeat, and each fixes an exposure. So do the stages of a disease, so large
# labels, and those that fix only a later term, must also hold diagrams that are alike.
behaves_as_people <- function(study, values, units, exposures) {
  if (sum(units$n > 1) < 6 || is.numeric(values) || are_bands(units$label)) {
    return(FALSE)
  }
  label <- match(values, units$label)
  fixed <- Filter(function(name) fixes_exposure(label, study$design$table, name), exposures)
  is_small <- mean(units$n) <= most_in_a_person
  length(fixed) > 0 && (is_small && fixed[1] == exposures[1] || p_alike(label, study) < check_level)
}

# Ranges of a number that do not overlap, such as 20-25, with perhaps an open one at each end.
are_bands <- function(labels) {
  number <- "\\s*(\\d+(?:\\.\\d+)?)\\s*"
  band <- paste0("^[(\\[]?", number, "(?:[-\u2013,]|to)", number, "(?:[)\\]]|[a-z]*)$")
  bands <- grep(band, folded(labels), perl = TRUE, value = TRUE)
  ends <- rbind(
    as.numeric(sub(band, "\\1", bands, perl = TRUE)),
    as.numeric(sub(band, "\\2", bands, perl = TRUE))
  )
  length(bands) >= length(labels) - 2 && !is.unsorted(ends[, order(ends[1, ], ends[2, ])])
}

# Whether each label has one value of the exposure, as chance would rarely have it.
fixes_exposure <- function(label, table, name) {
  cells <- !is.na(label) & !duplicated(number_of(table$unit, table[[name]], label))
  label <- label[cells]
  values <- table[[name]][cells]
  is_renamed <- max(label) == length(unique(values)) && name != "group" && all(values %% 1 == 0)
  commonest <- max(tabulate(number_of(values))) / length(values)
  by_chance <- commonest^(length(label) - max(label))
  !any(varies_in_unit(label, values)) && !is_renamed && by_chance < check_level
}

# An F test that the labels explain units' mean lifetimes beyond the model's variables, with
# Bonferroni's rule over the dimensions.
p_alike <- function(label, study) {
  table <- study$design$table
  x <- do.call(cbind, lapply(setdiff(names(table), "unit"), function(name) {
    values <- table[[name]]
    if (name %in% names(study$design$levels)) indicators(values, unique(values), "") else values
  }))
  p <- unlist(lapply(study$settings$dims, function(dim) {
    ranks <- rank(summarise_lifetimes(study, dim, mean), na.last = "keep")
    rows <- which(!is.na(ranks) & !is.na(label))
    if (length(rows) == 0) {
      return(NULL)
    }
    cell <- number_of(label[rows], table$unit[rows])
    means <- sum_by(cbind(ranks, x)[rows, , drop = FALSE], cell) / tabulate(cell)
    blocks <- number_of(label[rows][!duplicated(cell)])
    p_blocks(means[, 1, drop = FALSE], blocks, means[, -1, drop = FALSE])
  }))
  min(p * length(p), 1)
}
