# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # From a log to an AMOC curve
#
# Run this file with `python`, or open it as a notebook: in VS Code as it is, and in Jupyter after
# `pip install jupytext`. It takes under a minute, and writes to the folder `walkthrough`.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
from torch import nn

import forecast_ad

out = Path("walkthrough")
out.mkdir(exist_ok=True)

log = forecast_ad.simulate(60_000, attacks=False)  # or forecast_ad.read("export.csv")
history = log[: len(log) * 6 // 10]
log.head()

# %% [markdown]
# ## Train the papers' detector
#
# A stacked LSTM forecasts the average and entropy of each item's next 20 ratings.

# %%
lstm = forecast_ad.Detector("lstm", learning_rate=0.005).fit(history)
print(lstm.history_.tail())

# %% [markdown]
# ## Attack the log, and look at the forecast
#
# A third of the busy items get 30 top ratings among 60. `label` marks those.

# %%
attacked = forecast_ad.inject(log, {"direction": "push", "n": 30, "omega": 0.5}, seed=1)
attacked["score"] = lstm.score(attacked)["score"]
fakes = attacked[attacked["label"] == 1]

item = fakes["item"].iloc[0]
own = attacked[attacked["item"] == item]
# A forecast is of the 20 ratings that follow, so move it to the last of them.
forecast = lstm.forecast(attacked).loc[own.index].reset_index(drop=True).shift(20)

figure, axes = plt.subplots(figsize=(9, 3.5), layout="constrained")
low, high = (forecast["average"] + side * forecast["average_sd"] for side in (-1.645, 1.645))
axes.fill_between(forecast.index, low, high, alpha=0.25, label="90% band")
axes.plot(forecast["average_actual"], "k", linewidth=1, label="actual")
axes.plot(forecast["average_actual"][own["label"].to_numpy() == 1], "r.", label="fake ratings")
axes.set(title=f"Item {item}", xlabel="ratings", ylabel="average of the last 20")
axes.legend()
figure.savefig(out / "forecast.png")


# %% [markdown]
# ## A forecaster of your own
#
# Any PyTorch module can take the LSTM's place, under the same windows and density. It gets a step
# for each earlier window, and corrects the forecast's two means and two log deviations.


# %%
class LastStep(nn.Module):
    def __init__(self, features, outputs):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(features, 16), nn.Tanh(), nn.Linear(16, outputs))

    def forward(self, steps):
        return self.layers(steps[:, -1])


simpler = forecast_ad.Detector("lstm", module=LastStep)


# %% [markdown]
# ## A detector of your own
#
# Any class with `fit` and `score` will do. A score may depend on earlier rows only.


# %%
class FastAgainstSlow:
    """The gap between a quick and a slow moving average of the item's ratings."""

    def __init__(self, span=25):
        self.span = span

    def fit(self, frame):
        return self

    def score(self, frame):
        ratings = frame.groupby("item")["rating"]
        return (ratings.ewm(span=self.span).mean() - ratings.ewm(span=400).mean()).abs()


mine = FastAgainstSlow()
zscore = forecast_ad.Detector("zscore", stride=1)
detectors = [lstm, simpler, zscore, mine]
results = forecast_ad.evaluate(log, detectors=detectors, protocol="grid", out=out)
totals = results[results["scenario"] == "all"].pivot(index="detector", columns="metric")["value"]
print(totals[["caught", "stopped", "amoc", "looks_ahead"]].round(2))

# %% [markdown]
# ## The AMOC curve
#
# `walkthrough/report.html` has it for the whole grid. Here it is by hand for the one run above: the
# share of fakes that come after an attack's first alarm, against the false alarms that this costs.
# An alarm counts only while its attack runs, and on untouched items every alarm is false.

# %%
fakes = fakes.rename(columns={"item": "stream", "timestamp": "time"})
onsets, ends = (fakes.groupby("stream")["time"].agg(edge) for edge in ("min", "max"))
rows = attacked.rename(columns={"item": "stream", "timestamp": "time"})
rows["mine"] = mine.score(attacked).droplevel(0)
watched = rows[len(history) :]
watched = watched[~(watched["time"] > ends.reindex(watched["stream"]).set_axis(watched.index))]
clean = ~(watched["time"] >= onsets.reindex(watched["stream"]).set_axis(watched.index))

figure, axes = plt.subplots(figsize=(5, 3.5), layout="constrained")
for name, column in {"lstm": "score", "FastAgainstSlow": "mine"}.items():
    alarms = watched.assign(score=watched[column])
    curve = forecast_ad.amoc(alarms, dict(onsets), clean.sum() / 1000, forecast_ad.stopped(fakes))
    axes.step(curve["false_alarms"], curve["benefit"], where="post", label=name)
axes.set(xlim=(0, 20), xlabel="false alarms per 1,000 ratings", ylabel="share of fakes stopped")
axes.legend()
figure.savefig(out / "amoc.png")
print(f"Wrote forecast.png, amoc.png and report.html to {out}")
