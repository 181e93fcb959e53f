#!/usr/bin/env bash
# Usage: libricss.sh SIZE LIBRICSS OUT [train options and key=value...]
# Adapts the OUT/SIZE-lsmix.safetensors of lsmix.sh to session 0 of LibriCSS, whose for_release folder is LIBRICSS.
# It scores the other sessions before and after, as they were mixed and as they were replayed in a room.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/surt/stages.sh
. "$here/stages.sh"
[ $# -ge 3 ] || { sed -n '2,4s/^# \?//p' "$0" >&2; exit 2; }
size=$1 source=$2 out=$3 options=("${@:4}")

step "Preparing LibriCSS"
for split in dev test; do
    once "$out/anechoic-$split" prepare libricss "$source" --split $split --microphones mix
    once "$out/replayed-$split" prepare libricss "$source" --split $split --microphones single
done

stage "$size-libricss" "$size-lsmix" "[$out/anechoic-dev,$out/replayed-dev]" "[]" "$here/$size.yaml" "$here/adapt.yaml"

for model in "$size-lsmix" "$size-libricss"; do
    for condition in anechoic replayed; do
        transcribe_and_score "$out/$model.safetensors" "$out/$condition-test" "$out/$model-$condition.stm" \
            "greedy-orcwer leakage" --beam 4 --no-diarize
    done
done
