"""Ranks working together: the team, the partition of work, the gather."""
