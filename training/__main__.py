"""Fit the three networks, and write their weights into the package.

    python -m training [NETWORK...]

The decision and the prior are fitted on what the judge finds, so they follow any change to the judge.
Every tenth source of music is left out of the fits, to score them on.
"""

import argparse

from training.fits import fit_decision, fit_judge, fit_prior
from training.workers import workers


def main() -> None:
    fits = {"judge": fit_judge, "decision": fit_decision, "prior": fit_prior}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "networks", nargs="*", metavar="NETWORK", help=f"of {', '.join(fits)}; by default all"
    )
    wanted = parser.parse_args().networks or fits
    if "judge" in wanted:
        fit_judge()
    with workers() as pool:  # each fit has one thread
        for done in [pool.submit(fits[name]) for name in wanted if name != "judge"]:
            done.result()


if __name__ == "__main__":
    main()
