"""Takes reviews out of the examples that incidents quote."""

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
