"""What several markets share."""
