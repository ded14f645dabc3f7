"""Time arealkit beside its peers, after checking that they give the same answer.

Usage: python benchmarks/run.py [TOPIC ...]
"""

import importlib
import sys
import time

import timing

TOPICS = (
    "neighbours",
    "exploring",
    "rates",
    "clusters",
    "regression",
    "mixed",
    "bayes",
    "spde",
    "space_time",
    "geographic",
    "geostatistics",
    "points",
    "support",
    "grading",
    "released",
    "scale",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TOPICS):
        sys.exit(f"No topic is called {', '.join(unknown)}. There are: {', '.join(TOPICS)}.")
    shown = None
    for topic in [topic for topic in TOPICS if topic in (sys.argv[1:] or TOPICS)]:
        began, module = time.perf_counter(), importlib.import_module(topic)
        if (header := getattr(module, "HEADER", timing.HEADER)) != shown:
            print(f"\n{header}" if shown else header, flush=True)
            shown = header
        module.run()
        print(f"{topic} took {time.perf_counter() - began:.0f} s", file=sys.stderr)
