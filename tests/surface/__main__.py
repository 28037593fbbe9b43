"""Adds what is new to the pin."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests import surface
from tests.surface.rules import BrokenPromise
from tests.tools import headless

with TemporaryDirectory() as folder:
    os.environ["QGIS_CUSTOM_CONFIG_PATH"] = str(Path(folder, "profile"))
    headless.start()
    today = surface.describe(Path(folder))

try:
    surface.extend_pin(today)
except BrokenPromise as error:
    print(f"The pin is left as it was, because the product no longer keeps it:\n{error}", file=sys.stderr)
    headless.leave(1)
print(f"{surface.PIN.name} pins {len(today)} things.")
headless.leave()
