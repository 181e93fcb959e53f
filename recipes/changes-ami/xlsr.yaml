# The multitask system of Kumar et al. (2024), sections 5 and 5.2: XLSR-53, three TDNN-F layers and biphone LF-MMI,
# with the change head on the second layer from the top (their Table 3). run.sh names the corpora and the lexicon.
features:
  kind: waveform

model:
  kind: multitask
  wav2vec: {layout: large, checkpointing: true}
  changes: {layer: 23, width: 512, reach: 10}
  width: 1024
  tdnnf: {layers: 3, bottleneck: 160}

language:
  units: biphones
  word_order: 3
  symbols: [<unk>]

decode:
  beam: 15

loss:
  change_weight: 1

data:
  batch_seconds: 320
  workers: 4

optimizer:
  kind: adamw
  rate: 0.00003
  weight_decay: 0.01

schedule:
  kind: three_stage
  warmup_steps: 3500
  hold_steps: 14000

train:
  steps: 35000
  valid_every: 1000
  freeze: wav2vec.extractor
