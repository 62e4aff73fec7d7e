"""Pictures from metrics and tables. Drawing never solves."""

__all__: list[str] = []
