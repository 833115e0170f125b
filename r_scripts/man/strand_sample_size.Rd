\name{strand_sample_size}
\alias{strand_sample_size}
\alias{strand_power}
\title{Plan a Study}
\description{
How many subjects a study needs, and what power it has, if its subjects vary as the pilot's do. A
comparison plans for two equal groups. A regression plans for one coefficient, in a study with the
pilot's mix of variables and visits.
}
\usage{
strand_sample_size(pilot, hr, dim, power = 0.8, term = NULL, alpha = 0.05)
strand_power(pilot, hr, dim, subjects, term = NULL, alpha = 0.05)
}
\arguments{
\item{pilot}{A result of \code{\link{strand_compare}} or \code{\link{strand_regress}}.}
\item{hr}{The hazard ratios to detect.}
\item{dim}{The homology dimension.}
\item{power}{The powers wanted.}
\item{subjects}{The number in each group or, for a regression, in all.}
\item{term}{For a regression, the term or coefficient. By default it is the first.}
\item{alpha}{The level of the test.}
}
\value{A data frame with a row for each ratio and power, or a vector of powers.}
\examples{
pilot <- strand_compare(strand_simulate(n = 20), n_permutations = 0, n_bootstrap = 0)
strand_sample_size(pilot, hr = c(1.2, 1.5), dim = 1)
strand_power(pilot, hr = 1.2, dim = 1, subjects = 30)
}
