"""Results as a paper's tables, and as files for Stata and Excel."""
