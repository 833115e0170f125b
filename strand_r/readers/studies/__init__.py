"""A whole study: its manifest, stack or long table."""
