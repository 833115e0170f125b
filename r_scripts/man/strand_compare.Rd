\name{strand_compare}
\alias{strand_compare}
\alias{strand_regress}
\alias{strand_locate}
\title{Compare Groups, Fit a Formula, or Locate an Effect}
\description{
Each fits a Cox model of the features' lifetimes in each homology dimension. A hazard ratio above 1
means that features die sooner. Each term is tested by rearranging subjects, and each interval
holds the ratios that its test does not reject.

\code{strand_compare} compares groups, and also gives their curves. \code{strand_regress} fits any
formula. \code{strand_locate} splits the effect of one term over regions, with family-wise control
over all regions and dimensions.
}
\usage{
strand_compare(data, group = "group", strata = NULL, reference = NULL, adjust = NULL,
               cluster = NULL, by = NULL, ...)
strand_regress(formula, data, strata = NULL, cluster = NULL, by = NULL, reference = NULL, ...)
strand_locate(formula, data, term = NULL, strata = NULL, cluster = NULL, by = NULL,
              reference = NULL, absent = NULL, ...)
}
\arguments{
\item{data}{A long table, or a data frame with a list column of diagrams: see \link{strandr}. For
  \code{strand_locate}, each feature names its region in a column \code{region}. A feature that
  several regions share names them in \code{region1}, \code{region2} and so on. A column
  \code{birth_region} may name the region that a feature takes if \code{max_filtration} leaves it
  unfinished.}
\item{formula}{A formula with no left side. It may hold columns, \code{+}, \code{*} and \code{:},
  and \code{log}, \code{sqrt}, \code{scale}, \code{factor}, \code{poly}, \code{ns} and \code{I}.
  Every name in it must be a column of \code{data}.}
\item{group}{The column of group labels.}
\item{strata}{Columns, such as the site, within whose levels subjects are compared.}
\item{reference}{The group to compare with. With a formula, a level for some factors, such as
  \code{c(sex = "F")}.}
\item{adjust}{Columns that are covariates. A number may enter as its log or as a spline, as in
  \code{"ns(log(n_points), df = 3)"}.}
\item{cluster}{The column that names the independent unit, when one has several diagrams. Of
  several, such as \code{c("family", "child")}, the first is that unit.}
\item{by}{A column, such as the atlas, whose levels are analysed apart, with one correction over
  them.}
\item{term}{The term or coefficient to locate. By default it is the first.}
\item{absent}{The regions that some diagrams lack, as a data frame with the column \code{region}
  and others of \code{data}, such as \code{subject}.}
\item{...}{Options of \code{\link{strand_control}}.}
}
\value{
A list of data frames, with \link[=print.strand_result]{methods}. \code{primary_effects} has the
estimates of the primary outcome. \code{effects} has the hazard's, with a row for each
dimension and coefficient, and \code{tests} one for each term. \code{aspect_effects} has the other
aspects of the diagram, such as its count of features. \code{regions} is the map of
\code{strand_locate}, and \code{checks} has the findings about the study. With \code{by}, the tables
gain a column \code{by}, and \code{levels} holds each level's result.
}
\examples{
features <- strand_simulate()
fit <- strand_compare(features, strata = "site")
fit
fit$groups

strand_regress(~ group + age, features, strata = "site", n_permutations = 999)
strand_locate(~ group, features, strata = "site", n_permutations = 999)
}
