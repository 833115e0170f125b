"""What the questions share in Python: cohorts on their way to R, and results on their way back."""
