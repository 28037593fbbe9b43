"""The entry point for `python -m arsim_qgis`, which runs the command `arsim`."""

import sys

from arsim_qgis.cli import main

if __name__ == "__main__":
    sys.exit(main())
