"""Run the story in QGIS on a virtual screen, with an empty profile, and exit with the story's status."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import shapely

from tests.tools import package

shots = Path(sys.argv[1]).absolute()
shots.mkdir(parents=True, exist_ok=True)
with TemporaryDirectory() as folder:
    borrowed = Path(folder, "borrowed")  # the system's shapely may be too old
    borrowed.mkdir()
    for library in Path(shapely.__file__).parents[1].glob("shapely*"):
        (borrowed / library.name).symlink_to(library)
    (borrowed / "desktop").symlink_to(Path(__file__).parent)
    (borrowed / "tiles.py").symlink_to(Path(__file__).parents[1] / "tiles.py")
    start = Path(folder, "start.py")
    start.write_text(f"from desktop import story\nstory.play({str(package.build(folder))!r}, {str(shots)!r})\n")
    environment = {**os.environ, "PYTHONPATH": str(borrowed), "PATH": "/usr/bin:/bin", "QT_QPA_PLATFORM": "xcb"}
    desktop = 'openbox & exec qgis --nologo --noversioncheck --profiles-path "$1" --code "$2"'
    command = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", "sh", "-c", desktop, "-", folder, start]
    sys.exit(subprocess.run(command, cwd=folder, env=environment, timeout=900).returncode)
