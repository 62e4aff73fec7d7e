"""``model: labor``: on-the-job search through a random network."""
