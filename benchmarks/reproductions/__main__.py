"""Print every reproduction, or the named one, beside its paper's figures."""

import argparse
from importlib import import_module

NAMES = ("lssm", "hampel", "wald", "spectrum")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproductions", description=__doc__)
    parser.add_argument("name", nargs="?", choices=NAMES)
    parser.add_argument("--audio", metavar="DIR", help="recordings for the spectrum; else synthetic")
    args = parser.parse_args()
    chosen, options = args.name, {"spectrum": [["--audio", args.audio]]} if args.audio else {}
    for name in [chosen] if chosen else NAMES:
        import_module(f"benchmarks.reproductions.{name}").main(*options.get(name, []))
        print()


if __name__ == "__main__":
    main()
