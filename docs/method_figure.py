"""Draws method.png, from the simulated shop: python docs/method_figure.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import forecast_ad

log = forecast_ad.simulate(attacks=False)
lstm = forecast_ad.Detector("lstm", false_alarms=25).fit(log[: len(log) * 6 // 10])
attacked = forecast_ad.inject(log, {"direction": "nuke", "n": 20, "omega": 0.6}, seed=1)
own = attacked[attacked["item"] == attacked.query("label == 1")["item"].iloc[0]]
scores = lstm.score(attacked).loc[own.index, "score"].reset_index(drop=True)
forecast = lstm.forecast(attacked).loc[own.index].reset_index(drop=True).shift(20)
fake = own["label"].to_numpy() == 1

figure, (above, below) = plt.subplots(2, figsize=(8, 4.4), sharex=True, layout="constrained")
low, high = (forecast["average"] + side * forecast["average_sd"] for side in (-1.645, 1.645))
above.fill_between(forecast.index, low, high, alpha=0.25, label="forecast, 90% band")
above.plot(forecast["average_actual"], "k", linewidth=1, label="what came")
above.plot(forecast["average_actual"][fake], "r.", label="fake ratings")
above.set(ylabel="average of the last 20")
below.plot(scores, "k", linewidth=1, label="score")
below.axhline(lstm.threshold_, color="r", linestyle="--", label="threshold")
below.set(xlim=(fake.argmax() - 150, fake.argmax() + 120), xlabel="the item's ratings")
below.set(ylabel="negative log density")
for axes in (above, below):
    axes.legend(frameon=False, loc="center left" if axes is below else "lower left")
figure.savefig(Path(__file__).with_name("method.png"), dpi=110)
