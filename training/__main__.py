"""Fit the networks, and write their weights into the package.

    python -m training --grooves DIR [--reuse] [NETWORK...]

Each is fitted on what those before it find or leave, so it follows any change to them.
"""

import argparse
from pathlib import Path

from declick.runtime.memory import reuse_freed_memory
from training.discs import Discs
from training.fits import FOLDER, SIZES, Fits

NETWORKS = ("judge", "decision", "prior", "bass")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "networks", nargs="*", metavar="NETWORK", help=f"of {', '.join(NETWORKS)}; by default all"
    )
    parser.add_argument(
        "--reuse", action="store_true", help="take the features that the last run left on disk"
    )
    parser.add_argument("--grooves", type=Path, required=True, metavar="DIR", help="real groove noise")
    parser.add_argument("--jobs", type=int, help="processes that gather features")
    args = parser.parse_args()
    reuse_freed_memory()
    fits = Fits(Discs(FOLDER, args.grooves, 0), SIZES, reuse=args.reuse, jobs=args.jobs)
    for name in args.networks or NETWORKS:
        getattr(fits, name)()


if __name__ == "__main__":
    main()
