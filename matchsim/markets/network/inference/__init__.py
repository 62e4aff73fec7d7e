"""What links, winners and prices say when nobody's value is known.

This is section 7 of Donna, Schenone and Veramendi, for values by buyer.
"""

from matchsim.markets.network.inference.certificate import certify
from matchsim.markets.network.inference.isotonic import Order, Projection
from matchsim.markets.network.inference.restrictions import price_arcs, value_bounds

__all__ = ["Order", "Projection", "certify", "price_arcs", "value_bounds"]
