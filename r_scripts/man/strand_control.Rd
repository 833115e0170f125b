\name{strand_control}
\alias{strand_control}
\title{The Options of an Analysis}
\description{
Holds every default and checks every value. The questions pass their further arguments here, and
refuse an option that is not theirs.
}
\usage{
strand_control(dims = NULL, essential = "drop", max_filtration = NULL, weighting = "feature",
               time = "persistence", ties = "efron", missing = "error", n_permutations = "auto",
               confidence_level = 0.95, seed = 0, aspects = TRUE, max_features = NULL,
               horizon = NULL, n_bootstrap = 1000, p_adjust = "bonferroni", margin = 1.05,
               omnibus = FALSE, aspect = "hazard", relative = FALSE, topology = NULL, times = NULL,
               n_components = "auto", n_folds = 5, n_repeats = 10, n_groups = 2,
               primary = "hazard", terms = NULL, penalty = NULL)
}
\arguments{
\item{dims}{The homology dimensions. By default all that the diagrams hold.}
\item{essential}{Whether to \code{"drop"}, \code{"censor"} or \code{"cap"} the features that never
  died.}
\item{max_filtration}{Where the filtration stopped. A diagram's own, earlier cut-off stands.}
\item{weighting}{\code{"feature"} pools the features, and \code{"diagram"} gives every diagram the
  same weight.}
\item{time}{\code{"persistence"} analyses death minus birth. \code{"death"} analyses the death,
  with entry at birth.}
\item{ties}{\code{"efron"} or \code{"breslow"}, as in \code{\link[survival]{coxph}}.}
\item{missing}{\code{"error"}, or \code{"drop"} to keep the diagrams with every column used.}
\item{n_permutations}{\code{"auto"} draws at least 9,999, and more while Monte Carlo error could
  change a decision. A number that covers every arrangement makes the test exact, and 0 turns the
  tests off.}
\item{confidence_level}{The level of the intervals. Tests are judged at one minus it.}
\item{seed}{Seeds the resampling. The same seed gives the same numbers in Python.}
\item{aspects}{Whether to test the whole diagram too: its count, long-lived features and births.}
\item{max_features}{Larger studies are refused before they can exhaust memory.}
\item{horizon}{In a comparison, means are restricted to this lifetime. A named vector, such as
  \code{c("1" = 0.5)}, gives one for each dimension.}
\item{n_bootstrap}{In a comparison, the number of bootstrap samples for curves, medians and means.}
\item{p_adjust}{\code{"bonferroni"} or \code{"holm"}, for the pairs of three or more groups.}
\item{margin}{An effect is negligible when its interval lies between \code{1 / margin} and
  \code{margin}.}
\item{omnibus}{Superseded by \code{aspects}.}
\item{aspect}{What \code{strand_locate} tests in each region: the \code{"hazard"} of its features,
  their \code{"total"} lifetime or their \code{"count"}.}
\item{relative}{Whether \code{strand_locate} asks which regions differ beyond each subject's overall
  shift.}
\item{topology}{What enters a prognosis in each dimension: any aspects but the hazard, and
  \code{"curves"}. By default \code{c("count", "curves")}.}
\item{times}{For survival, the times at which the AUC, the Brier score and calibration are measured.}
\item{n_components}{How many principal components of the curves enter for each dimension.
  \code{"auto"} takes one for every ten events and dimension, but from one to three.}
\item{penalty}{Shrinks the coefficients of topology: the \code{theta} of
  \code{\link[survival]{ridge}}, or \code{"auto"} for the number of those coefficients. It applies
  to the model with topology, also inside each fold. The tests are unchanged.}
\item{n_folds, n_repeats}{Of the cross-validation. No repeats turn it off.}
\item{n_groups}{How many risk groups, of equal size, are made from the held-out predictions.}
\item{primary}{The result that leads: \code{"hazard"}; an aspect, such as \code{"total"} or
  \code{"count"}; or \code{"diagram"}, the test of all aspects together. In a prognosis the default
  is \code{"model"}, the test of all that \code{topology} adds.}
\item{terms}{A regression's terms of interest. The others only adjust, and are neither tested nor
  reported.}
}
\value{A list of the options.}
\examples{
str(strand_control(essential = "censor", max_filtration = 2))
}
