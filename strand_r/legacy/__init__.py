"""What exists only for older releases: their module paths, and what they stored."""
