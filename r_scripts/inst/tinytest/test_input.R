# Every form of the data gives one result, bad input is named, and the session is left alone.
features <- strand_simulate(n = 16)[-8]
quick <- function(data, ...) {
  strand_compare(data, n_permutations = 199, n_bootstrap = 0, aspects = FALSE, ...)
}
expected <- quick(features)$effects

subjects <- unique(features[c("subject", "group", "site", "age")])
forms <- list(
  matrix = function(pairs) cbind(1, pairs),
  by_dimension = function(pairs) list(pairs[0, ], pairs),
  phutil = function(pairs) {
    structure(list(pairs = list(pairs[0, ], pairs), metadata = list()), class = "persistence")
  },
  tda = function(pairs) {
    rows <- cbind(dimension = 1, Birth = pairs[, 1], Death = pairs[, 2])
    list(diagram = structure(rows, class = "diagram", maxdimension = 1))
  },
  ripserr = function(pairs) {
    rows <- data.frame(dimension = 1L, birth = pairs[, 1], death = pairs[, 2])
    structure(rows, class = c("PHom", "data.frame"))
  }
)
for (name in names(forms)) {
  subjects$diagram <- lapply(split(features[c("birth", "death")], features$subject), function(x) {
    forms[[name]](unname(as.matrix(x)))
  })
  expect_equal(quick(subjects)$effects, expected, info = name)
}

# A blank row is an empty diagram, whose subject still counts.
blank <- transform(features[1, ], subject = "empty", birth = NA, death = NA)
expect_equal(quick(rbind(features, blank))$groups$n_subjects, c(9, 8))

# Labels and names stay text.
odd <- setNames(features, replace(names(features), 2, "dose >= 5"))
odd[[2]] <- ifelse(features$group == "control", "`a`", "quit()")
expect_equal(quick(odd, group = "dose >= 5")$effects$hr, expected$hr)
expect_equal(quick(features, reference = "patient")$effects$hr, 1 / expected$hr)

refused <- function(call, pattern) expect_error(call, pattern, class = "strandr_input_error")
refused(quick(features[-6]), "lacks birth")
refused(quick(transform(features, death = -death)), "subject s01.*before its birth")
refused(quick(features, strata = "group"), "both group and strata")
refused(quick(features, essential = "keep"), "essential must be one of")
refused(quick(features, relative = TRUE), "no option 'relative'")
refused(strand_regress(~ I(stop("ran")), features), "cannot hold 'stop\\(\\)'")
refused(strand_regress(~ group + pi, features), "'pi' in the formula is not one of")
refused(strand_regress(death ~ group, features), "right-hand side")
refused(strand_locate(~group, features), "no locations")

# An R user is warned as a Python one is, and following the advice clears the warning.
visits <- rbind(cbind(features, visit = 1), cbind(strand_simulate(n = 16, seed = 1)[-8], visit = 2))
expect_warning(quick(visits), 'cluster="subject"', class = "strandr_warning")
expect_silent(quick(visits, cluster = "subject"))

set.seed(7)
seed <- .Random.seed
before <- options(contrasts = c("contr.sum", "contr.poly"), OutDec = ",")
expect_equal(quick(features)$effects, expected)
expect_equal(getOption("OutDec"), ",")
expect_identical(.Random.seed, seed)
options(before)
