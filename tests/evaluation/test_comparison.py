"""Several trainings, who won, and the files for a paper."""

from pathlib import Path

import numpy as np
import pytest

from forecast_ad import InputError, evaluate
from forecast_ad.evaluation.comparison import Comparison
from tests import samples

QUICK = {"protocol": "grid", "runs": 2, "resamples": 20}


def test_seeds_give_the_mean_and_deviation_of_single_trainings():
    def totals(detectors, **more):
        found = evaluate(samples.shop(), detectors=detectors, **QUICK, **more)
        return found[found["scenario"] == "all"].set_index(["detector", "metric"])["value"]

    singly = totals([{"name": "random", "label": str(seed), "seed": seed} for seed in (3, 4, 5)])
    together, aucs = totals(["zscore", "random"], seeds=[3, 4, 5]), singly.xs("auc", level=1)
    assert together["random", "auc"] == pytest.approx(aucs.mean())
    assert together["random", "auc_sd"] == pytest.approx(aucs.std()) != 0
    assert together["zscore", "auc_sd"] == pytest.approx(0)
    assert together["random", "auc_difference"] == pytest.approx(
        aucs.mean() - together["zscore", "auc"]
    )


def trained(level, noise=0):
    values = level + np.append(0, np.broadcast_to(noise, 200))
    return {("all", name): values for name in ("caught", "stopped", "sensitivity", "auc", "amoc")}


SHARED, OWN = np.random.default_rng(0).normal(0, 0.05, (2, 200))


@pytest.mark.parametrize(
    ("best", "beyond"),
    [
        ([trained(0.51, SHARED)], "yes"),  # a small lead, but on every draw of items
        ([trained(0.51, OWN)], "no"),
        ([trained(0.4, SHARED), trained(0.7, SHARED)], "no"),  # one lucky training
    ],
)
def test_a_lead_is_beyond_chance_if_it_outlasts_other_items_and_trainings(best, beyond):
    every = {"next": [trained(0.5, SHARED)], "best": best, "peeks": [trained(0.9)]}
    winners = Comparison(every, "all", 0).winners("", {one: one == "peeks" for one in every})
    assert [(one["best"][:4], one["beyond chance"]) for one in winners] == [("best", beyond)] * 3


def test_the_command_begins_with_who_won_and_writes_figures_and_latex(run):
    samples.shop().to_csv("log.csv", index=False)
    Path("c.yaml").write_text(
        "{protocol: grid, runs: 2, detectors: [random, {name: ewma, label: 5% & a_b}]}"
    )
    code, out, _ = run("evaluate", "log.csv", "--config", "c.yaml", "--seeds", 2, "--out", "out")
    assert code == 0 and out.startswith("Who won") and "±" in out
    assert Path("out/report.html").read_text().split("<h2>")[1].startswith("Who won")
    assert r"5\% \& a\_b &" in Path("out/results.tex").read_text()
    assert Path("out/figure-amoc.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("out/figure-roc.svg").read_text()


def test_a_protocol_without_seeds_says_so():
    with pytest.raises(InputError, match="seeds is for the grids"):
        evaluate(samples.shop(), protocol="zhang", seeds=2)
