"""Choo and Siow's marriage market, as a model."""
