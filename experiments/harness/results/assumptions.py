"""Where a scenario leaves the paper's model, and what then no longer follows."""

from collections.abc import Iterable

from cachebid.mechanism import Market
from cachebid.scenarios.scenario import Scenario

from .wording import listing

_REASONS = {
    "risk": (
        "Users who mind risk bid more to make sure of being served, and would pay to be insured, "
        "which its proof does not use."
    ),
    "budget": "A user with a budget may be unable to afford the truth, on which its proof rests.",
    "shock": (
        "Under a shock, each report says something about the other users' types, and it ignores "
        "that."
    ),
}


def departures(market: Market) -> list[str]:
    """The scenario keys by which its users differ from the paper's."""
    preferences = market.preferences
    has_ruin = any(own.lowest > -float("inf") for own in preferences.distinct)
    found = (
        preferences.has_risk or has_ruin,
        preferences.has_budgets,
        not market.has_independent_types,
    )
    return [key for key, is_there in zip(_REASONS, found, strict=True) if is_there]


def made_up_money(scenario: Scenario) -> list[str]:
    """Return a notice if the scenario still holds amounts that `init` invented."""
    if not (amounts := scenario._placeholders):
        return []
    return [
        f"The money here is made up until you replace the placeholders in {scenario.name}: "
        f"{listing(amounts)}."
    ]


def of_the_pilot(scenario: Scenario, has_its_error: bool) -> list[str]:
    """Say which errors allow for values that were only estimated, if they come from a pilot."""
    if not scenario._pilots:
        return []
    if has_its_error:
        return ["The ± of a profit as played includes the pilot's own error. No other ± does."]
    return [
        "These figures take the pilot's estimate of the values as given. `cachebid run` and "
        "`replay` add its own error to profit."
    ]


def of_the_pool(market: Market) -> list[str]:
    """Say that auctions choose from a pool of placements, if they have to."""
    if not (market.stations and market.stations._pooled):
        return []
    return [
        "The placements cannot all be listed, so a built-in auction chooses from a fixed pool. "
        "`cachebid run` gives the exact optimum beside it."
    ]


def station_keys(market: Market) -> list[str]:
    """Return the scenario keys by which its cache differs from the paper's."""
    if not (stations := market.stations):
        return []
    return ["stations"] * (len(stations.names) > 1) + ["whole_contents"] * stations.whole_contents


def beyond_the_proof(market: Market, varied: Iterable[str] = ()) -> list[str]:
    """A finding, if the market departs from the paper's, or a key that was `varied` makes it."""
    present = {
        *departures(market),
        *(part.rstrip("s") for key in varied for part in key.split(".")),
    }
    reasons = [reason for key, reason in _REASONS.items() if key in present]
    if not reasons:
        return []
    text = "This scenario leaves the paper's model, so optimal is no longer proved best. "
    measures = " Regret and gains are in certainty equivalents; utility and welfare are mean money."
    return [text + " ".join(reasons) + measures * ("risk" in present)]
