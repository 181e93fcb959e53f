# The ResNet34 with WeSpeaker's sizes and features, so --init also takes its published weights.
extends: voxceleb.yaml

features:
  sample_rate: 16000
  bins: 80
  window: hamming
  snip_edges: true

model:
  kind: speaker
  network: resnet
  normalize: mean
  normalize_frames: 1000
  channels: 32
  blocks: [3, 4, 6, 3]
  dimension: 256
