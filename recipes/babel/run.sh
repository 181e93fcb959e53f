#!/usr/bin/env bash
# Usage: run.sh SOURCE OUT [train options and key=value...]
# Trains a speech detector on BABEL's language packs into OUT/model.safetensors. SOURCE holds a folder for each
# language, named in small letters (assamese, tok_pisin...), with the pack's folder "conversational" in it.
# The fusions are fitted on half of the development calls in TARGET (default: kurmanji, or else the last language),
# and scored on the other half. Run again, it resumes.
set -euo pipefail
here=$(dirname "$0")
# shellcheck source=recipes/common.sh
. "$here/../common.sh"
[ $# -ge 2 ] || { sed -n '2,6s/^# //p' "$0" >&2; exit 2; }
source=$1 out=$2
shift 2
mkdir -p "$out"

# Usage: convert_lexicon LANGUAGE
# A line holds a word, a romanisation in some packs, and its pronunciations, with tabs between them. Marks of stress,
# tone and syllables are dropped.
convert_lexicon() {
    local first=2
    case $1 in assamese | bengali | cantonese | kazakh | lao | pashto | tamil | telugu) first=3 ;; esac
    tr -d '\r' <"$source/$1/conversational/reference_materials/lexicon.txt" | awk -F '\t' -v first="$first" '
        { for (i = first; i <= NF; i++) {
            said = ""
            count = split($i, phones, " ")
            for (j = 1; j <= count; j++) if (phones[j] !~ /^([."%#]|_.*)$/) said = said " " phones[j]
            if (said != "") print $1 said
        } }
        END { print "<no-speech> SIL\n<noise> NOISE" }'
}

# Usage: convert_transcripts FOLDER KEEP
# Prints STM. A transcript's lines are times in brackets, with what was said between them. KEEP is "all", or
# "speech" to leave out the stretches that hold none.
convert_transcripts() {
    awk -v keep="$2" '
        { sub(/\r$/, "") }
        FNR == 1 { call = FILENAME; sub(/.*\//, "", call); sub(/\.txt$/, "", call); text = "" }
        /^\[[0-9.]+\]$/ {
            time = substr($0, 2, length($0) - 2)
            if (text != "" && time + 0 > start + 0 && (spoken || keep == "all")) print call, 1, call, start, time, "<o>" text
            start = time; text = ""; spoken = 0
            next
        }
        { for (i = 1; i <= NF; i++) {
            word = $i
            gsub(/^[*\/]|[*\/]$/, "", word)
            if (word ~ /^(~|<(fe)?male-to-(fe)?male>|)$/) continue
            if (word ~ /^<(breath|click|cough|dtmf|int|laugh|lipsmack|ring|sta)>$/) word = "<noise>"
            else if (word != "<no-speech>") spoken = 1
            text = text " " word
        } }' "$1"/transcription/*.txt
}

names=() train=() valid=() lexicons=()
for pack in "$source"/*/conversational; do
    language=$(basename "$(dirname "$pack")")
    step "Preparing $language"
    convert_lexicon "$language" >"$out/$language-lexicon.txt"
    convert_transcripts "$pack/training" all >"$out/$language-train.stm"
    convert_transcripts "$pack/dev" all | awk 'NR % 50 == 2' >"$out/$language-valid.stm"
    cuts=(--utterances --min-duration 0.3 --max-duration 30)
    once "$out/$language-train" prepare rttm "$out/$language-train.stm" --audio "$pack/training/audio" "${cuts[@]}"
    once "$out/$language-valid" prepare rttm "$out/$language-valid.stm" --audio "$pack/dev/audio" "${cuts[@]}"
    names+=("$language") train+=("'$out/$language-train'") valid+=("'$out/$language-valid'")
    lexicons+=("language.$language.lexicon=$out/$language-lexicon.txt")
done

step "Training"
list() { (IFS=,; echo "[$*]"); }
"$crosstalk" train "$here/tdnn.yaml" -o "$out/run" "language.names=$(list "${names[@]}")" "${lexicons[@]}" \
    "data.train=$(list "${train[@]}")" "data.valid=$(list "${valid[@]}")" "$@"
"$crosstalk" export "$out/run" -o "$out/voting.safetensors" --average 5

[ ! -d "$source/kurmanji" ] || language=kurmanji
dev=$source/${TARGET:-$language}/conversational/dev
convert_transcripts "$dev" speech | awk -v out="$out" '
    $1 != call { call = $1; part = ++calls % 2 ? "fit" : "test" }
    { print >(out "/" part ".stm") }'
for part in fit test; do
    once "$out/$part" prepare rttm "$out/$part.stm" --audio "$dev/audio"
done
fit_fusions "$out/voting.safetensors" "$out/fit" "$out"
evaluate_fusions "$out/model.safetensors" "$out/test" "$out/test"
