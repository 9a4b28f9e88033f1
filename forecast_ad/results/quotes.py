"""Takes reviews out of the examples and words that incidents quote."""

import re
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from forecast_ad.incidents.ratings.describe import examples_cell
from forecast_ad.results.state import Results
from forecast_ad.texts.words import excerpts


def without_quotes_of(results: Results, reviews: pd.DataFrame) -> Results:
    if "text" not in reviews or reviews.empty:
        return results
    texts = pa.array(reviews["text"].dropna().unique().tolist(), pa.large_string())
    unwanted, charts, cells = set(excerpts(texts)), dict(results.charts), dict[str, str]()
    for incident, chart in results.charts.items():
        if words := chart.get("words"):
            examples = [text for text in words["examples"] if text not in unwanted]
            copies = [(size, text) for size, text in words["copies"] if text not in unwanted]
            charts[incident] = chart | {"words": words | {"examples": examples, "copies": copies}}
            cells[incident] = examples_cell(examples)
    examples = results.incidents["incident"].map(cells).fillna(results.incidents["examples"])
    return replace(results, charts=charts, incidents=results.incidents.assign(examples=examples))


def without_lost_words(results: Results, incidents: set[str]) -> Results:
    """These incidents keep only the words that one of their reviews still has."""
    if "text" not in results.reviews:
        return results
    charts, cells = dict(results.charts), dict[str, str]()
    texts = results.reviews["text"].dropna().groupby(results.reviews["incident"])
    left = {
        incident: _letters(" ".join(group)) for incident, group in texts if incident in incidents
    }
    for incident in incidents:
        if words := charts.get(incident, {}).get("words"):
            terms = [term for term in words["terms"] if _letters(term[0]) in left.get(incident, "")]
            charts[incident] = charts[incident] | {"words": words | {"terms": terms}}
            cells[incident] = ", ".join(term for term, *_ in terms)
    listed = results.incidents["incident"].map(cells).fillna(results.incidents["words"])
    return replace(results, charts=charts, incidents=results.incidents.assign(words=listed))


def _letters(text: str) -> str:
    return re.sub(r"\W", "", text.lower())
