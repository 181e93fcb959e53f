# Both heads, from the model of head.yaml. Recognition is in letters, so it needs no lexicon.
extends: head.yaml

model:
  recognition: true
  width: 192
  tdnnf: {layers: 3, bottleneck: 48, dropout: 0.1}
  head: {width: 128}

language:
  units: monophones
  phone_order: 2
  word_order: 2

optimizer:
  slow: changes.*
  slow_share: 0.05

train:
  steps: 200
  valid_every: 200
