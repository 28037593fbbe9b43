"""The public surface: what scripts, models and stored projects rely on.

A surface maps the name of each thing to facts about it. `names` and `tools` read today's from the product, through
public doors only. `specimens/surface.json` pins the released one, and `rules` says which differences break a user.

`python -m tests.surface` adds what is new to the pin. It writes nothing if something pinned is gone or has changed.
"""

import json
from pathlib import Path

from tests.surface import names, rules, tools
from tests.surface.inputs import write_inputs

PIN = Path(__file__).parents[1] / "specimens" / "surface.json"


def describe(folder):
    """Today's surface. QGIS must be running, with the plugin loaded. Files are written into `folder`."""
    inputs = write_inputs(folder)
    return names.describe(inputs) | tools.describe(inputs)


def read_pin(path=PIN):
    return json.loads(path.read_text("utf-8"))


def extend_pin(today, path=PIN):
    """Raises `rules.BrokenPromise`, and leaves the file alone, unless all that is pinned still holds."""
    surface = rules.extended(read_pin(path), today)
    lines = [f" {json.dumps(name)}: {json.dumps(facts)}" for name, facts in sorted(surface.items())]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
