"""The Mesa model, its provider and user agents, and their strategies and searches."""

from .model import CachingModel
from .participants import ProviderAgent, UserAgent
from .strategies import Constant, Shader, Strategy, Truthful

__all__ = [
    "CachingModel",
    "Constant",
    "ProviderAgent",
    "Shader",
    "Strategy",
    "Truthful",
    "UserAgent",
]
