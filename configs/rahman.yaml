# Rahman, Sutanto and Fitriyati's protocol, on a folder of labelled series such as Yahoo S5 or NAB.
protocol: rahman
train_share: 0.7
detectors:
  # The paper gives no density boundary. 4.5 is the density three deviations from the mean.
  - {name: lstm, set: {held_back: 0.1, depth: 2, threshold: 4.5}}
options:
  windows: [10, 20, 30, 40, 50, 60, 70, 80, 90, 100]
