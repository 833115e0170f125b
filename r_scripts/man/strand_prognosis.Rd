\name{strand_prognosis}
\alias{strand_prognosis}
\alias{print.strand_prognosis}
\title{Does Topology Predict a Patient's Outcome?}
\description{
Fits a clinical model of each subject's outcome with and without topology, tests what topology adds
by permuting subjects, and measures both models by cross-validation.
}
\usage{
strand_prognosis(formula, data, strata = NULL, cluster = NULL, by = NULL,
                 reference = NULL, cause = NULL, censored = NULL,
                 modifier = NULL, ...)
}
\arguments{
\item{formula}{The outcome and the clinical terms, or 1 for none. On the left,
  \code{Surv(time, event)} or \code{Surv(entry, exit, event)} gives a Cox model, a column with two
  values a logistic one, and other numbers a linear one. The event may be a condition, such as
  \code{status == "dead"}, and a time may be a difference of dates, which is in days. The right is
  as in \code{\link{strand_regress}}. The formula is read as data and never run, so it can only
  name columns of \code{data}.}
\item{data}{A data frame with a row for each feature, or with a list column of diagrams, as in
  \code{\link{strand_compare}}.}
\item{strata}{Names of columns whose levels each get their own baseline hazard, or intercept.
  Subjects are permuted within them.}
\item{cluster}{The name of the column that names the subject; by default \code{subject}. The
  features of all of a subject's diagrams make one curve.}
\item{by}{The name of a column whose levels are analysed apart, with one correction over all.}
\item{reference}{The first level of some factors, such as \code{c(stage = "II")}.}
\item{cause}{The value of the status that is the event of interest, among competing ones. The model
  is then Fine and Gray's.}
\item{censored}{With \code{cause}, the values that mean no event: by default 0, and labels such as
  \code{"alive"}. Each must occur in \code{data}, though not in every level of \code{by}.}
\item{modifier}{The name of a treatment. Adds the test of whether topology changes its effect.}
\item{\dots}{Options of \code{\link{strand_control}}: the shared ones, and \code{aspects},
  \code{topology}, \code{times}, \code{n_components}, \code{penalty}, \code{n_folds},
  \code{n_repeats} and \code{n_groups}.}
}
\details{
By default each dimension enters as the subject's count of features and up to three principal
components of the subject's Kaplan-Meier curve of lifetimes. The null hypothesis is that, given the
clinical terms, all their coefficients are zero.

\code{print} shows the permutation tests and the held-out accuracy, and \code{summary} adds the
aspects of the whole diagram. \code{tidy}, \code{confint} and \code{plot} give the primary result.
For the model that is the held-out gain, beside the p-value of all its topology. For an aspect it is
the effect of one standard deviation. The model's coefficients are in \code{effects}.
}
\value{
A list of class \code{strand_prognosis}. Its main tables are:
\item{tests}{The permutation test of each dimension, and of all.}
\item{aspect_tests, aspect_effects}{Each aspect, added alone to the clinical model.}
\item{effects, single_effects}{The coefficients of both models, and of each term of topology alone.}
\item{accuracy, calibration}{Measures in held-out subjects, with intervals.}
\item{decision_curves}{The net benefit of treating by each model, at each threshold of risk.}
\item{checks}{The findings about the study. Those that could change a conclusion are also signalled
  as a \code{strandr_warning}.}
\code{outcome} says which values were counted as events.
}
\seealso{\code{\link{strand_model}} to predict and validate, and \code{\link{strand_survival}} for
the \code{coxph}, \code{glm} or \code{lm} objects.}
\examples{
set.seed(1)
patients <- data.frame(subject = 1:80, age = rnorm(80, 60, 10), size = rlnorm(80, 0, 0.3))
days <- rexp(80, patients$size^2 / 500)
patients$days <- pmin(days, 900)
patients$died <- days < 900
features <- patients[rep(1:80, rpois(80, 15)), ]
features$dim <- 1
features$birth <- runif(nrow(features))
features$death <- features$birth + rweibull(nrow(features), 2, features$size)

fit <- strand_prognosis(Surv(days, died) ~ age, features, n_permutations = 199, n_repeats = 2)
summary(fit)
confint(fit)
plot(fit)
}
