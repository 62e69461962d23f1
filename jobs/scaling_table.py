"""Prints a table of times from the summaries of `pykolmo solve --json` that are named as arguments."""

import json
import sys
from pathlib import Path

runs = sorted((json.loads(Path(name).read_text()) for name in sys.argv[1:]), key=lambda run: run["ranks"])
# The time of a resumed run covers only its last part.
base = next((run for run in runs if not run["modes_resumed"]), None)

print("ranks    seconds  speed-up  efficiency")
for run in runs:
    if run["modes_resumed"]:
        comparison = "   resumed, so not comparable"
    else:
        gain = base["seconds"] / run["seconds"]
        comparison = f"{gain:10.2f}{gain * base['ranks'] / run['ranks']:12.0%}"
    print(f"{run['ranks']:5d}{run['seconds']:11.3f}{comparison}")
