"""Priors, the market, and the allocation and payment rules. Arrays in, arrays out."""

from .base import Mechanism
from .charge import Charge
from .errors import InputError, MechanismError
from .forms.by_score import ScoreMechanism
from .market import Market, PowerCost
from .outcome import Outcome
from .placing import at_stations
from .preferences.families import CARA, CRRA, Preferences
from .priors.families import Continuous, Discrete, Exponential, Prior, Uniform
from .priors.shock import Shock
from .rules import MECHANISMS
from .rules.break_even import BreakEven
from .rules.cost_sharing import CostSharing
from .rules.designed import Designed
from .rules.flat_fee import FlatFee
from .rules.metered import Metered
from .rules.most_popular import MostPopular
from .rules.optimal import OptimalAuction
from .rules.optimal_exclusion import OptimalExclusion
from .rules.pay_as_bid import PayAsBid
from .rules.posted_price import PostedPrice
from .rules.second_price import SecondPrice
from .rules.segment_price import SegmentPrice
from .rules.subscription import Subscription
from .rules.vcg import VCG
from .stations import Stations

__all__ = [
    "CARA",
    "CRRA",
    "MECHANISMS",
    "VCG",
    "BreakEven",
    "Charge",
    "Continuous",
    "CostSharing",
    "Designed",
    "Discrete",
    "Exponential",
    "FlatFee",
    "InputError",
    "Market",
    "Mechanism",
    "MechanismError",
    "Metered",
    "MostPopular",
    "OptimalAuction",
    "OptimalExclusion",
    "Outcome",
    "PayAsBid",
    "PostedPrice",
    "PowerCost",
    "Preferences",
    "Prior",
    "ScoreMechanism",
    "SecondPrice",
    "SegmentPrice",
    "Shock",
    "Stations",
    "Subscription",
    "Uniform",
    "at_stations",
]
