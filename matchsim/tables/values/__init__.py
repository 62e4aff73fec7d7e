"""From cells to ids and numbers."""
