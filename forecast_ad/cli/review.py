"""forecast-ad review"""

import os
import shutil
import tempfile
import threading
import webbrowser
from pathlib import Path
from types import SimpleNamespace

from forecast_ad.folders import database_in
from forecast_ad.results.database import NAME
from forecast_ad.results.server import server


def run(flags: SimpleNamespace) -> None:
    folder: Path = flags.results.expanduser()
    with tempfile.TemporaryDirectory() as private:
        if folder.is_dir() and not (folder / NAME).exists() and not os.access(folder, os.W_OK):
            # An earlier format that cannot be upgraded in place is shown from a copy.
            copy = shutil.copytree(folder, Path(private, "results"), copy_function=shutil.copyfile)
            copy.chmod(0o700)
            (path := database_in(copy)).chmod(0o400)
        else:
            path = database_in(folder)
        serving, address = server(path, flags.port, flags.author)
        with serving:
            print(f"Serving on {address} until Ctrl-C.", flush=True)
            if not flags.no_browser:
                # Other users can see a browser's arguments, so it gets the secret in a file.
                opener = Path(private, "open.html")
                opener.write_text(f'<meta http-equiv="refresh" content="0;url={address}">')
                # A browser in the terminal returns only when it is closed.
                threading.Thread(
                    target=webbrowser.open, args=[opener.as_uri()], daemon=True
                ).start()
            serving.serve_forever()
