"""Reading users' tables, and writing ours."""

from matchsim.tables.layout import Column, Layout

__all__ = ["Column", "Layout"]
