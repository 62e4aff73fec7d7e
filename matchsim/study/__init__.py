"""From a config to runs, stored rows and a summary, for any model."""

__all__: list[str] = []
