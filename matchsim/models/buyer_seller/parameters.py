"""The parameters of ``buyer_seller``."""

from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from matchsim.markets.common.arrays import LARGEST
from matchsim.markets.network.paper_auction import MAX_BIDS
from matchsim.markets.network.policy import Policy
from matchsim.markets.network.random_links import Clustered, Network, Preferential, Uniform
from matchsim.modeling import Count, Distribution, Parameters, buyers_at
from matchsim.models.common.policy import TAX, lawful_prices, money_field

_AUCTION_ONLY = {"auctioneer", "bid_step", "max_bids"}
_NETWORK_OF = {"concentration": "preferential", "groups": "clustered", "mixing": "clustered"}

TradeReading = Literal["priced_rows", "highest_bid"]
TRADES: Any = Field(
    "priced_rows",
    title="Observed trades",
    description="In a file, highest_bid reads a price repeated on a seller's rows as one sale.",
)


class BuyerSellerParameters(Parameters):
    sellers: Count = Field(
        10_000, ge=1, le=10**9, title="Sellers", description="The number of sellers."
    )
    theta: float | None = Field(
        1.0, ge=0, le=1e9, title="Tightness θ", description="Tightness: buyers per seller."
    )
    buyers: Count | None = Field(
        None, ge=0, le=10**9, title="Buyers", description="Buyers, in place of theta."
    )
    elb: float | None = Field(
        5.0, ge=0, title="Expected links per buyer", description="Expected links per buyer."
    )
    els: float | None = Field(
        None,
        ge=0,
        title="Expected links per seller",
        description="Expected links per seller, in place of elb.",
    )
    values: Distribution = Field(
        Distribution.of("uniform", low=0, high=100),
        title="Buyers' values",
        description="Each buyer's value for a unit.",
    )
    reserves: Distribution = Field(
        Distribution.parse(0),
        title="Sellers' reserves",
        description="The least price that each seller accepts.",
    )
    match_sd: float = Field(
        0.0,
        ge=0,
        le=1e50,
        title="S.d. of a link's value",
        description="The s.d. of normal noise added to each link's value.",
    )
    buyer_capacity: Count = Field(
        1, ge=0, le=10**9, title="Units per buyer", description="The units that each buyer wants."
    )
    seller_capacity: Count = Field(
        1, ge=0, le=10**9, title="Units per seller", description="The units that each seller has."
    )
    reserve_floor: float | None = money_field(
        None, "Price floor", "The lowest price that the law allows."
    )
    price_ceiling: float | None = money_field(
        None, "Price ceiling", "The highest price that the law allows."
    )
    rationed_by: Literal["waiting", "lottery"] = Field(
        "waiting", title="Rationing", description="What clears the market at the ceiling."
    )
    tax: float = TAX
    unit_tax: float = money_field(
        0.0, "Tax per unit", "The amount that is taken from each sale. Below 0, a subsidy."
    )
    extra_elb: float = Field(
        0.0,
        ge=0,
        title="Added links per buyer",
        description="Adds this many random links per buyer, on average, to any market.",
    )
    network: Literal["uniform", "preferential", "clustered"] = Field(
        "uniform", title="Network", description="How links are drawn."
    )
    concentration: float = Field(
        0.5,
        ge=0,
        le=3,
        title="Concentration of links",
        description="Preferential: the k-th seller's pull is k to minus this power.",
    )
    groups: Count = Field(
        10, ge=1, le=10**7, title="Groups", description="Clustered: the number of equal groups."
    )
    mixing: float = Field(
        0.1,
        ge=0,
        le=1,
        title="Mixing between groups",
        description="Clustered: the share of a buyer's search that ignores groups.",
    )
    algorithm: Literal["exact", "auction"] = Field(
        "exact",
        title="Algorithm",
        description="The exact solver, or the paper's auction, which can be unstable.",
    )
    auctioneer: Literal["sellers", "buyers"] = Field(
        "sellers", title="Auctioneer", description="Auction: the side that takes bids."
    )
    value_step: float | None = Field(
        None,
        ge=1e-100,
        le=LARGEST,
        title="Step of values Δ",
        description="Rounds draws to multiples of this, the paper's Δ. "
        "The auction's default is the values' range over the number of buyers.",
    )
    bid_step: float | None = Field(
        None,
        gt=0,
        title="Step of bids",
        description="Auction: the increment of a bid. The default is Δ/2.",
    )
    max_bids: Count = Field(
        MAX_BIDS,
        ge=1,
        le=10**18,
        title="Most bids",
        description="Auction: a run that needs more bids fails.",
    )
    trades: TradeReading = TRADES
    explain: bool = Field(
        False,
        title="Prices explained",
        description="Adds who sets each price, and which links matter.",
    )

    alternatives = (("theta", "buyers"), ("elb", "els"))
    random_only = frozenset(
        {"sellers", "theta", "buyers", "elb", "els", "values", "reserves", "match_sd"}
        | {"buyer_capacity", "seller_capacity", "network", "value_step", *_NETWORK_OF}
    )

    fills_file: ClassVar = frozenset({"values"})

    def unused(self) -> set[str]:
        idle = {name for name, network in _NETWORK_OF.items() if network != self.network}
        idle |= {"rationed_by"} if self.price_ceiling is None else set()
        return idle | (set() if self.algorithm == "auction" else _AUCTION_ONLY)

    @property
    def buyer_count(self) -> int:
        if self.theta is None:
            return self.buyers or 0
        return buyers_at(self.theta, self.sellers)

    @property
    def link_law(self) -> Network:
        buyers, sellers = self.buyer_count, self.sellers
        elb = self.elb if self.elb is not None else (self.els or 0) / max(buyers, 1) * sellers
        if self.network == "preferential":
            return Preferential(buyers, sellers, elb, self.concentration)
        if self.network == "clustered":
            return Clustered(buyers, sellers, elb, self.groups, self.mixing)
        return Uniform(buyers, sellers, elb)

    @property
    def policy(self) -> Policy:
        floor, ceiling = lawful_prices(self.reserve_floor, self.price_ceiling)
        rationed_by = "waiting" if self.price_ceiling is None else self.rationed_by
        return Policy(self.tax, self.unit_tax, floor, ceiling, rationed_by)

    @property
    def draws_values(self) -> bool:
        """Beside a file: whether the user asks for its buyers' values to be drawn."""
        return "values" in self.model_fields_set

    def against_values_by_pair(self) -> str | None:
        """What, if anything, cannot work when a buyer's value differs from link to link."""
        for asked, what, mend in (
            (self.algorithm == "auction", "the auction", "Use algorithm: exact"),
            (self.policy.rations_by_lottery, "rationed_by: lottery", "Use rationed_by: waiting"),
            (self.extra_elb, "extra_elb", "A new link would have none, so remove it"),
        ):
            if asked:
                return f"{what} needs one value for each buyer. {mend}."
        return None

    @property
    def has_capacities(self) -> bool:
        return (self.buyer_capacity, self.seller_capacity) != (1, 1)

    def against_capacities(self) -> str | None:
        """What, if anything, cannot work unless each agent has one unit."""
        if self.algorithm == "auction":
            return "the auction cannot handle capacities. Use algorithm: exact."
        return "explain cannot handle capacities. Remove it." if self.explain else None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        lawful_prices(self.reserve_floor, self.price_ceiling)
        if self.match_sd and (cause := self.against_values_by_pair()):
            raise ValueError(f"{cause} Or set match_sd to 0.")
        if self.has_capacities and (cause := self.against_capacities()):
            raise ValueError(cause)
        if self.explain and self.price_ceiling is not None:
            raise ValueError("explain cannot account for prices under a price_ceiling. Remove one.")
        if self.algorithm == "auction" and self.policy.rations_by_lottery:
            raise ValueError("the auction cannot be rationed_by a lottery. Use algorithm: exact.")
        return self
