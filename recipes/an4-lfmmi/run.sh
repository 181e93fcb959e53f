#!/usr/bin/env bash
# Usage: run.sh DATA OUT [train options and key=value...]
# Trains a TDNN-F by flat-start LF-MMI on DATA/an4/train into OUT/model.safetensors, and scores it on DATA/an4/test,
# with OUT/ref.stm and OUT/hyp.stm. Both are Kaldi folders, beside DATA/an4/lexicon.dic. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,4s/^# //p' "$0" >&2; exit 2; }
data=$1 out=$2
shift 2

step "Preparing AN4"
once "$out/train" prepare kaldi "$data/an4/train" --hold-out 0.08 --hold-out-by speaker --held-out "$out/valid"
once "$out/test" prepare kaldi "$data/an4/test"

step "Training"
"$crosstalk" train "$here/tdnnf.yaml" -o "$out/run" data.train="$out/train" data.valid="$out/valid" \
    language.lexicon="$data/an4/lexicon.dic" "$@"
"$crosstalk" export "$out/run" -o "$out/model.safetensors" --select last

step "Choosing the decoder's weights on the held-out speakers"
for weight in 1 0.7 1.4; do
    for bonus in 0 -1 1; do
        "$crosstalk" transcribe -q -m "$out/model.safetensors" "$out/valid" --no-diarize --lm-weight "$weight" \
            --word-bonus "$bonus" -o "$out/valid.stm"
        rate=$(score_value wer "$out/valid" "$out/valid.stm")
        echo "$rate decode.language_weight=$weight decode.word_bonus=$bonus"
    done
done | LC_ALL=C sort -s -g -k 1,1 | tee "$out/weights.txt"
read -r _ weight bonus <"$out/weights.txt"
"$crosstalk" export "$out/run" -o "$out/model.safetensors" --select last "$weight" "$bonus"

step "Scoring the test set"
"$crosstalk" convert "$out/test" -o "$out/ref.stm"
"$crosstalk" transcribe -m "$out/model.safetensors" "$out/test" --no-diarize -o "$out/hyp.stm"
"$crosstalk" score wer "$out/ref.stm" "$out/hyp.stm" | summarize -
