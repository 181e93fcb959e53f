# A small TDNN-F for AN4, trained by flat-start LF-MMI. run.sh names the corpora and the lexicon.
features:
  sample_rate: 16000
  bins: 40

model:
  kind: tdnnf
  width: 192
  tdnn:
    layers: 1
  tdnnf:
    layers: 6
    bottleneck: 48
    dropout: 0.1
  head:
    width: 128

language:
  units: biphones
  phone_order: 2
  min_count: 20
  word_order: 2

data:
  batch_seconds: 48
  workers: 1
  speeds: [0.9, 0.95, 1, 1.05, 1.1]
  time_masks: 4
  time_mask_frames: 8
  frequency_masks: 2
  frequency_mask_bins: 5

optimizer:
  kind: muon
  rate: 0.004
  beta2: 0.98
  weight_decay: 0.05
  clip: 2

schedule:
  kind: three_stage
  warmup_steps: 50
  hold_steps: 600

train:
  steps: 2000
  valid_every: 500
