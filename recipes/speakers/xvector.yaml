# The x-vector of Snyder et al. (2018) with AAM softmax, for VoxCeleb. recipes/speakers/voxceleb.sh runs it.
extends: voxceleb.yaml

features:
  sample_rate: 16000
  bins: 80

model:
  kind: speaker
  network: xvector
  normalize: mean
  normalize_frames: 300
  widths: [512, 512, 512, 512, 1500]
  kernels: [5, 3, 3, 1, 1]
  dilations: [1, 2, 3, 1, 1]
  dimension: 512
