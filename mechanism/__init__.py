"""Priors, the market, and the allocation and payment rules. Arrays in, arrays out."""

from .auctions import VCG, OptimalAuction, OptimalExclusion, PayAsBid
from .base import Mechanism
from .by_score import ScoreMechanism
from .charge import Charge
from .errors import InputError, MechanismError
from .market import Market, Outcome, PowerCost
from .offers import FlatFee, PostedPrice
from .priors import Continuous, Discrete, Exponential, Prior, Uniform

MECHANISMS: dict[str, type[Mechanism]] = {
    "optimal": OptimalAuction,
    "optimal-exclusion": OptimalExclusion,
    "vcg": VCG,
    "pay-as-bid": PayAsBid,
    "posted-price": PostedPrice,
    "flat-fee": FlatFee,
}

__all__ = [
    "MECHANISMS",
    "VCG",
    "Charge",
    "Continuous",
    "Discrete",
    "Exponential",
    "FlatFee",
    "InputError",
    "Market",
    "Mechanism",
    "MechanismError",
    "OptimalAuction",
    "OptimalExclusion",
    "Outcome",
    "PayAsBid",
    "PostedPrice",
    "PowerCost",
    "Prior",
    "ScoreMechanism",
    "Uniform",
]
