from unittest import mock

import numpy as np
import shapely

from arsim_core import build_databank


def test_a_long_line_is_read_only_for_the_ends_that_miss_it():
    river = np.column_stack([np.arange(0, 2000, 10), np.zeros(200)])
    streams = np.stack([river, np.add(river, (0, 30))], axis=1)[1:-1]
    streams[7, 0] += (5, 0.5)
    with mock.patch.object(shapely, "distance", wraps=shapely.distance) as distance:
        bank = build_databank([shapely.LineString(river), *shapely.linestrings(streams)], tolerance=1)
    assert bank.changes == {"undershoots extended": 1}
    assert sum(np.size(call.args[0]) for call in distance.call_args_list) < 5
