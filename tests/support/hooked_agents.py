"""Agents that use Mesa's hooks, as someone who knows Mesa would write them."""

import numpy as np

from cachebid.agents import QLearner, Shader, UserAgent

LATE = 40  # beyond the rounds of the trial that looks for a memory


def clock_of(model):
    return getattr(model, "time", None) or model.steps


class SetsItsReport(UserAgent):
    def step(self):
        self.report = self.type / 2


class StepsOnTop(UserAgent):
    def step(self):
        super().step()
        if self.model.steps >= LATE:
            self.report /= 2


class OnlyKeepsState(UserAgent):
    """Its `step` sets no report."""

    factor = 1.0

    def step(self):
        self.factor *= 0.98

    def choose_reports(self, types, ranks):
        return self.factor * types


class ReadsSteps(UserAgent):
    def choose_reports(self, types, ranks):
        return types / 2 if self.model.steps >= LATE else types


class ReadsTime(UserAgent):
    def choose_reports(self, types, ranks):
        return types / 2 if clock_of(self.model) >= LATE else types


class HasAWindow(UserAgent):
    def choose_reports(self, types, ranks):
        return types / 2 if self.model.round in range(LATE, LATE + 15) else types


class TossesOneCoin(UserAgent):
    def choose_reports(self, types, ranks):
        return types / 2 if self.random.random() < 0.3 else types


class TossesForEachType(UserAgent):
    def choose_reports(self, types, ranks):
        return types * self.rng.uniform(0.2, 1, types.shape)


class KeepsTheGenerator(UserAgent):
    def __init__(self, model, index):
        super().__init__(model, index)
        self.dice = model.rng

    def choose_reports(self, types, ranks):
        return types * self.dice.uniform(0.2, 1, types.shape)


class Leaves(UserAgent):
    def step(self):
        super().step()
        if self.model.steps == LATE:
            self.remove()


class LeavesAfterLosing(UserAgent):
    def receive(self, share, payment):
        super().receive(share, payment)
        if self.model.steps > LATE and not share:
            self.remove()


class RemovesItsRival(UserAgent):
    def choose_reports(self, types, ranks):
        if self.model.steps == LATE:
            self.model.users[0].remove()
        return types


class Outbids(UserAgent):
    """It looks at the report that its rival has just made."""

    def choose_reports(self, types, ranks):
        return np.fmin(types, self.model.users[0].report + 0.01)


class CopiesLastPayments(UserAgent):
    def choose_reports(self, types, ranks):
        paid = sum(self.model.agents.select(agent_type=UserAgent).get("payment"))
        return np.minimum(types, 0.2 + paid / 2)


class FollowsProfit(UserAgent):
    def choose_reports(self, types, ranks):
        return types / (1 + self.model.provider.profit)


class KnowsTheMarket(UserAgent):
    """It looks only at what never changes, so nothing need refuse it."""

    def choose_reports(self, types, ranks):
        return (
            types * (1 - 1 / len(self.model.users)) * self.model.provider.mechanism.market.quality
        )


class LearnsByTheClock(QLearner):
    def pick(self, scores, luck):
        is_late = self.model.steps >= LATE and clock_of(self.model) % 2 == 0
        return np.zeros(len(scores), int) if is_late else super().pick(scores, luck)


class LearnsWithTheModelsLuck(QLearner):
    def pick(self, scores, luck):
        return super().pick(scores, self.rng.random(len(scores)) / 2)


class LearnsFromItsRival(QLearner):
    def pick(self, scores, luck):
        return np.full(len(scores), int(20 * self.model.users[0].report))


class CountsItsPicks(QLearner):
    def __init__(self, model, index):
        super().__init__(model, index)
        self.counts = np.zeros(self.grid.size)

    def pick(self, scores, luck):
        picked = (scores + 1 / np.sqrt(1 + self.counts)).argmax(axis=1)
        np.add.at(self.counts, picked, 1)
        return picked


class ThinksOfOneType(UserAgent):
    def choose_reports(self, types, ranks):
        return types / 2 if types[0] > 0.5 else types


class ListensAndShades(UserAgent):
    def __init__(self, model, index):
        super().__init__(model, index)
        self.strategy, self.paid = Shader(0.8), 0

    def receive(self, share, payment):
        super().receive(share, payment)
        self.paid += payment


class Schedules(UserAgent):
    """For Mesa 3.5 and later."""

    def __init__(self, model, index):
        super().__init__(model, index)
        model.schedule_event(self.remove, at=LATE)


class ReadsTheRecords(UserAgent):
    def step(self):
        self.report = self.type / (1 + len(self.model.datacollector.model_vars["profit"]) / LATE)
