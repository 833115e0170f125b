# Puts all of the package's functions on the search path. Run it from the root of the project.
library(survival)
source("strand_r/rbridge/session.R")
attach(load_package("r_scripts"), name = "strandr", warn.conflicts = FALSE)

# The first dimension of a result that save_for_r() of studies.py wrote.
first_dimension <- function(file) dimensions_of(readRDS(file))[[1]]
