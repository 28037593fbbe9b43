import pytest

from arsim_qgis.files import register_scenes


@pytest.fixture
def batch(planted, small, tmp_path):
    """Runs `register_scenes` with a planted search into the folder `out`, and returns the rows."""

    def batch(*scenes, maps=None, folder="out", **options):
        return register_scenes(scenes, maps or [small.map], tmp_path / folder, **options)

    return batch
