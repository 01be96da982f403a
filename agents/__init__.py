"""The Mesa model, its provider and user agents, and their strategies and searches."""

from .model import CachingModel
from .provider import ProviderAgent
from .strategies import Constant, Shader, Strategy, Truthful
from .user import UserAgent

__all__ = [
    "CachingModel",
    "Constant",
    "ProviderAgent",
    "Shader",
    "Strategy",
    "Truthful",
    "UserAgent",
]
