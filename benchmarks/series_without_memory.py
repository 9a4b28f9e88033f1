"""Labelled series with the shipped weights, and with others in their place.

python -m forecast_ad.cli.pretrain --kind series --no-lstm --out forgetful.safetensors
python benchmarks/series_without_memory.py forgetful.safetensors configs/aiops.yaml aiops.parquet
"""

import sys
from unittest.mock import patch

import pandas as pd
from safetensors.numpy import load_file

import forecast_ad
from forecast_ad.detectors.series import shipped


def measured(config, data, weights):
    with patch.object(shipped, "shipped_weights", return_value=weights):
        found = forecast_ad.evaluate(data, config=config, detectors=["lstm-sequential"])
    return found.set_index(["scenario", "metric"])["value"]


if __name__ == "__main__":
    other, config, data = sys.argv[1:]
    both = {"shipped": shipped.shipped_weights(), other: load_file(other)}
    table = pd.DataFrame({name: measured(config, data, weights) for name, weights in both.items()})
    print(table.round(3).to_string())
