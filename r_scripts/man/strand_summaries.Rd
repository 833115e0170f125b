\name{strand_summaries}
\alias{strand_summaries}
\title{A Few Numbers for Each Subject}
\description{Summarises each subject's diagrams in a row that is ready for any model.}
\usage{
strand_summaries(data, cluster = NULL, ...)
}
\arguments{
\item{data}{A data frame with a row for each feature, or with a list column of diagrams.}
\item{cluster}{The name of the column that names the subject; by default \code{subject}.}
\item{\dots}{Options of \code{\link{strand_control}}, such as \code{dims}, \code{essential},
  \code{max_filtration}, \code{weighting} and \code{horizon}.}
}
\value{
A data frame with the columns that do not vary within a subject, and \code{n_diagrams}. Each
dimension adds \code{h1_n_features}, \code{h1_count} (for each diagram), the \code{h1_median} and
\code{h1_mean} of the subject's Kaplan-Meier curve, the log-rank \code{h1_score} against all
subjects, and the other aspects, such as \code{h1_longest}. The attribute \code{checks} holds the
findings, and \code{horizons} the lifetime to which each dimension's mean is restricted.
}
\examples{
features <- data.frame(subject = rep(c("a", "b"), each = 4), dim = 1, birth = 0, death = 1:8)
strand_summaries(features)
}
