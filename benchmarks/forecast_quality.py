"""The default's forecast of the next 20 ratings, against the best EWMA chosen in hindsight.

python benchmarks/forecast_quality.py LOG
"""

import sys

import numpy as np

import forecast_ad

WEIGHTS = (0.001, 0.003, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15)


def main(data):
    log = forecast_ad.read(data).reset_index(drop=True)
    history = len(log) * 6 // 10
    detector = forecast_ad.Detector(signals=["odds"]).fit(log[:history])
    known = (log.index >= history) & (log.groupby("item").cumcount() >= 20)
    found = detector.forecast(log)[known].dropna(subset="average_actual")

    def error(forecast):
        return np.sqrt(((forecast[found.index] - found["average_actual"]) ** 2).mean())

    ratings = log.groupby("item")["rating"]
    best, weight = min((error(ratings.ewm(alpha=w).mean().droplevel(0)), w) for w in WEIGHTS)
    ours = error(found["average"])
    print(f"RMSE {ours:.4f}, {ours / best:.3f} times that of the best EWMA (weight {weight})")
    for name in ("average", "entropy"):
        inside = (found[f"{name}_actual"] - found[name]).abs() <= 1.645 * found[f"{name}_sd"]
        print(f"The 90% band of the {name} holds {inside.mean():.3f}")


if __name__ == "__main__":
    main(sys.argv[1])
