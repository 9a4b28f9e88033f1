"""An attacked log as a table to hand to any detector."""

import logging

import numpy as np
import pandas as pd

from forecast_ad.attacks.plan import (
    Campaign,
    choose_targets,
    scale_of,
    scenario_of,
    standard_scenarios,
)
from forecast_ad.config import Config
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import Rows, earlier

_notes = logging.getLogger(__name__)


def attacked_frame(rows: Rows, config: Config) -> pd.DataFrame:
    """The log in time order, with `label` on each fake, and `attack` and `scenario` on those
    aimed at a target."""
    scenarios = [scenario_of(rows.kind, fields) for fields in config.scenarios]
    watched = ~earlier(rows, config.train_share)
    targets = choose_targets(rows, watched)
    scale = scale_of(rows, config.scale)
    campaign = Campaign(
        rows, watched, targets, scenarios or standard_scenarios(rows.kind), scale, config.seed,
        config.target_share,
    )  # fmt: skip
    attacked = campaign.run(0)
    if not attacked.scenarios:
        raise TooLittleData(
            "No target has enough watched rows to hold the attack. Make it shorter."
        )
    if left := campaign.size - len(attacked.scenarios):
        _notes.warning(f"{left} of {campaign.size} attacks were too long for their targets.")
    number = attacked.rows["attack"]
    labels = np.array([*(one.label for one in attacked.scenarios), None], object)
    return attacked.rows.frame().assign(
        attack=pd.Series(number, dtype="Int32").where(number >= 0), scenario=labels[number]
    )
