\name{strand_sample_size}
\alias{strand_sample_size}
\alias{strand_power}
\title{Plan a Study}
\description{
How many subjects a study needs, what effect it can detect, and what power it has, in the primary
outcome. A comparison, or a stated \code{sd}, plans for two groups. A regression plans for one
coefficient, in a study with the pilot's mix of variables and visits.
}
\usage{
strand_sample_size(pilot = NULL, hr = NULL, dim = NULL, power = 0.8, term = NULL, alpha = 0.05,
                   estimate = NULL, sd = NULL, primary = NULL, allocation = NULL, subjects = NULL)
strand_power(pilot = NULL, hr = NULL, dim = NULL, subjects, term = NULL, alpha = 0.05,
             estimate = NULL, sd = NULL, primary = NULL, allocation = NULL)
}
\arguments{
\item{pilot}{A result of \code{\link{strand_compare}} or \code{\link{strand_regress}}.}
\item{hr, estimate}{The ratios or differences to detect. \code{hr} is the hazard's name for them.}
\item{dim}{The pilot's homology dimension.}
\item{power}{The powers wanted.}
\item{subjects}{The number in the reference group or, for a coefficient, in all. Given this in place
  of an effect, \code{strand_sample_size} finds the smallest effect that can be detected.}
\item{term}{For a regression, the term or coefficient. By default it is the first.}
\item{alpha}{The level of the test.}
\item{sd, primary}{Without a pilot: the standard deviation between subjects, and the outcome, by
  default the hazard. Where the effect is a ratio, \code{sd} is that of the outcome's logarithm.}
\item{allocation}{How many subjects the other group has for each in the reference. With it, a
  regression on a factor plans for two groups too.}
}
\value{A data frame with a row for each effect and power, whose column \code{counted} says which
subjects it counts; or a vector of powers.}
\examples{
pilot <- strand_compare(strand_simulate(n = 20), n_permutations = 0, n_bootstrap = 0)
strand_sample_size(pilot, hr = c(1.2, 1.5), dim = 1)
strand_power(pilot, hr = 1.2, dim = 1, subjects = 30)
strand_sample_size(primary = "total", sd = 0.3, subjects = 25, allocation = 2)
}
