"""One function for each experiment. The command of the same name is made from its signature.

They share these arguments:

- `scenario` is a TOML file, a built-in name, a dict with a file's keys, or a `Market`.
- A `mechanism` is a name, `"file.py:Class"`, or a subclass of `Mechanism`. Parameters go after a
  name, as in `"vcg:reserve=0.5"`, or in a `functools.partial`. `mechanisms` is a list of them, or
  names with commas; `"all"` or None stands for the first six built in.
- `mix` gives some users other behaviours, by share or by name: `{"truthful": 0.2, "u1": MyAgent}`.
  A behaviour is a name, `"file.py:Class"`, or a `UserAgent` or `Strategy` class.
- `seed` fixes the result. `draws` is the number of rounds that an estimate averages.
- `tolerance` is the regret, in money, that counts as settled, and `effort` scales the draws that
  users may spend on getting there.
- `workers` is the number of local processes, and `scheduler` the address of a Dask cluster instead.
- `out` is a folder to save the result in. `progress` is called with a line of text now and then.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from cachebid.agents.progress import Progress
    from cachebid.experiments.harness.behaviours import BehaviourLike
    from cachebid.experiments.harness.mechanism_choice import MechanismLike
    from cachebid.experiments.harness.mixes import MixLike
    from cachebid.experiments.harness.starts import StartLike
    from cachebid.experiments.replay.policy_choice import PolicyLike
    from cachebid.scenarios.scenario import ScenarioLike

    from .result import Result

    Folder = str | os.PathLike[str] | None
    Mechanisms = MechanismLike | Iterable[MechanismLike] | None


def run(
    scenario: ScenarioLike = "paper-uniform",
    mechanisms: Mechanisms = None,
    *,
    baseline: MechanismLike | None = None,
    mix: MixLike = None,
    seed: int = 0,
    draws: int | None = None,
    tolerance: float | None = None,
    effort: float = 1,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Compare mechanisms as users would really play them.

    Differences, gains and losses are against the `baseline`, which joins the mechanisms if it is
    not among them. By default it is `optimal`, or else the first. After Ctrl-C, the
    `KeyboardInterrupt` has a `result` with the mechanisms that had finished, if any had.
    """
    return _perform(run, "compare.experiment:compare", locals())


def clear(
    scenario: ScenarioLike,
    mechanism: MechanismLike,
    reports: ArrayLike | os.PathLike[str],
    *,
    seed: int = 0,
    out: Folder = None,
) -> Result:
    """Clear one auction on the reports that you give.

    `reports` are numbers in the users' order (NaN stays out), a dict by name, or a file of them.
    """
    return _perform(clear, "clear:clear_once", locals())


def audit(
    scenario: ScenarioLike = "paper-uniform",
    mechanism: MechanismLike = "optimal",
    *,
    notion: str = "dominant",
    users: int | Sequence[str] | None = None,
    coalitions: int | None = None,
    false_names: int | None = None,
    false_interests: bool = False,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Find who can gain by deviating.

    It checks feasibility, individual rationality and truthfulness through `clear` alone. The
    `notion` that sets the verdict is `dominant`, in every auction, or `bayesian`, on average over
    the others' types. `users` is a number to sample, or their names. `coalitions` is the largest
    group to search, and `false_names` the most identities of one user; what those find does not
    change the verdict.
    """
    return _perform(audit, "audit.experiment:study_deviations", locals())


def equilibrium(
    scenario: ScenarioLike = "paper-uniform",
    mechanism: MechanismLike = "pay-as-bid",
    *,
    start: StartLike | Sequence[StartLike] = "truthful",
    learner: str = "auto",
    mix: MixLike = None,
    trembles: float = 0.0,
    tolerance: float | None = None,
    effort: float = 1,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Find where play settles, and verify its regret.

    `start` is any of `truthful`, `low`, `high` and `random`, or `all`. It may also be a
    `Strategy`, or give users their own, as in `"u1=high,others=low"` or `{"u1": Shader(0.5)}`.
    With `trembles`, users expect each other report to be random with that probability.
    """
    return _perform(equilibrium, "equilibrium.experiment:find_equilibria", locals())


def learning(
    scenario: ScenarioLike = "paper-uniform",
    mechanisms: Mechanisms = "optimal,pay-as-bid",
    *,
    start: StartLike | Sequence[StartLike] = (),
    learner: str = "auto",
    mix: MixLike = None,
    trembles: float = 0.0,
    tolerance: float | None = None,
    effort: float = 1,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Picture users finding the truth, or leaving it.

    It settles play as `equilibrium` does. Without a `start`, users start at random under a
    mechanism that is known to be truthful, and at the truth under any other.
    """
    return _perform(learning, "equilibrium.learning:trace_learning", locals())


def play(
    scenario: ScenarioLike = "paper-uniform",
    mechanisms: Mechanisms = "optimal,pay-as-bid",
    *,
    mix: MixLike = None,
    rounds: int = 10_000,
    repeats: int = 16,
    relearn: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Play round by round, with agents that remember.

    Users whom `mix` leaves out tell the truth. Each figure is the mean over the last tenth of the
    `rounds`, with its error between `repeats`. With `relearn`, the provider refits its beliefs to
    the reports that it has seen, every so many rounds.
    """
    return _perform(play, "play.experiment:play_repeatedly", locals())


def evolve(
    scenario: ScenarioLike = "paper-uniform",
    mechanisms: Mechanisms = "optimal,pay-as-bid",
    behaviours: str | Iterable[BehaviourLike] = "truthful,shade:0.75,shade:0.5",
    *,
    shares: Sequence[float] | None = None,
    generations: int = 100,
    rounds: int = 300,
    repeats: int = 8,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """See which behaviours survive, if each spreads by what it earns.

    In each of the `generations`, users take their `behaviours` at random by the present shares,
    and a behaviour's share grows with what a user would earn by switching to it. The first
    `shares` are equal by default. If some behaviour has a memory, users play games of so many
    `rounds`; otherwise each generation takes `draws`. Errors are between `repeats`.
    """
    return _perform(evolve, "evolve.experiment:study_evolution", locals())


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]] | str,
    mechanisms: Mechanisms = None,
    *,
    mix: MixLike = None,
    effort: float = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Compare mechanisms at many values of some scenario keys.

    It plays every combination in `vary`, such as `{"quality": [1, 2, 3]}`. A key such as
    `mix.truthful` is a behaviour's share, `mechanism.reserve` a parameter of the mechanisms that
    have it, and `behaviour.noise` one of the behaviours in the `mix`.

    With `out`, each finished point is saved there, and the same call resumes.
    `{study}` in `out` becomes a short fingerprint of the study.
    """
    return _perform(sweep, "sweep.experiment:run_sweep", locals())


def optimize(
    scenario: ScenarioLike,
    over: Mapping[str, Sequence[float | str] | str] | str,
    mechanisms: Mechanisms = "optimal",
    *,
    goal: str = "profit",
    mix: MixLike = None,
    scan: int | None = None,
    tolerance: float | None = None,
    effort: float = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Find the best reserve, capacity or other setting.

    `over` gives the ends of one to four keys that `sweep` takes, such as
    `{"mechanism.reserve": (0, 1), "capacity": ("1%", "50%")}`; a third number is a step. The `goal`
    is `profit`, `welfare` or `hit_ratio`, as played. The search begins with `scan` values of each
    key. The winner is measured again on fresh draws, and `near_best` is the range of each key that
    those cannot tell from it.

    With `out`, it saves each point and resumes, as `sweep` does.
    """
    return _perform(optimize, "optimize.experiment:find_best_settings", locals())


def replay(
    scenario: ScenarioLike = "edge",
    mechanisms: Mechanisms = None,
    policies: PolicyLike | Iterable[PolicyLike] | None = None,
    *,
    baseline: MechanismLike | None = None,
    train: float | None = None,
    test: str | os.PathLike[str] | None = None,
    capacities: str | Sequence[float | str] | None = None,
    refresh: int | None = None,
    window: int | None = None,
    file_order: bool = False,
    tolerance: float | None = None,
    effort: float = 1,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Find what each mechanism earns on later requests, and set its cache beside LRU's.

    Caches learn from the first `train` of the scenario's log, by default half; or from all of it,
    if `test` names a later log. `policies` are names, `"file.py:Class"` or subclasses of `Policy`,
    and by default the five built in. Four usual mechanisms join them, unless you name policies
    alone or `train` is 0. A tariff may sell a policy's hits, as in `"subscription:cache=lru"`.
    Differences, gains and losses are against the `baseline`, as in `run`.

    `capacities` are numbers or percentages. With `refresh`, the auction is held again after every
    so many requests, on the latest `window` of them, which by default is as long as the training
    part. Requests are taken in order of time, unless `file_order` is set.
    """
    if mechanisms is None and (policies is None or baseline) and train != 0:
        mechanisms = "optimal,optimal-exclusion,posted-price,most-popular"
    if baseline and not mechanisms:  # so that the command that repeats it names one
        mechanisms = [baseline]
    return _perform(replay, "replay.experiment:replay_log", locals())


def paper(
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Redo the paper's studies, and check each of its claims."""
    return _perform(paper, "paper.experiment:redo_paper", locals())


def quality(
    scenario: ScenarioLike = "paper-uniform",
    mechanisms: Mechanisms = "optimal",
    *,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Find the delivery quality that earns most."""
    return _perform(quality, "quality.experiment:study_quality", locals())


def fit(scenario: ScenarioLike, *, family: str | None = None, out: Folder = None) -> Result:
    """Picture the priors that a scenario fits to samples, or to a pilot's offers or bids.

    With `family`, that SciPy distribution is fitted instead.
    """
    return _perform(fit, "priors.fits:show_fits", locals())


def sample_size(
    scenario: ScenarioLike = "paper-uniform",
    mechanisms: Mechanisms = "optimal-exclusion,optimal,posted-price",
    *,
    samples: Sequence[int] | None = None,
    repeats: int = 12,
    family: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    seed: int = 0,
    draws: int | None = None,
    out: Folder = None,
    progress: Progress | None = None,
) -> Result:
    """Show how profit depends on the samples learned from.

    For each number of `samples`, the provider fits its priors to so many values and meets others
    that it has not seen. That is repeated on `repeats` random splits.
    """
    return _perform(sample_size, "priors.sample_size:study_sample_size", locals())


def _perform(function: Callable[..., Result], experiment: str, given: dict[str, Any]) -> Result:
    from .performing import perform  # only now, to keep `cachebid --help` quick

    return perform(function, experiment, given)
