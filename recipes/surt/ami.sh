#!/usr/bin/env bash
# Usage: ami.sh SIZE AMI OUT [train options and key=value...]
# Trains SURT for AMI, from the OUT/SIZE-lsmix.safetensors of lsmix.sh. AMI is the folder of its annotations and audio.
# For several GPUs, give --gpus 4 data.batch_seconds=2000 train.accumulate=1. It leaves OUT/SIZE-ami.safetensors.
#
# MIXTURES (300000) is the number of simulated mixtures. The tokens stay those of LibriSpeech.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/surt/stages.sh
. "$here/stages.sh"
[ $# -ge 3 ] || { sed -n '2,6s/^# \?//p' "$0" >&2; exit 2; }
size=$1 source=$2 out=$3 options=("${@:4}") mixtures=${MIXTURES:-300000}

step "Preparing AMI"
for split in train dev test; do
    once "$out/ami-$split" prepare ami "$source" --split $split --split-pauses 0.5 --normalize
done
mixing=(--speakers 2-3 --duration 10-22 --overlap-probability 0.8 --mean-overlap 1)
once "$out/amimix-train" simulate "$out/ami-train" "${mixing[@]}" --count "$mixtures" --seed 1
once "$out/amimix-dev" simulate "$out/ami-dev" "${mixing[@]}" --count $((mixtures / 500 + 1)) --seed 2

mixed=("$out/amimix-train" "$out/amimix-dev" "$here/$size.yaml")
real=("$out/ami-train" "$out/ami-dev" "$here/$size.yaml" "$here/adapt.yaml")
stage "$size-amimix" "$size-lsmix" "${mixed[@]}"
stage "$size-ami-words" "$size-amimix" "${real[@]}"
stage "$size-amimix-speakers" "$size-ami-words" "${mixed[@]}" "$here/speakers.yaml"
stage "$size-ami" "$size-amimix-speakers" "${real[@]}" "$here/speakers.yaml"

transcribe_and_score "$out/$size-ami.safetensors" "$out/ami-test" "$out/$size-ami.stm" "greedy-orcwer cpwer"
transcribe_and_score "$out/$size-ami.safetensors" "$out/ami-test" "$out/$size-ami-unprefixed.stm" cpwer --no-prefix
