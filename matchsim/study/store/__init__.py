"""The results folder, and the finished runs in it."""
