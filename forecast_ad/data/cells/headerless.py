"""Roles for a file without a header, by content alone."""

import numpy as np

from forecast_ad.core.errors import InputError
from forecast_ad.data.cells.contents import Content, sample
from forecast_ad.data.tables import Table

_ASIN = r"B[0-9A-Z]{9}|\d{9}[\dX]"
_USER_ID = r"(?i)(u|user|customer)[-_ ]?\d+"
_DATE = r".*\d[-/.]\d\d?[-/.]\d.*|\d{4}-\d\d|\d{8,19}(\.\d+)?"


def by_content(table: Table) -> dict[str, int]:
    width = len(table.header)
    if table.user_first and width == 4:
        return {"user": 0, "item": 1, "rating": 2, "time": 3}
    columns = sample(table, list(range(min(width, 20))))
    prose = [at for at, one in columns.items() if one.prose]
    times = [
        at for at, one in columns.items() if at not in prose and (one.mostly(_DATE) or one.dated)
    ]
    values = [at for at, one in columns.items() if one.numeric and at not in times[:1]]
    if width not in (3, 4) and len(values) + bool(times[:1] == [0]) == len(columns):
        return {"time": 0} if times[:1] == [0] else {}

    rest = [at for at in columns if at not in prose + times[-1:]]
    ratings = [at for at in rest if columns[at].numeric and len(columns[at].ratings)]
    if times and ratings and (prose or width == 4):
        # Ids can be small numbers too, but there are more of them, and they stand earlier.
        rating = min(reversed(ratings), key=lambda at: columns[at].distinct // 12)
        roles = {"rating": rating, "time": times[-1]} | ({"text": prose[-1]} if prose else {})
        ids = [at for at in rest if at != rating]
        if len(ids) < 2:
            return roles | {"item" if columns[at].repeats >= 0.5 else "user": at for at in ids}
        for user, item in (ids, ids[::-1]) if len(ids) == 2 else ():
            if _is_user(columns[user], columns[item], columns[times[-1]]):
                return roles | {"user": user, "item": item}
    guess = "user,item,rating,time" if width >= 4 else "item,rating,time"
    raise InputError(
        f"{table.name} has no header, and its data does not tell which column is which. Give the "
        f"order, as in --columns {guess} or --columns series,time,value."
    )


def _is_user(user: Content, item: Content, time: Content) -> bool:
    if item.mostly(_ASIN) != user.mostly(_ASIN):
        return item.mostly(_ASIN)
    if user.mostly(_USER_ID) != item.mostly(_USER_ID):
        return user.mostly(_USER_ID)
    # Users mostly outnumber items, and are active for a shorter time. One sign is not enough.
    rank = time.cells.rank()
    user_spread, item_spread = (
        np.nan_to_num(rank.groupby(ids.cells).std().median()) for ids in (user, item)
    )
    return bool(user.distinct >= 3 * item.distinct and user_spread <= item_spread)
