"""The tools offer all that the engine can do, and nothing else."""

import arsim_core
from arsim_core.recognition import METHODS
from arsim_qgis.tools import _preprocess, _recognize
from arsim_qgis.workflow import OPTIONS


def test_every_model_has_a_label():
    assert set(OPTIONS["model"].choices) == {"auto", *arsim_core.MODELS}


def test_every_preprocessing_has_a_label():
    assert set(_preprocess.METHODS) == set(arsim_core.PREPROCESSINGS)


def test_every_recogniser_has_a_label():
    assert tuple(_recognize.METHODS) == METHODS
