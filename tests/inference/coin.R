# Rscript coin.R features.csv: the log-rank scores' exact test, and max-T over two dimensions, by
# the package coin. Ours is a function of coin's statistic when the groups are of one size.
suppressMessages(library(coin))
features <- read.csv(commandArgs(TRUE)[1])
subjects <- unique(features[c("subject", "group")])
for (h in 0:1) {
  d <- features[features$dim == h, ]
  scores <- logrank_trafo(Surv(d$death - d$birth))
  subjects[[paste0("h", h)]] <- c(rowsum(scores, factor(d$subject, subjects$subject)))
}
subjects$group <- factor(subjects$group)
exact <- sapply(c(h0 ~ group, h1 ~ group), function(model) {
  pvalue(independence_test(model, subjects, distribution = "exact"))
})
set.seed(1)
both <- independence_test(h0 + h1 ~ group, subjects, distribution = approximate(2e5))
cat(exact, pvalue(both, method = "single-step"))
