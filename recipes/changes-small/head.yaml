# The change head alone, on the first layer of a frozen wav2vec 2.0. It needs no transcripts.
features:
  kind: waveform

model:
  kind: multitask
  recognition: false
  wav2vec: {dropout: 0, feed_forward_dropout: 0, layer_drop: 0, time_mask_share: 0}
  changes:
    layer: 1
    width: 128
    dropout: 0.2
    contrast_frames: [15, 40, 100]

loss:
  prototype_weight: 0.1

data:
  batch_seconds: 80
  workers: 1

optimizer:
  kind: muon
  rate: 0.004
  beta2: 0.98
  weight_decay: 0.1
  clip: 2

schedule:
  kind: cosine
  warmup_steps: 20

train:
  steps: 600
  valid_every: 200
  keep: 1
  freeze: wav2vec
