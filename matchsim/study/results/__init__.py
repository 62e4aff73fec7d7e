"""From stored runs to the tables that users read."""
