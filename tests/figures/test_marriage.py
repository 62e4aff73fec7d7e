"""The picture of one marriage market."""

import numpy as np
import pandas as pd
import pytest

import matchsim
from matchsim.figures.models.marriage import marriages


def test_the_map_and_its_edges_line_up_in_the_users_words():
    rows = [("a", "x", 0.0, 6, 3), ("b", "x", None, 1, 3), ("c", "x", 0.0, 0, 3)]
    market = pd.DataFrame(rows, columns=["husband", "wife", "surplus", "men", "women"])
    above, main, beside, _ = marriages(matchsim.solve("marriage", market)).axes
    shown = main.images[0].get_array().filled(np.nan).ravel()
    assert shown == pytest.approx([2, np.nan, np.nan], nan_ok=True)
    assert [bar.get_height() for bar in above.patches] == pytest.approx([1 / 3])
    assert [bar.get_width() for bar in beside.patches[:2]] == pytest.approx([2 / 3, 1])
    assert beside.get_ylim() == (2.5, -0.5)
    assert (above.get_ylabel(), main.get_ylabel()) == ("Wives single", "Husband's type")
