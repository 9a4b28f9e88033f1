"""An attacked log as a table to hand to any detector."""

import logging

import numpy as np
import pandas as pd

from forecast_ad.attacks.plan import (
    AttackPlan,
    choose_targets,
    scale_of,
    scenario_of,
    standard_scenarios,
)
from forecast_ad.attacks.ratings.texts import written_for
from forecast_ad.config import Config
from forecast_ad.core.errors import TooLittleData
from forecast_ad.core.rows import earlier
from forecast_ad.data.log import Log

_notes = logging.getLogger(__name__)


def attacked_frame(log: Log, config: Config) -> pd.DataFrame:
    """The log in time order, with `label` on each fake, and `attack` and `scenario` on those
    aimed at a target."""
    rows = log.rows()
    scenarios = [scenario_of(rows.kind, fields) for fields in config.scenarios]
    watched = ~earlier(rows, config.train_share)
    targets = choose_targets(rows, watched)
    scale = scale_of(rows, config.scale)
    campaign = AttackPlan(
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
    frame = attacked.rows.frame().assign(
        attack=pd.Series(number, dtype="Int32").where(number >= 0), scenario=labels[number]
    )
    if rows.terms.rated and (written := written_for(attacked, log.written, scale, config.seed)):
        frame["text"] = written.text.to_pandas()
    return frame
