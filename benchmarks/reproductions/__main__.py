"""Print every reproduction, or the named one, beside its paper's figures."""

import argparse
from importlib import import_module

NAMES = ("lssm", "hampel", "wald", "spectrum")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.reproductions", description=__doc__)
    parser.add_argument("name", nargs="?", choices=NAMES)
    chosen = parser.parse_args().name
    for name in [chosen] if chosen else NAMES:
        import_module(f"benchmarks.reproductions.{name}").main()
        print()


if __name__ == "__main__":
    main()
