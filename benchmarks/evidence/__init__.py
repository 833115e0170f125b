"""The experiments behind docs/paper.md and docs/rivals.md. Each resumes where it stopped."""
