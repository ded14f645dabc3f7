"""Time arealkit beside its peers, after checking that they give the same answer.

Usage: python benchmarks/run.py [TOPIC ...]
"""

import importlib
import sys

TOPICS = ("exploring", "regression", "mixed", "bayes", "geographic", "support")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TOPICS):
        sys.exit(f"No topic is called {', '.join(unknown)}. There are: {', '.join(TOPICS)}.")
    print("| work | arealkit (s) | peer | peer (s) | times faster |\n|---|--:|---|--:|--:|")
    for topic in sys.argv[1:] or TOPICS:
        importlib.import_module(topic).run()
