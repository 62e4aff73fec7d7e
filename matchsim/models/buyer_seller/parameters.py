"""The parameters of ``buyer_seller``."""

from typing import Literal, Self

from pydantic import Field, model_validator

from matchsim.markets.common.arrays import LARGEST
from matchsim.markets.network.bidding import MAX_BIDS
from matchsim.modeling import Count, Distribution, Parameters, buyers_at

_AUCTION_ONLY = {"auctioneer", "bid_step", "max_bids"}
_NETWORK_OF = {"concentration": "preferential", "groups": "clustered", "mixing": "clustered"}


class BuyerSellerParameters(Parameters):
    sellers: Count = Field(10_000, ge=1, le=10**9, description="Sellers, each with one unit.")
    theta: float | None = Field(1.0, ge=0, le=1e9, description="Tightness: buyers per seller.")
    buyers: Count | None = Field(None, ge=0, le=10**9, description="Buyers, in place of theta.")
    elb: float | None = Field(5.0, ge=0, description="Expected links per buyer.")
    els: float | None = Field(None, ge=0, description="Expected links per seller, in place of elb.")
    values: Distribution = Field(
        Distribution.of("uniform", low=0, high=100), description="Each buyer's value for a unit."
    )
    reserves: Distribution = Field(
        Distribution.parse(0), description="The least price that each seller accepts."
    )
    match_sd: float = Field(
        0.0, ge=0, le=1e50, description="The s.d. of normal noise added to each link's value."
    )
    reserve_floor: float | None = Field(
        None,
        ge=-LARGEST,
        le=LARGEST,
        description="Raises every lower reserve to this, in a file too.",
    )
    network: Literal["uniform", "preferential", "clustered"] = Field(
        "uniform", description="How links are drawn."
    )
    concentration: float = Field(
        0.5,
        ge=0,
        le=3,
        description="Preferential: the k-th seller's pull is k to minus this power.",
    )
    groups: Count = Field(10, ge=1, le=10**7, description="Clustered: the number of equal groups.")
    mixing: float = Field(
        0.1, ge=0, le=1, description="Clustered: the share of a buyer's search that ignores groups."
    )
    algorithm: Literal["exact", "auction"] = Field(
        "exact", description="The exact solver, or the paper's auction, which can be unstable."
    )
    auctioneer: Literal["sellers", "buyers"] = Field(
        "sellers", description="Auction: the side that takes bids."
    )
    value_step: float | None = Field(
        None,
        ge=1e-100,
        le=LARGEST,
        description="Rounds draws to multiples of this, the paper's Δ. "
        "The auction's default is the values' range over the number of buyers.",
    )
    bid_step: float | None = Field(
        None, gt=0, description="Auction: the increment of a bid. The default is Δ/2."
    )
    max_bids: Count = Field(
        MAX_BIDS, ge=1, le=10**18, description="Auction: a run that needs more bids fails."
    )
    explain: bool = Field(False, description="Adds who sets each price, and which links matter.")

    alternatives = (("theta", "buyers"), ("elb", "els"))
    random_only = frozenset(
        {"sellers", "theta", "buyers", "elb", "els", "values", "reserves", "match_sd"}
        | {"network", "value_step", *_NETWORK_OF}
    )

    def unused(self) -> set[str]:
        idle = {name for name, network in _NETWORK_OF.items() if network != self.network}
        return idle | (set() if self.algorithm == "auction" else _AUCTION_ONLY)

    @property
    def buyer_count(self) -> int:
        if self.theta is None:
            return self.buyers or 0
        return buyers_at(self.theta, self.sellers)

    @model_validator(mode="after")
    def _auction_needs_values_by_buyer(self) -> Self:
        if self.algorithm == "auction" and self.match_sd:
            raise ValueError(
                "the auction needs one value for each buyer. "
                "Set match_sd to 0, or use algorithm: exact."
            )
        return self
