\name{strand_simulate}
\alias{strand_simulate}
\title{A Made-Up Study}
\description{
The loops of controls and patients at two sites. Lifetimes are exponential, at a rate that varies
between subjects. Sites, ages and regions have no effect.
}
\usage{strand_simulate(n = 40, hr = 1.5, n_features = 30, seed = 0)}
\arguments{
\item{n}{The number of subjects.}
\item{hr}{The ratio of a patient's rate to a like control's.}
\item{n_features}{The mean number of loops in a diagram.}
\item{seed}{Seeds the simulation.}
}
\value{A long table.}
\examples{head(strand_simulate())}
