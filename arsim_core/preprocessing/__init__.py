"""Preprocessing: the filters of the package `image`, applied window by window to an image of any size."""

from arsim_core.preprocessing._methods import PREPROCESSINGS
from arsim_core.preprocessing._preprocess import preprocess
