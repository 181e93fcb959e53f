# Tandem multitask training as Zheng, Zhang and Woodland (2022) describe it. They give the layers, the heads, the
# windows, the tokens and the post-processing. The optimizer, the schedule, the batches and the masks are our choice.
model:
  kind: tandem
  detection: {layer: 1}
  speaker: {layer: 3, dimension: 128, pooling: mean, window_seconds: 3, step_seconds: 1, piece_seconds: 3}
  ctc: {layer: 12}
features:
  kind: waveform
tokenizer: {kind: sentencepiece, method: unigram, size: 256}
detect: {window_seconds: 3, step_seconds: 2.98, switch_penalty: 0, min_silence: 0.04, fill_pauses: 0.4}
data:
  batch_seconds: 400 # of all ranks together
  window_seconds: 3
loss:
  window_seconds: 2
optimizer: {kind: adam, rate: 5e-4, beta2: 0.98, slow: wav2vec.*, slow_share: 0.1}
schedule: {kind: three_stage, warmup_steps: 4000, hold_steps: 16000, final_share: 0.05}
train:
  steps: 40000
  head_steps: 2000
  freeze: [wav2vec.extractor]
  valid_every: 2000
