"""The plugin's only setting, which allows or forbids the use of numba."""

from __future__ import annotations

import os
import sys

from qgis.core import QgsSettings
from qgis.PyQt.QtGui import QIcon

from arsim_qgis.tools._resources import tr

_USE_NUMBA = "ARSIM_USE_NUMBA"
_OPTIONS_MODULE = "processing.core.ProcessingConfig"  # not loaded in scripts without the Processing plugin
# The environment variable that turns numba off in the engine, and the value that distinguishes the plugin's setting
# from a value that the user has set.
_ENGINE_SWITCH, _OFF_BY_SETTING = "ARSIM_NO_NUMBA", "setting"


def add_settings(group: str, icon: QIcon) -> None:
    """Add the numba setting to Processing's options dialog."""
    if options := sys.modules.get(_OPTIONS_MODULE):
        options.ProcessingConfig.settingIcons[group] = icon
        setting = options.Setting(group, _USE_NUMBA, tr("Use numba where it is installed (faster)"), True)
        options.ProcessingConfig.addSetting(setting)
        setting.read()


def remove_settings() -> None:
    options = sys.modules.get(_OPTIONS_MODULE)
    if options and _USE_NUMBA in options.ProcessingConfig.settings:
        options.ProcessingConfig.removeSetting(_USE_NUMBA)


def apply_numba_setting() -> bool:
    """Pass the numba setting on to the engine, and return True if the setting allows numba."""
    is_allowed = bool(QgsSettings().value(f"Processing/Configuration/{_USE_NUMBA}", True, bool))
    if not is_allowed:
        os.environ[_ENGINE_SWITCH] = _OFF_BY_SETTING
    elif os.environ.get(_ENGINE_SWITCH) == _OFF_BY_SETTING:
        del os.environ[_ENGINE_SWITCH]
    return is_allowed
