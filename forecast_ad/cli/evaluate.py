"""forecast-ad evaluate"""

import logging
import textwrap
from types import SimpleNamespace

from forecast_ad.cli.console import print_table
from forecast_ad.cli.inputs import config_of, data_of, name_of, pairs
from forecast_ad.data.writers.files import check_folder
from forecast_ad.evaluation.protocols import run_protocol
from forecast_ad.report.evaluation import write_evaluation

_notes = logging.getLogger(__name__)


def run(flags: SimpleNamespace) -> None:
    check_folder(flags.out)
    chosen = {"detector": "", "detectors": flags.detector} if flags.detector else {}
    config = config_of(flags, options=pairs(flags.option, "--option"), **chosen)
    # False alarms are counted on the untouched log, so the shop comes without planted attacks.
    findings = run_protocol(data_of(flags.data, attacks=False), config)
    provenance = findings.resolved["provenance"]
    for sentence in provenance["reading"] + provenance["skipped"]:
        _notes.warning(sentence)
    write_evaluation(flags.out, findings, name_of(flags.data))
    for headline in findings.headlines:
        print(f"{headline.title}, on {name_of(flags.data)}")
        print_table(headline.table)
        print(textwrap.fill(headline.caption, 100), end="\n\n")
    print(f"Wrote {flags.out / 'report.html'}")
