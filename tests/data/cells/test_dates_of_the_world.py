from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pyarrow as pa
import pytest
from babel import Locale
from babel.dates import format_date, format_datetime

from forecast_ad import InputError
from forecast_ad.data.cells.date_codes import day_comes_first
from forecast_ad.data.cells.times import NO_TIME, parse_times

LOCALES = (
    "en_US en_GB en_AU en_CA en_IN de_DE de_CH fr_FR fr_CA es_ES es_MX es_CO it_IT pt_BR pt_PT "
    "sv_SE da_DK nb_NO fi_FI pl_PL cs_CZ ro_RO hu_HU tr_TR id_ID ru_RU uk_UA el_GR ar_EG ar_SA "
    "hi_IN bn_BD fa_IR th_TH vi_VN ja_JP zh_CN zh_TW zh_HK ko_KR ms_MY bg_BG sl_SI sk_SK ca_ES "
    "nl_NL he_IL"
)
WIDTHS = ("short", "medium", "long", "full")
MOMENTS = [
    datetime(2024, 1, 14, 0, 5, 9, tzinfo=UTC) + timedelta(days=29 * n, hours=7 * n)
    for n in range(24)
]


def parsed(cells):
    """None for each cell that is refused."""
    cells = pa.array(cells)
    try:
        found = parse_times(cells, None, lambda: day_comes_first([cells]))
    except InputError:
        return [None] * len(cells)
    return [None if one == NO_TIME else pd.Timestamp(one, unit="us", tz="UTC") for one in found]


@pytest.mark.parametrize("locale", LOCALES.split())
def test_every_format_is_read_rightly_or_refused(locale):
    wrong = []
    for width in WIDTHS:
        cases = {
            format_date(one, width, locale): one.replace(hour=0, minute=0, second=0)
            for one in MOMENTS
        }
        columns = [cases]
        zones = ["America/Los_Angeles", "Australia/Adelaide", "Europe/Berlin"]
        for zone in ["UTC", *zones * ("z" in str(Locale.parse(locale).time_formats[width]))]:
            written = (format_datetime(one, width, ZoneInfo(zone), locale) for one in MOMENTS)
            right = (one.replace(second=0) if width == "short" else one for one in MOMENTS)
            columns.append(dict(zip(written, right, strict=True)))
        for column in columns:
            found = zip(column, parsed(list(column)), strict=True)
            wrong += [(text, time) for text, time in found if time not in (None, column[text])][:1]
    assert not wrong


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("14.März 2024", "2024-03-14"),
        ("14\u00a0mars\u00a02024", "2024-03-14"),
        ("2024. 3. 14. 오후 3:05:09", "2024-03-14 15:05:09"),
        ("2024년 3월 14일 오전 12:05", "2024-03-14 00:05"),
        ("14/3/2024, 3:05 μ.μ.", "2024-03-14 15:05"),
        ("14 mar 2024, 3:05:09 p.\u00a0m.", "2024-03-14 15:05:09"),
        ("2024/3/14 下午3:05", "2024-03-14 15:05"),
        ("Mar 14, 2024, 3:05\u202fPM", "2024-03-14 15:05"),
        ("2024-03-14 15:05 ACST", "2024-03-14 05:35"),
    ],
)
def test_written_times(text, time):
    assert parsed([text]) == [pd.Timestamp(time, tz="UTC")]


def test_a_zone_without_one_offset_is_asked_for():
    cells = pa.array(["Mar 14, 2024 3:05 PM PT"])
    with pytest.raises(InputError, match="--time-format PT="):
        parse_times(cells, None, lambda: None)
    found = parse_times(cells, "PT=-07:00", lambda: None)
    assert pd.Timestamp(found[0], unit="us") == pd.Timestamp("2024-03-14 22:05")
