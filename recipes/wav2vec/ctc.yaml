# Fine-tuning wav2vec 2.0 base by CTC, for some ten hours of transcribed utterances.
model:
  kind: wav2vec2
  wav2vec: {time_mask_share: 0.3, channel_mask_share: 0.25}
features:
  kind: waveform
data:
  batch_seconds: 200
optimizer: {kind: adam, rate: 5e-5, beta2: 0.98}
schedule: {kind: three_stage, warmup_steps: 2000, hold_steps: 8000, final_share: 0.05}
train:
  steps: 20000
  freeze: [wav2vec.extractor]
  valid_every: 1000
  keep: 2
