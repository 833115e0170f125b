# The numerical tolerances that the package shares. Statistical constants stand where they are used.

# Numbers this close, relative to their size, differ only by rounding. A double has 16 digits, and
# sums over millions of features lose up to six. Sums of squares are compared with its square.
rounding_error <- 1e-9

# Added to a divisor that may be 0, so that 0 / 0 gives 0. It changes no other quotient.
tiny <- 1e-300

# The same where the quotient goes on to be squared or cubed, which must not overflow.
tiny_root <- 1e-100

# A column that keeps less than this share of its length, given others, is determined by them.
# It is the tolerance of lm() and qr().
collinear <- 1e-7

# The same where every digit counts, since the columns are known to be distinct.
nearly_collinear <- 1e-10

# What an iterative fit reports is good to about this: coxph() stops at a change of 1e-9 in the
# log-likelihood, which is quadratic in the coefficients.
fitting_error <- 1e-6

# A ratio of exp(15), three million, between the extremes of an exposure is as good as infinite.
largest_log_ratio <- 15

# The chance that one check of a study fires on a sound one. Several checks run on every study.
check_level <- 0.002

# With fewer degrees of freedom, too few subjects show how much subjects vary.
fewest_df <- 4
