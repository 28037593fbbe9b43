"""The tool Preprocess: the filters of `image`, each as an image that is computed window by window.

`preprocess` applies one, and `PREPROCESSINGS` lists their names.
"""

from arsim_core.preprocessing._methods import PREPROCESSINGS
from arsim_core.preprocessing._preprocess import preprocess

__all__ = ["PREPROCESSINGS", "preprocess"]
