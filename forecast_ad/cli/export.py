"""forecast-ad export"""

from types import SimpleNamespace

import pyarrow as pa

from forecast_ad.core.errors import InputError
from forecast_ad.data.writers.permissions import no_more_open_than
from forecast_ad.data.writers.tables import table_writer
from forecast_ad.folders import database_in
from forecast_ad.history.table import plain_table
from forecast_ad.results.database import opened
from forecast_ad.results.exports import FILES, export


def run(flags: SimpleNamespace) -> None:
    path, file = database_in(flags.results), flags.history_file
    if not file:
        export(path.parent)
        print(f"Wrote the files in {path.parent}")
        return
    if file.resolve() in [path.parent.resolve() / name for name in FILES]:
        raise InputError(f"{file} is one of the folder's own files. Give --history another name.")
    with opened(path) as database:
        history = database.history()
    if history is None:
        raise InputError(f"{path.parent} has no history. detect --append keeps one.")
    with no_more_open_than([path]), table_writer(file) as write:
        write(
            pa.Table.from_pandas(plain_table(history.reviews, history.kind), preserve_index=False)
        )
    print(f"Wrote {file}")
