"""A fitted model apart from its study: its file, its predictions and its validation."""
