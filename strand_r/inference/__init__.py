"""From cohorts to result tables: the design, its checks, the feature table and the notes."""
