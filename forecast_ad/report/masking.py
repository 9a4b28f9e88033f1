"""Hides mail addresses in a page that may be sent on."""

import re
from typing import Any

import pandas as pd

_ADDRESS = re.compile(r"(?<![\w.%+'-])(\w)[\w.%+'-]*@(\w)[\w-]*(?:\.[\w-]+)*(\.[^\W\d_]{2,})")
_NAMES = ("item", "series", "title")  # the owner's, and the page finds its charts by them


def masked(value: Any) -> Any:
    """With each address shortened to the form a***@b***.com, also inside lists and dicts."""
    if isinstance(value, str):
        return _ADDRESS.sub(r"\1***@\2***\3", value) if "@" in value else value
    if isinstance(value, list | tuple):
        return [masked(part) for part in value]
    if isinstance(value, dict):
        return {name: masked(part) for name, part in value.items()}
    return value


def masked_reviews(reviews: pd.DataFrame) -> pd.DataFrame:
    """Also without their keys, by which a guess at an address could be checked."""
    reviews = reviews.assign(key=0)
    for name in reviews.columns.intersection(["user", "id", "text", "why"]):
        addressed = reviews[name].astype("string").str.contains("@", regex=False, na=False)
        if addressed.any():
            reviews.loc[addressed, name] = reviews[name][addressed].map(masked)
    return reviews


def masked_page(data: dict[str, Any], facts: dict[str, Any]) -> tuple[dict, dict]:
    lines = [
        [
            cell if name in _NAMES else masked(cell)
            for name, cell in zip(data["columns"], line, strict=True)
        ]
        for line in data["data"]
    ]
    charts = [
        chart | {"words": masked(chart["words"])} if chart and "words" in chart else chart
        for chart in data["charts"]
    ]
    hidden = {"data": lines, "charts": charts, "history": masked(data["history"])}
    return data | hidden, facts | {"notes": masked(facts.get("notes", []))}
