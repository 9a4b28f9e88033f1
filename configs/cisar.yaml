# The control chart as Čisar et al. give it, for `train` and `detect` on a series.
detector: ewma
set:
  target: fixed
  threshold: paper
  start: average
  min_duration: 10
