\name{strand_contrast}
\alias{strand_contrast}
\alias{strand_curves}
\title{Contrasts and Fitted Curves}
\description{
\code{strand_contrast} compares two values of a variable at chosen values of the others, and tests
each contrast as a coefficient of the primary outcome. \code{strand_curves} gives the fitted survival curves at chosen
values. Both average over the study's diagrams for the variables that are not named.
}
\usage{
strand_contrast(fit, variable, at = NULL, values = NULL)
strand_curves(fit, at)
}
\arguments{
\item{fit}{A result of \code{\link{strand_regress}} or, after \code{by}, one of its \code{levels}.}
\item{variable}{A column of the formula. A factor's levels are compared with its reference, and a
  number gives its slope.}
\item{at}{A named list of values. Every combination is taken.}
\item{values}{Two values to compare, the reference first. For a factor it may also be
  \code{"pairwise"} or \code{"sequential"}.}
}
\value{A data frame. The contrasts' \code{p_adjusted} covers all of its rows.}
\examples{
fit <- strand_regress(~ group * age, strand_simulate(), n_permutations = 199, aspects = FALSE)
strand_contrast(fit, "group", at = list(age = c(30, 60)))[1:8]
head(strand_curves(fit, list(group = "patient", age = 40)))
}
