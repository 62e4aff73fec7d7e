"""The solver and the certificate for agents with several units, of which a pair trades one at most.

This is Sotomayor's multiple-partners game, at competitive prices: one for all of a seller's units.
"""
