"""Results as text, figures, pages and an R script."""
