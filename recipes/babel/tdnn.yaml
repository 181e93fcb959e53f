# Multilingual speech detection at the size of Sarfjoo et al. (2021): eight TDNN layers of 1024, on 40 MFCCs and
# online i-vectors. run.sh names the languages, their corpora and their lexicons.
features:
  kind: mfcc
  sample_rate: 8000
  bins: 40
  cepstra: 40

model:
  kind: tdnnf
  front:
    subtract_mean: false  # the i-vectors tell the channel
    scale: 0.05
  ivectors:
    size: 100
  width: 1024
  tdnn:
    layers: 8
  tdnnf:
    layers: 0
  head:
    width: 200
    cross_entropy: 0.1

language:
  units: biphones
  phone_order: 3
  min_count: 100
  word_order: 2
  symbols: ["<unk>"]
  non_speech: [NOISE]

data:
  batch_seconds: 1200
  workers: 8
  speeds: [0.9, 1, 1.1]
  gain_db: [-12, 6]

optimizer:
  kind: adamw
  rate: 0.001
  weight_decay: 0.01
  clip: 2

schedule:
  kind: cosine
  warmup_steps: 1000

train:
  epochs: 12
  valid_every: 3000
  precision: tf32
