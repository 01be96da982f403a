"""The Mesa model, its provider and user agents, and their strategies and searches."""

from .adaptive import Exp3, GridLearner, QLearner
from .interim.quote import Quote
from .model import CachingModel
from .provider import ProviderAgent
from .strategies import Constant, Interpolated, Shader, Strategy, Truthful
from .user import UserAgent

__all__ = [
    "CachingModel",
    "Constant",
    "Exp3",
    "GridLearner",
    "Interpolated",
    "ProviderAgent",
    "QLearner",
    "Quote",
    "Shader",
    "Strategy",
    "Truthful",
    "UserAgent",
]
