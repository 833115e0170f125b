\name{strandr-package}
\alias{strandr}
\alias{strandr-package}
\title{Compare Persistence Diagrams as Survival Data}
\description{
A persistence diagram lists the features of a shape, such as its components and loops, with the
scale at which each is born and dies. This package reads each feature's lifetime as a survival
time. The standard statistics are those of \pkg{survival}, which count features as independent.
One subject's features are not, so every conclusion rests on a permutation test of subjects.

It answers four questions: \code{\link{strand_compare}}, \code{\link{strand_regress}},
\code{\link{strand_locate}} and \code{\link{strand_prognosis}}.
}
\section{The data}{
The usual form is a long table, with a row for each feature and the columns \code{subject},
\code{dim}, \code{birth} and \code{death}, beside any covariates. A feature that never died has the
death \code{Inf}. A row with neither birth nor death says that a diagram is empty. A subject has
several diagrams if a column such as \code{visit} or \code{diagram_id} changes within it.

The other form has a row for each diagram, and a list column \code{diagram}. Each element may come
from \pkg{phutil}, \pkg{TDA} or \pkg{ripserr}. It may also be a matrix with the columns dimension,
birth and death, or a list with a two-column matrix for each dimension from 0.

In either form, a column \code{max_filtration} says where each filtration stopped, and columns such
as \code{n_points} give the samples' sizes, which are then checked for confounding. The first level
of a factor is its reference. Text is sorted without regard to case or locale.
}
\section{Conditions}{
Input that cannot be analysed signals an error of class \code{strandr_input_error}. A finding that
could change a conclusion signals a warning of class \code{strandr_warning}. All findings are kept
in the result's table \code{checks}. The session's options and random numbers are left alone.
}
\references{Murris, Stolz and Borgwardt. From Persistence to Survival.}
