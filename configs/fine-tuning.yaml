# The shipped LSTM as it ships, and trained further on the log's earlier part.
protocol: campaigns
detectors:
  - {name: lstm-sequential, label: shipped}
  - {name: lstm-sequential, label: fine-tuned, set: {fine_tune: true}}
