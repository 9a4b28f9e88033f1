protocol: grid
detectors:
  - lstm-sequential
  - lstm
  - {name: "benchmarks/rivals.py:DartsGaussian", label: Darts}
  - {name: "benchmarks/rivals.py:DartsGaussian", label: "Darts, lookback 12", set: {lookback: 12}}
  - {name: "benchmarks/rivals.py:DartsGaussian", label: "Darts, one deviation", set: {pooled: true}}
  - {name: "benchmarks/rivals.py:PyodLstmad", label: PyOD LSTMAD}
  - {name: "benchmarks/rivals.py:PyodLstmad", label: "PyOD LSTMAD, lookback 12", set: {lookback: 12}}
