"""Pictures from metrics and tables. Drawing never solves."""
