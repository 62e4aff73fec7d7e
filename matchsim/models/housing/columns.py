"""What the housing model's metrics and tables hold."""

from matchsim.modeling import Metric, TableSpec, distribution_metrics

METRICS = {
    "matches": Metric("Houses sold at the minimum prices", "int"),
    **distribution_metrics("min_price", "Minimum price"),
    **distribution_metrics("max_price", "Maximum price"),
    "wealth_price_correlation": Metric("Correlation of wealth and price paid"),
}
TABLES = {
    "houses": TableSpec(
        "Each house's range of equilibrium prices, and its buyer at either end.",
        {
            "house": "text",
            "reserve": "float",
            "min_price": "float",
            "max_price": "float",
            "buyer_at_min": "text",
            "buyer_at_max": "text",
            "transfer_at_min": "float",
            "transfer_at_max": "float",
            "min_price_exact": "text",
            "max_price_exact": "text",
        },
    ),
    "buyers": TableSpec(
        "What each buyer gets at the minimum and at the maximum prices.",
        {
            "buyer": "text",
            "wealth": "float",
            "house_at_min": "text",
            "house_at_max": "text",
            "price_at_min": "float",
            "price_at_max": "float",
            "utility_at_min": "float",
            "utility_at_max": "float",
        },
    ),
    "forest": TableSpec(
        "Who supports each minimum price, from which house, and at what rate a change passes on.",
        {
            "house": "text",
            "min_price": "float",
            "set_by": "text",
            "supporter": "text",
            "parent": "text",
            "depth": "int",
            "pass_through": "float",
            "tied": "bool",
        },
    ),
    "equilibrium_set": TableSpec(
        "With two houses: the second's equilibrium prices, for each price of the first.",
        {
            "first_price": "float",
            "second_low": "float",
            "second_high": "float",
            "first_buyer": "text",
            "second_buyer": "text",
        },
    ),
    "residence": TableSpec(
        "Who lives where in a random market, at the minimum prices, by fifth of wealth.",
        {
            "wealth_group": "int",
            "buyers": "int",
            "housed": "int",
            "quality_rank": "float",
            "price": "float",
        },
        always=True,
    ),
    "path": TableSpec(
        "Equilibria from the minimum to the maximum (explain: true).",
        {
            "step": "int",
            "t": "float",
            "house": "text",
            "price": "float",
            "buyer": "text",
            "reallocated": "bool",
        },
    ),
    "sensitivity": TableSpec(
        "The derivatives of each minimum price; those not listed are 0 (explain: true).",
        {
            "house": "text",
            "parameter": "text",
            "of_buyer": "text",
            "of_house": "text",
            "derivative": "float",
        },
    ),
    "pivots": TableSpec(
        "GAME's steps to the minimum prices (explain: true).",
        {
            "step": "int",
            "newcomer": "text",
            "case": "int",
            "kind": "text",
            "buyer": "text",
            "house": "text",
            "price": "float",
        },
    ),
}
#: The tables that mean nothing unless the result is certified.
DERIVED = frozenset({"forest", "equilibrium_set", "path", "sensitivity", "pivots"})
