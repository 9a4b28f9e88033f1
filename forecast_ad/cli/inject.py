"""forecast-ad inject"""

from dataclasses import replace
from types import SimpleNamespace

import pyarrow as pa

from forecast_ad.cli.console import print_table
from forecast_ad.cli.inputs import config_of, data_of, note_skipped, pairs
from forecast_ad.data.log import Log
from forecast_ad.data.writers.tables import check_table_name, table_writer
from forecast_ad.evaluation.export import attacked_frame


def run(flags: SimpleNamespace) -> None:
    check_table_name(flags.out)
    config = config_of(flags, set=None)
    if given := pairs(flags.set, "--set"):
        config = replace(config, scenarios=[one | given for one in config.scenarios or [{}]])
    log = Log(data_of(flags.data), config)
    frame = attacked_frame(log, config)
    note_skipped(log)
    with table_writer(flags.out) as write:
        write(pa.Table.from_pandas(frame, preserve_index=False))
    print_table(
        frame.groupby("scenario")["attack"].agg(attacks="nunique", rows="size").reset_index()
    )
    print(f"Wrote {flags.out}: {len(frame):,} rows, {frame['label'].sum():,} of them labelled.")
