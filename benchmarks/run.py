"""Print every benchmark: `python benchmarks/run.py [GROUP ...]`. It exits 1 if one has got worse."""

import argparse
import sys

import engine
import feedback
import loops
import peers
import protocol
import scale
from measure import draw

GROUPS = {
    group.__name__: group
    for group in (
        *(engine.paper, engine.long_horizons, engine.advice, engine.start_up, engine.many_arms),
        *(engine.random_phase, engine.testbed),
        *(protocol.compiling, protocol.own_code, protocol.forgetting),
        *(feedback.batches, feedback.delays),
        *(peers.pymab, peers.river),
        *(loops.vector, loops.batched, loops.logging, loops.many_arms_in_python, loops.assigning),
        *(scale.files, scale.empirical, scale.cluster, scale.long_windows),
        *(engine.close_arms, engine.gaussian_arms, engine.far_horizons, engine.policies),
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    names = parser.parse_args().groups or list(GROUPS)
    if unknown := set(names) - GROUPS.keys():
        parser.error(f"unknown group {unknown.pop()}; there are {', '.join(GROUPS)}")
    print(f"| Work | Measured | Limit |\n|---|---|---|\n| a draw | {draw() * 1e9:.2f} ns | |")
    worse = 0
    for name in names:
        try:
            for work, value, unit, most, least in GROUPS[name]():
                limit = f"at most {most:,}" if most else f"at least {least:,}" if least else ""
                is_worse = value > most if most else bool(least) and value < least
                worse += is_worse
                number = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
                print(f"| {work} | {number} {unit} | {limit}{' (worse)' * bool(is_worse)} |", flush=True)
        except ModuleNotFoundError as error:
            print(f"| {name} | skipped: {error.name} is not installed | |")
    return 1 if worse else 0


if __name__ == "__main__":
    sys.exit(main())
