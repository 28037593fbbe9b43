"""The functions for the QGIS console."""

from pathlib import Path

import arsim_qgis
from tests.tools import demo


def test_the_console_registers_the_sample(qgis):
    image, maps = arsim_qgis.sample()
    result = arsim_qgis.register(image, maps)
    before, after = demo.errors(image, result.control_points)
    assert before > 10 and after < 0.3
    assert f"{result.error_px:.2f} px" in repr(result) and Path(result.report).is_file()
