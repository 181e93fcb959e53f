# The same for the large, pre-norm layout, as of XLSR-53. Its head starts from random values, so it trains alone first.
extends: ctc.yaml
model:
  wav2vec: {layout: large, checkpointing: true}
data:
  batch_seconds: 50
train:
  accumulate: 4
  head_steps: 2000
