\name{strand_pool}
\alias{strand_pool}
\title{Pool the Analyses of Imputed Data}
\description{
Joins the primary estimates by Rubin's rules, from robust errors clustered by subject. The p-values are Wald's,
so the analyses need no permutations. \code{mice::pool} agrees when it is given those variances and
the table's \code{dfcom}. Results with \code{by} are pooled level by level.

For a prognosis the errors and \code{dfcom} are those that \code{mice::pool} takes from the model.
If its primary result is the model, the rows are the joint test of topology (as by \code{mice::D1}),
the held-out gain, and the coefficients of the model with topology.
}
\usage{strand_pool(fits)}
\arguments{\item{fits}{A list of results with the same model and subjects.}}
\value{A data frame with a row for each dimension and coefficient.}
\examples{
features <- strand_simulate()
fits <- lapply(c(30, 45, 60), function(imputed) {
  features$age[features$subject == "s01"] <- imputed
  strand_regress(~ group + age, features, n_permutations = 0, aspects = FALSE)
})
strand_pool(fits)
}
