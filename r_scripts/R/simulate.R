# A small made-up study, for the examples and for trying the package.

strand_simulate <- function(n = 40, hr = 1.5, n_features = 30, seed = 0) {
  n <- check_whole("n", n, least = 4)
  isolated({
    seed_generator(seed)
    subjects <- data.frame(
      subject = sprintf("s%02d", seq_len(n)), group = rep_len(c("control", "patient"), n),
      site = rep_len(rep(c("north", "south"), each = 2), n), age = round(runif(n, 20, 70))
    )
    # Subjects differ, which is why their features are not independent.
    rate <- exp(rnorm(n, sd = 0.2)) * hr^(subjects$group == "patient")
    owner <- rep(seq_len(n), rpois(n, n_features))
    birth <- runif(length(owner))
    data.frame(
      subjects[owner, ],
      dim = 1L, birth = birth, death = birth + rexp(length(owner), rate[owner]),
      region = sample(c("frontal", "occipital", "parietal", "temporal"), length(owner), TRUE),
      row.names = NULL
    )
  })
}
