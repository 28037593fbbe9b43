"""The plugin's one setting: whether the engine may use numba."""

from __future__ import annotations

import os
import sys

from qgis.core import QgsSettings
from qgis.PyQt.QtGui import QIcon

from arsim_qgis.tools._resources import tr

_USE_NUMBA = "ARSIM_USE_NUMBA"
_OPTIONS_MODULE = "processing.core.ProcessingConfig"  # loaded by the Processing plugin, which a script may do without
_ENGINE_SWITCH = "ARSIM_NO_NUMBA"  # an environment variable
_OFF_BY_SETTING = "setting"  # tells this module's value of it from one that the user set


def add_settings(group: str, icon: QIcon) -> None:
    """Shows the setting among Processing's options."""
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
    """Tells the engine whether the user allows numba, and returns that."""
    is_allowed = bool(QgsSettings().value(f"Processing/Configuration/{_USE_NUMBA}", True, bool))
    if not is_allowed:
        os.environ[_ENGINE_SWITCH] = _OFF_BY_SETTING
    elif os.environ.get(_ENGINE_SWITCH) == _OFF_BY_SETTING:
        del os.environ[_ENGINE_SWITCH]
    return is_allowed
