# Lists, counts, labels and numbers, as messages spell them.

# Advice is given in the language that it will be typed in.
in_language <- function(r, python) if (isTRUE(getOption("strandr.from_python"))) python else r

# The first few items, and how many more there are.
listing <- function(items, most = 8) {
  rest <- if (length(items) > most) paste(" and", length(items) - most, "more")
  paste0(paste(as_text(head(items, most)), collapse = ", "), rest)
}

# A few subjects by name, and many by their number.
name_some <- function(subjects) {
  if (length(subjects) <= 3) {
    return(listing(subjects))
  }
  table <- in_language("the result's checks", "result.checks")
  paste(as_text(subjects[1]), "and", commas(length(subjects) - 1), "more, listed in", table)
}

# A count with its noun, such as "1 subject" or "1,200 features".
counted <- function(n, noun) paste0(commas(n), " ", noun, if (n != 1) "s")

commas <- function(n) formatC(n, format = "f", digits = 0, big.mark = ",")

percent <- function(share) sprintf("%.0f%%", 100 * share)

digits <- function(value, n = 6) tolower(sprintf("%.*g", n, value))

# "Loops (H1)". A bare "H0" or "H1" would read as a null or an alternative hypothesis.
dimension <- function(dim) {
  sprintf("%s (H%d)", c("Components", "Loops", "Voids", "Higher voids")[pmin(dim, 3) + 1], dim)
}

# What an estimate of an outcome is.
measure_of <- function(name) {
  if (!is_aspect(name)) {
    return("hazard ratio")
  }
  paste(if (scale_of(name) == "ratio") "ratio of" else "difference in", quoted(name))
}

# Labels as the levels of a factor.
as_text <- function(labels) {
  if (is.numeric(labels)) sprintf("%.15g", labels) else as.character(labels)
}

# Labels or names within a sentence.
quoted <- function(labels) {
  if (is.numeric(labels) || is.logical(labels)) as_text(labels) else paste0("'", labels, "'")
}

# A value as the user would type it.
as_code <- function(value) {
  if (is.null(value)) {
    return(in_language("NULL", "None"))
  }
  if (!is.atomic(value)) {
    return(paste("a", if (is.list(value)) in_language("list", "list or dict") else class(value)[1]))
  }
  items <- quoted(value)
  if (is.logical(value)) items <- in_language(items, ifelse(value, "True", "False"))
  items <- paste(items, collapse = ", ")
  if (length(value) == 1) items else sprintf(in_language("c(%s)", "[%s]"), items)
}

squish <- function(text) trimws(gsub("(*UCP)\\s+", " ", text, perl = TRUE))

# Text without regard to case or spacing.
folded <- function(text) tolower(squish(text))

format_p <- function(p) ifelse(!is.na(p) & p < 0.001, "<0.001", sprintf("%.3f", p))

# "1.10 (1.01 to 1.21)", with more decimals where two would hide the interval.
format_interval <- function(estimate, low, high) {
  decimals <- if (isTRUE(high > low)) min(max(ceiling(log10(5 / (high - low))), 2), 8) else 2
  values <- c(estimate, low, high)
  is_plain <- abs(values) >= 0.01 & abs(values) < 1000
  shown <- ifelse(is_plain %in% TRUE, sprintf("%.*f", decimals, values), sprintf("%.2g", values))
  if (is.na(low)) shown[1] else sprintf("%s (%s to %s)", shown[1], shown[2], shown[3])
}
