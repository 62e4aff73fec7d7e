"""Simulated moments: the parameters at which a model's metrics are like the data's."""
