"""The same as `forecast-ad train`."""

import sys

from forecast_ad.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]])
