"""How often each subject-level figure of `compare` errs, for each design."""
