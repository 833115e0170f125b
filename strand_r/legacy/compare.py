"""What a comparison has gained since format 2."""

from strand_r.legacy.results import without_aspects as migrated

__all__ = ["migrated"]
