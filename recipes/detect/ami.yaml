# The TDNN-BLSTM at full size for AMI, with the dissertation's features and duration limits (section 2.6.3).
# `ami.sh tdnn-blstm SOURCE OUT` trains it.
features:
  kind: mfcc
  bins: 40
  cepstra: 40
  use_energy: false

model:
  kind: tdnn_blstm
  dynamic_range_db: 1000  # a floor makes no sense for cepstra
  front:
    scale: 0.1
    kernels: [5, 3, 3, 3]
    strides: [1, 1, 3, 1]  # 30 ms from one label to the next
  width: 512
  lstm_width: 256
  layers: 3
  dropout: 0.1

detect:
  min_single: 0.03
  max_single: 10
  min_overlap: 0.1
  max_overlap: 5

data:
  batch_seconds: 640
  chunk_seconds: 10
  cache_megabytes: 16000
  speeds: [0.9, 1, 1.1]
  frequency_masks: 1
  frequency_mask_bins: 5

optimizer:
  kind: muon
  rate: 0.001
  weight_decay: 0.05
  clip: 2

schedule:
  kind: cosine
  warmup_steps: 300

train:
  epochs: 30
