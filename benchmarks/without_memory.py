"""The campaign grid with the shipped weights, and with others in their place.

python -m forecast_ad.cli.pretrain --no-lstm --out forgetful.safetensors
python benchmarks/without_memory.py forgetful.safetensors LOG...
"""

import sys
from unittest.mock import patch

import pandas as pd
from safetensors.numpy import load_file

import forecast_ad
from forecast_ad.detectors.ratings import shipped


def caught(log, weights):
    with patch.object(shipped, "shipped_weights", return_value=weights):
        found = forecast_ad.evaluate(log, protocol="campaigns", detectors=["lstm-sequential"])
    found = found.set_index(["scenario", "metric"])["value"].to_dict()
    return {
        "caught": found["campaigns", "caught"],
        "stopped": found["campaigns", "stopped"],
        "surges flagged": found["honest surges", "caught"],
    }


if __name__ == "__main__":
    both = {"shipped": shipped.shipped_weights(), sys.argv[1]: load_file(sys.argv[1])}
    for name, weights in both.items():
        table = pd.DataFrame({log: caught(log, weights) for log in sys.argv[2:]}).T
        table.loc["mean"] = table.mean()
        print(name, table.round(3).to_string(), sep="\n")
