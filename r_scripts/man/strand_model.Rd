\name{strand_model}
\alias{strand_model}
\alias{strand_validate}
\alias{predict.strand_model}
\alias{predict.strand_prognosis}
\alias{print.strand_model}
\alias{print.strand_validation}
\title{Share, Apply and Validate a Prognostic Model}
\description{
\code{strand_model} takes the model out of a prognosis, in a form that singles out no patient.
\code{predict} applies it to new subjects, and \code{strand_validate} measures its accuracy in
another cohort, beside that of its clinical terms alone. Nothing is refitted.
}
\usage{
strand_model(fit, times = NULL, shared = TRUE)
\method{predict}{strand_model}(object, newdata, times = NULL, intervals = TRUE,
  missing = "error", ...)
\method{predict}{strand_prognosis}(object, newdata, times = NULL, intervals = TRUE,
  missing = "error", ...)
strand_validate(model, data, times = NULL, missing = "error")
}
\arguments{
\item{fit}{A result of \code{\link{strand_prognosis}}, or one of its \code{levels}.}
\item{object, model}{Such a result, or its model.}
\item{times}{For survival, the times of the predictions. A model that is given them predicts at
  those alone. A validation takes the model's own by default.}
\item{shared}{If \code{FALSE}, the model is exact at every time, and patients can be worked out
  from it.}
\item{newdata, data}{The new subjects, in the form of the fit's data. A validation needs their
  outcome, under the names and codes of the fit.}
\item{intervals}{Whether to add each prediction's confidence limits.}
\item{missing}{\code{"drop"} leaves out the diagrams that lack a value.}
\item{\dots}{Ignored.}
}
\details{
A shared model holds its baseline hazard only at the stated times and on a coarse grid, with at
least five events between any two. Other times are interpolated, with a warning. Ranges and the
knots of splines are rounded, and a model in which one patient alone fixes a coefficient is refused.

An infinite clinical coefficient, as of a level without events, has a normal prior of variance 2 in
the model. A model without a \code{penalty} is warned of if its terms of topology nearly repeat each
other or its events are few. So are new subjects whose terms combine unusually, or whose topology
differs as a group.

No baseline hazard is carried past its stratum's follow-up. Predictions there are \code{NA}, and a
validation measures risks in the other strata. It refuses a status that the fit never saw.
}
\value{
\code{strand_model} returns a plain list, to be kept with \code{saveRDS}. \code{predict} returns a
data frame with a row for each subject. \code{strand_validate} returns a list with the tables
\code{accuracy}, \code{calibration}, \code{decision_curves}, \code{risk_groups}, \code{risk_curves},
\code{characteristics} (of the two cohorts), \code{predictions} and \code{checks}.
}
\examples{
set.seed(1)
patients <- data.frame(subject = 1:160, age = rnorm(160, 60, 10), size = rlnorm(160, 0, 0.3))
days <- rexp(160, patients$size^2 / 500)
patients$days <- pmin(days, 900)
patients$died <- days < 900
patients$diagram <- lapply(patients$size, function(size) {
  cbind(dim = 1, birth = 0, death = rweibull(rpois(1, 15), 2, size))
})

fit <- strand_prognosis(Surv(days, died) ~ age, patients[1:80, ], n_permutations = 0, n_repeats = 0)
model <- strand_model(fit, times = 365)
predict(model, patients[81:83, ], times = 365, intervals = FALSE)
strand_validate(model, patients[81:160, ])
}
