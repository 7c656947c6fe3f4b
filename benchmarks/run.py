"""Run every benchmark, or the named ones: python benchmarks/run.py [solve online ...]

It prints Markdown tables, and ends with status 1 if a target is missed.
"""

import sys
from importlib import import_module
from pathlib import Path

from measure import show


def main(wanted: list[str]) -> int:
    topics = [path.stem[6:] for path in sorted(Path(__file__).parent.glob("bench_*.py"))]
    if set(wanted) - set(topics):
        print(f"The benchmarks are: {', '.join(topics)}.", file=sys.stderr)
        return 2
    all_met = True
    for topic in wanted or topics:
        print(f"\n## {topic}\n\n| what | measured | target |\n| --- | --- | --- |", flush=True)
        all_met &= show(import_module(f"bench_{topic}").measurements())
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
