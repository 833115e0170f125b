"""A folder for each question, which holds all that is its own."""
