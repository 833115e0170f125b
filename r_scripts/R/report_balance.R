# Table 1's standardised differences between groups.

# A row for each column of `values`, which holds a measurement or the 0 and 1 of a level. `pooled`
# is a group's mean less the first group's. `within` averages that difference over the strata, with
# Mantel and Haenszel's weights n1 n2 / (n1 + n2). Both are in the same unit, the root of the mean
# of the two groups' variances. Of several groups, the one that is furthest from the first counts.
covariate_balance <- function(values, group, stratum, subject) {
  stack_tables(lapply(values, function(x) {
    # A subject counts once in each group and stratum, with the mean of their diagrams.
    known <- aggregate(x ~ subject + group + stratum, data.frame(x, subject, group, stratum), mean)
    each <- vapply(seq(2, max(group)), imbalance_of, c(0, 0), subjects = known)
    furthest <- apply(each, 1, function(d) d[order(-abs(d))[1]])
    new_table(pooled = furthest[1], within = furthest[2])
  }))
}

imbalance_of <- function(other, subjects) {
  pair <- subjects[subjects$group %in% c(1, other), ]
  if (length(unique(pair$group)) < 2) {
    return(c(NA_real_, NA_real_))
  }
  is_level <- all(pair$x %in% 0:1)
  variance <- function(x) if (is_level) mean(x) * (1 - mean(x)) else var(x)
  unit <- sqrt(mean(tapply(pair$x, pair$group, variance)))
  means <- tapply(pair$x, pair[c("stratum", "group")], mean)
  n <- table(pair[c("stratum", "group")])
  within <- weighted.mean(means[, 2] - means[, 1], n[, 1] * n[, 2] / rowSums(n), na.rm = TRUE)
  unname(c(diff(tapply(pair$x, pair$group, mean)), within)) / unit
}
