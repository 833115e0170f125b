\name{print.strand_result}
\alias{print.strand_result}
\alias{summary.strand_result}
\alias{confint.strand_result}
\alias{plot.strand_result}
\alias{plot.strand_compare}
\alias{strand_survival}
\title{Read a Result}
\description{
These methods give the primary result, with the subject as the unit.
\code{print} is short, and \code{summary} adds the
whole diagram and every note. \code{generics::tidy} gives a data frame with the columns
\code{estimate}, \code{conf.low}, \code{conf.high}, \code{p.value} and \code{p.adjusted}. The last
covers a term's dimensions, pairs and regions, and the levels of \code{by}.

\code{strand_survival} gives the objects of \pkg{survival} for each dimension, to go on with. Its
\code{coxph} and \code{survfit} are clustered by subject. Its \code{survdiff} and \code{cox.zph}
cannot be, and count features as independent.
}
\usage{
\method{print}{strand_result}(x, ...)
\method{summary}{strand_result}(object, ...)
\method{confint}{strand_result}(object, parm, level = object$settings$confidence_level, ...)
\method{plot}{strand_result}(x, ...)
\method{plot}{strand_compare}(x, type = c("curves", "forest"), ...)
strand_survival(fit)
}
\arguments{
\item{x, object, fit}{A result.}
\item{parm}{The rows to give, by name or number.}
\item{level}{The result's own level. Intervals come from the test, so another needs a new fit.}
\item{type}{The groups' curves, standardised over strata, or a forest plot.}
\item{...}{For \code{plot}, graphical parameters.}
}
\value{\code{confint} gives a matrix on the scale of the estimates, and so ratios, not their logs.}
\examples{
fit <- strand_compare(strand_simulate(), strata = "site", n_permutations = 999)
summary(fit)
confint(fit)
plot(fit)
strand_survival(fit)$H1$coxph
}
