"""Classification with survival vectors and their rivals. See docs/classification.md."""
