"""Runs the campaign, and exits with 1 if anything was lost.

python -m benchmarks.campaign [--kills N] [--seed N] [--keep FOLDER]
"""

import argparse
import shutil
import signal
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from benchmarks.campaign.checks import CampaignChecks
from benchmarks.campaign.runner import Campaign


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a new folder for the logs, the journal and what was sent")
    options, start = parser.parse_args(), monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that servers end and the disk is unmounted
    with TemporaryDirectory() as folder, Campaign(Path(folder), options.seed, options.kills) as campaign:
        try:
            campaign.run()
            verdict = CampaignChecks(campaign)
            flaws = verdict.differences()
        finally:
            if options.keep:
                shutil.copytree(folder, options.keep, ignore=shutil.ignore_patterns("influxdb"))
    rules = {decision["rule"] for decision in verdict.decisions}
    print(
        f"Seed {options.seed}, in {monotonic() - start:.0f} s. The disk was filled by {campaign.disk.kind}."
    )
    print("; ".join(f"{event}: {number}" for event, number in sorted(campaign.events.items())))
    print(f"{len(campaign.sent):,} readings gave {len(verdict.decisions):,} decisions of {len(rules)} rules.")
    print(
        f"They changed {len(verdict.changes):,} times, and the subscriber got {len(verdict.received):,} messages."
    )
    for claim, found in flaws.items():
        print(f"{f'FAILS {len(found)} times' if found else 'holds'}: {claim}", *found[:8], sep="\n    ")
    return int(any(flaws.values()))


if __name__ == "__main__":
    raise SystemExit(main())
