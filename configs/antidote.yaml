# Rubinstein et al.'s poisoning schemes. DATA holds Abilene's week1.txt, week2.txt and routing.csv.
protocol: antidote
false_alarms: 500  # thresholds at the 99.5% quantile
detectors:
  - {name: pca, set: {components: 4}}
  - {name: robust-pca, set: {components: 4}}
  - {name: robust-pca, label: as in the paper, set: {components: 4, quietest: 1}}
options:
  schemes: [uninformed, add-more-if-bigger, globally-informed, boiling-frog]
  chaff: [0, 0.1, 0.2, 0.5]
  flows: 24
  flood: 1.0e+8
