import pandas as pd
import pytest

from forecast_ad.incidents.incident import Incident
from forecast_ad.incidents.series.together import number_groups


@pytest.mark.parametrize(
    ("times", "groups"),
    [
        ([(100, 101, 105), (102, 140, 300)], [1, 1]),  # one start
        ([(100, 150, 151), (149, 151, 300)], [1, 1]),  # one first alarm
        ([(100, 101, 200), (120, 130, 210)], [1, 1]),  # most of their time
        ([(100, 101, 900), (500, 501, 510)], [0, 0]),  # a spike within a long change
        ([(100, 100, 100), (103, 103, 103), (106, 106, 106)], [1, 1, 0]),  # no chain
    ],
)
def test_series_that_moved_together(times, groups):
    table = pd.DataFrame(times, columns=["start", "first_alarm", "end"])
    found = [
        Incident(line, {}, step=1, peak=line["first_alarm"]) for line in table.to_dict("records")
    ]
    number_groups(table := table.assign(series=table.index, harm=1.0, planned=""), found)
    assert table["together"].fillna(0).tolist() == groups
