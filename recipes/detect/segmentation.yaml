# Fine-tunes pyannote's segmentation-3.0 on labelled recordings:
#     crosstalk train segmentation.yaml --init pyannote/segmentation-3.0 -o run data.train=... data.valid=...
features:
  kind: waveform

model:
  kind: pyannet
  layers: 4
  speakers: 3
  speakers_at_once: 2
  dropout: 0.5

data:
  batch_seconds: 320
  chunk_seconds: 10

optimizer:
  rate: 0.0001
  clip: 0.5

schedule:
  kind: cosine
  warmup_steps: 50

train:
  epochs: 20
  patience: 5
  freeze: [sincnet.filters]  # so that they stay band-pass filters
