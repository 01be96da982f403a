"""The built-in scenarios. The paper's numbers are from section IV of Cao, Zhang and Poor."""

import math
import random
from collections.abc import Callable, Container, Sequence
from typing import Any

Table = dict[str, Any]

PAPER_COSTS = [4.2036, 1.2714, 4.0714]
PAPER_AUDIENCES = [[1, 3, 4, 5, 6, 10], [1, 3, 5, 7, 8, 9], [1, 2, 3, 5, 9, 10]]


def uniform(low: float, high: float) -> Table:
    return {"kind": "uniform", "low": round(low, 10), "high": round(high, 10)}


def exponential(mean: float) -> Table:
    return {"kind": "exponential", "mean": round(mean, 10)}


def rising_uniform(user: int) -> Table:
    return uniform(0.9 + user / 10, 3.9 + user / 10)


def rising_exponential(user: int) -> Table:
    return exponential(9.6 + 0.4 * user)


def listed(
    prior: Callable[[int], Table],
    *,
    belief: Callable[[int], Table] | None = None,
    users: int = 10,
    audiences: Sequence[Container[int]] = PAPER_AUDIENCES,
    costs: Sequence[float] = PAPER_COSTS,
    quality: float = 1.0,
    alpha: float = 0.1,
) -> Table:
    """The paper's market, or a variation. Users count from 1."""
    return {
        "quality": quality,
        "delivery_cost": {"alpha": alpha, "power": 2},
        "contents": [{"name": f"c{i}", "cost": cost} for i, cost in enumerate(costs, 1)],
        "users": [
            {
                "name": f"u{j}",
                "interests": [f"c{i}" for i, audience in enumerate(audiences, 1) if j in audience],
                "prior": prior(j),
            }
            | ({"belief": belief(j)} if belief else {})
            for j in range(1, users + 1)
        ],
    }


def generated(recipe: Table, content_cost: float | list[float], quality: float = 1.0) -> Table:
    return {
        "quality": quality,
        "delivery_cost": {"alpha": 0.1, "power": 2},
        "population": {
            "generate": recipe,
            "prior": uniform(1.0, 4.0),
            "content_cost": content_cost,
        },
    }


def first_price(*highs: float) -> Table:
    """Each user wants a free content of its own, so pay-as-bid is a first-price auction."""
    own = [[j] for j in range(1, len(highs) + 1)]
    return listed(
        lambda j: uniform(0.0, highs[j - 1]),
        users=len(own),
        audiences=own,
        costs=[0.0] * len(own),
        alpha=0.0,
    )


def cells() -> Table:
    """Four stations stand at the corners of a square, and a user reaches those that are near."""
    chance = random.Random(0).random  # which, unlike its other methods, never changes
    corners = {"nw": (0, 1), "ne": (1, 1), "sw": (0, 0), "se": (1, 0)}

    def user(number: int) -> Table:
        place = chance(), chance()
        wanted = [1 + int(30 * chance() ** 2) for _ in range(6)]  # the first are the most popular
        return {
            "name": f"u{number}",
            "interests": {f"c{i}": wanted.count(i) for i in sorted(set(wanted))},
            "stations": [name for name, at in corners.items() if math.dist(at, place) < 0.75],
            "prior": uniform(1.0, 4.0),
        }

    return {
        "delivery_cost": {"alpha": 0.1, "power": 2},
        "backhaul_price": 0.5,
        "capacity": 8,
        "whole_contents": True,
        "stations": [{"name": name} for name in corners],
        "contents": [
            {"name": f"c{i}", "cost": 1.0, "size": 1 + int(3 * chance())} for i in range(1, 31)
        ],
        "users": [user(number) for number in range(1, 41)],
    }


BUILT_IN: dict[str, Table] = {
    "paper-uniform": listed(rising_uniform),
    "paper-exponential": listed(rising_exponential),
    "zipf": generated(
        {"users": 10000, "contents": 1000, "interests_per_user": 10, "zipf": 0.8, "seed": 0}, 5.0
    ),
    "edge": {
        "delivery_cost": {"alpha": 0.1, "power": 2},
        "capacity": "5%",
        "backhaul_price": 2.0,
        "population": {
            "generate": {"users": 800, "contents": 1200, "requests": 10000, "zipf": 0.9, "seed": 0},
            "prior": {"kind": "lognorm", "s": 0.6, "scale": 1.0},
            "content_cost": 0.0,
        },
    },
    "cells": cells(),
    "two-bidders": first_price(1.0, 1.0),
    "two-unequal-bidders": first_price(1.0, 2.0),
}
