"""The `replay` command: run the agent on files of readings."""

from contextlib import AbstractContextManager, nullcontext
from typing import Annotated

from typer import Option

from hangard.cli.format_decisions import print_change
from hangard.cli.options import FleetFile, Json, load_with_rules, time_option
from hangard.cli.sources import AssetName, Files, print_rejects, read_files, takes_files
from hangard.cli.terminal import print_error, print_json, progress, start_logging
from hangard.connectors.dask_pool import Cluster, cluster
from hangard.connectors.files.tabular.read_report import Hints
from hangard.model.errors import InputError
from hangard.model.text.formatting import counted

Dask = Annotated[
    str | None,
    Option(
        metavar="N|ADDRESS", help="Split the work by asset, over N local processes or a Dask scheduler's."
    ),
]


def open_pool(dask: str | None) -> AbstractContextManager[Cluster | None]:
    """The cluster that `--dask` asks for, or None without that option."""
    return nullcontext() if dask is None else cluster(dask)


@takes_files
def replay(
    files: Files,
    fleet_file: FleetFile = None,
    asset: AssetName = None,
    until: Annotated[
        str | None, Option(metavar="TIME", help="Where the clock ends: by default, the last reading.")
    ] = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="Replay one agent's export as that agent of a shared fleet."),
    ] = None,
    dask: Dask = None,
    json: Json = False,
    *,
    hints: Hints,
) -> None:
    """Run the agent on files, storing nothing, and print each change of a decision."""
    from hangard.agent.offline.replay import Replay
    from hangard.agent.offline.split import SplitReplay

    if name and dask:
        raise InputError("--name and --dask do not go together")
    start_logging()
    fleet = load_with_rules(fleet_file)
    clock = time_option("--until", until, fleet)
    with open_pool(dask) as pool:
        readings, skipped = read_files(files, fleet, asset, hints)
        replayer = SplitReplay(fleet, pool) if pool else Replay(fleet, name=name)
        with replayer as run, progress("Replaying", len(readings)) as advance:
            for decision in run.run(readings, clock, advance):
                if json:
                    print_json(decision)
                else:
                    print_change(decision, fleet.tzinfo)
            print_rejects(run.refusals)
            print_error(
                f"{counted(len(readings), 'reading')} read, {counted(run.repeats, 'repeat')} among them; "
                f"{skipped:,} skipped. {counted(len(run.open_decisions), 'decision')} open at the end."
            )
