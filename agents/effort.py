"""How much work learning and checking may take. Budgets count work, never time, so that one seed
gives one result on any machine."""

from dataclasses import dataclass

from cachebid.mechanism import Market

from .search import Way

LARGE_COHORTS = 100  # with more kinds of user than this, sampling noise sets the pace


@dataclass(frozen=True)
class Stage:
    intervals: int  # of the menus
    iterations: int
    first_step: float
    last_step: float
    draws: int  # for each iteration
    check_draws: int  # 0: go on to the next stage without a check

    def step(self, iteration: int) -> float:
        along = iteration / self.iterations
        return 1 / ((1 - along) / self.first_step + along / self.last_step)


def work_per_draw(market: Market) -> float:
    """Roughly, in units of one user's share of a small auction."""
    work = market.n_users + market.interests.nnz / 8 + market.n_contents / 4
    return work if market.holds_one_content else 6 * work


def affordable(budget: float, work: float, most: int, least: int = 32) -> int:
    """The power of two of draws, from `least` to `most`, that a budget pays for."""
    return min(max(1 << max(int(budget / work), 1).bit_length() - 1, least), most)


def survey_detail(cohorts: int, way: Way) -> int:
    """The number of cells of types that a check tests; it tries four times as many reports."""
    if way == "black-box":
        return 32 if cohorts <= 4 else 16
    return 256 if cohorts <= 50 else 32 if cohorts <= 3000 else 8


def check_work(market: Market, cohorts: int, way: Way) -> float:
    if way == "fast":
        return work_per_draw(market)
    return _black_box_work(market, cohorts * 10 * survey_detail(cohorts, way))


def _black_box_work(market: Market, reports: int) -> float:
    """An auction for each report, and each has a fixed cost however small the market is."""
    return (work_per_draw(market) + 8) * reports / 2


# A change in bids travels one menu entry per iteration at most, so steps shrink as menus refine.
# Intervals, iterations, first step, last step, most draws, budget, most check draws, its budget.
_SMALL = [
    (16, 80, 0.3, 0.05, 512, 3e7, 0, 0),
    (32, 160, 0.045, 0.025, 1024, 8e7, 0, 0),
    (64, 320, 0.022, 0.011, 4096, 2e8, 2**19, 2e8),
    (128, 500, 0.011, 0.006, 16384, 4e8, 2**21, 4e8),
    (256, 900, 0.005, 0.003, 16384, 4e8, 2**22, 8e8),
]
_LARGE = [
    (16, 100, 0.3, 0.05, 256, 3e7, 0, 0),
    (16, 200, 0.06, 0.04, 512, 1e8, 2**14, 3e7),
    (24, 400, 0.04, 0.01, 2048, 4e8, 2**19, 1e9),
    (32, 400, 0.012, 0.005, 4096, 8e8, 2**20, 1e9),
    (48, 400, 0.008, 0.003, 8192, 1.6e9, 2**21, 2e9),
]
_EXACT = [
    (16, 80, 0.3, 0.05, 0, 0, 0, 0),
    (32, 160, 0.04, 0.025, 0, 0, 0, 0),
    (64, 300, 0.018, 0.012, 0, 0, 0, 0),
    (128, 400, 0.008, 0.006, 0, 0, 0, 0),
    (256, 500, 0.004, 0.003, 0, 0, 2**21, 2e7),
    (512, 2500, 0.002, 0.0015, 0, 0, 2**22, 4e7),
    (1024, 5000, 0.001, 0.0007, 0, 0, 2**22, 8e7),
    (2048, 10000, 0.0005, 0.0004, 0, 0, 2**22, 8e7),
]


def plan(market: Market, cohorts: int, way: Way, exact: bool) -> list[Stage]:
    """Coarse menus and few draws first; later stages run only while regret is too high."""
    black_box = way == "black-box"
    table = _EXACT if exact else _LARGE if cohorts > (4 if black_box else LARGE_COHORTS) else _SMALL
    if exact and cohorts > 3:
        table = table[:-1]
    stages: list[Stage] = []
    for intervals, iterations, first, last, most, budget, most_checked, check_budget in table:
        work = _black_box_work(market, cohorts * intervals) if black_box else work_per_draw(market)
        if len(stages) >= 3 and not (exact or black_box) and 512 * work * iterations > budget:
            break  # so few draws would add noise and no accuracy
        draws = affordable(budget / iterations, work, most, least=8)
        checked = affordable(check_budget, check_work(market, cohorts, way), most_checked, 256)
        stages.append(Stage(intervals, iterations, first, last, draws, checked))
    return stages
