"""`cachebid --help`, with the commands grouped by the job that they do."""

from typing import Any

from typer.core import TyperGroup

JOBS = {
    "Agent experiments": ("play", "evolve", "learning", "dashboard"),
    "Deviation studies": ("audit", "equilibrium", "clear"),
    "Decisions from your own data": (
        "init",
        "run",
        "replay",
        "optimize",
        "sweep",
        "quality",
        "fit",
        "sample-size",
    ),
}
_THE_REST = "Other commands"


class CommandsByJob(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        listed = {name for names in JOBS.values() for name in names}
        rest = tuple(name for name in self.commands if name not in listed)
        width = max(map(len, self.commands))
        for job, names in (JOBS | {_THE_REST: rest}).items():
            rows = [(name.ljust(width), self.commands[name].help or "") for name in names]
            with formatter.section(job):
                formatter.write_dl([(name, text.partition("\n")[0]) for name, text in rows])
