#!/usr/bin/env bash
# Makes the files that the manual's commands name, from a few of Debian's telephone prompts: in common/ for all pages,
# and in docs/PAGE.md/ where a page means something else by a name. The texts are made up, and the models are untrained.
# scripts/check-manual.sh runs it in an empty folder.
set -euo pipefail
top=$PWD
text="IS IT ONLY THAT YOU'RE POOR"

# Usage: copy FILE DESTINATION...
copy() {
    local destination
    for destination in "${@:2}"; do
        mkdir -p "$(dirname "$destination")" && cp -a "$1" "$destination"
    done
}

# Usage: page NAME
page() {
    mkdir -p "$top/docs/$1.md" && echo "$top/docs/$1.md"
}

# Usage: model FILE TRAIN-ARGUMENTS...
model() {
    crosstalk train "${@:2}" -o "$top/runs/$1" && crosstalk export "$top/runs/$1" -o "$1"
}

# Usage: publish FILE OWNER/NAME
publish() {
    local folder=$HF_HOME/hub/models--${2/\//--} commit
    commit=$(printf '%040d' 1)
    copy "$1" "$folder/snapshots/$commit/model.safetensors"
    mkdir -p "$folder/refs" && printf %s "$commit" >"$folder/refs/main"
}

# Four voices, and enough readers of them for a twentieth to be held out.
make_speech() {
    local voices=(en_US_f_Allison fr_CA_f_June it_IT_m_Carlo ru_RU_f_IvrvoiceRU)
    local prompts=(conf-onlyperson vm-nobodyavail pbx-invalid vm-newpassword)
    local reader number id folder
    mkdir -p data/train
    for reader in {1..80}; do
        folder=$PWD/LibriSpeech/train-clean-100/$reader/$((100 + reader))
        mkdir -p "$folder"
        for ((number = 0; number < (reader <= 4 ? 4 : 1); number++)); do
            id=$reader-$((100 + reader))-000$number
            ln -s "/usr/share/asterisk/sounds/${voices[reader % 4]}/${prompts[number]}.wav" "$folder/$id.wav"
            echo "$id $text" | tee -a data/train/text >>"$folder/${id%-*}.trans.txt"
            echo "$id $folder/$id.wav" >>data/train/wav.scp
            echo "$id $reader" >>data/train/utt2spk
        done
    done
    mkdir LibriSpeech/dev-clean && cp -RL LibriSpeech/train-clean-100/[1-4] LibriSpeech/dev-clean
    copy data/train my-data
    copy LibriSpeech/dev-clean/4/104/4-104-0002.wav {ada,alice,clip,lecture,talk}.wav clips/first.wav
    copy LibriSpeech/dev-clean/2/102/2-102-0002.wav bob.wav
    ffmpeg -nostdin -i lecture.wav lecture.mp3 lecture.m4a
    mkdir noise && ffmpeg -nostdin -f lavfi -i anoisesrc=d=2:r=16000:seed=1 noise/hiss.wav
    echo "$text" | tee lecture.txt minutes.txt >books.txt
    echo "first $text" >text
    sed 's/\w/& /g; s/  /\n/g' <<<"${text//\'/}" | paste <(tr ' ' '\n' <<<"$text") - >lexicon.txt
    crosstalk prepare librispeech LibriSpeech/dev-clean --trim -o speech
}

# Usage: conversation NAME SIMULATE-OPTIONS...
conversation() {
    local name=$1 corpus=$top/simulated/$1 kind
    crosstalk simulate speech --count 1 --speakers 3 --duration 10 --audio "${@:2}" -o "$corpus"
    cp "$corpus"/audio/*.wav "$name.wav"
    for kind in rttm stm; do
        sed "s/mix000000/$name/" "$corpus/ref.$kind" >"$name.$kind"
    done
}

make_meetings() {
    local folder
    conversation meeting
    conversation meeting-7ch --mics 7 --rooms 1 --rt60 0.2
    ffmpeg -nostdin -i ada.wav -i bob.wav -filter_complex amerge call.wav
    copy meeting.wav interview.wav {calls,recordings}/meeting.wav
    copy meeting.rttm {ref,hyp,turns,overlap,vb,spectral,rpn}.rttm
    copy meeting.stm {ref,hyp,truth}.stm out/{ref,hyp}.stm
    crosstalk convert meeting.stm -o meeting.json
    copy "$top/simulated/meeting/all.uem" all.uem && sed -i s/mix000000/meeting/ all.uem
    cat meeting.rttm meeting-7ch.rttm >all.rttm
    sed 's/^meeting/ES2004a/' meeting.stm | cat meeting.stm - >all.stm
    crosstalk simulate speech --count 3 --speakers 2-3 --duration 6 --audio -o "$top/meetings"
    for folder in my-meetings other-meetings my-calls; do
        copy "$top/meetings/audio" "$folder" && cp "$top/meetings/ref.rttm" "$folder/labels.rttm"
    done
    copy "$top/meetings" mixtures held-out meetings valid ami-train ami-dev corpus/train corpora/train
}

make_models() {
    printf 'extends: recipes/demo/demo.yaml\ndata: {train: mixtures}\n' >RECIPE.yaml
    crosstalk train RECIPE.yaml -o RUN
    crosstalk export RUN -o model.safetensors
    copy model.safetensors MODEL

    model wav2vec2.safetensors recipes/wav2vec/ctc.yaml data.train=speech
    model resnet.safetensors recipes/speakers/resnet34.yaml data.train=speech
    model segmentation.safetensors recipes/detect/segmentation.yaml data.train=mixtures
    publish wav2vec2.safetensors facebook/wav2vec2-base-960h
    publish resnet.safetensors pyannote/wespeaker-voxceleb-resnet34-LM
    publish segmentation.safetensors pyannote/segmentation-3.0
    model surt.safetensors recipes/surt-digits/speakers.yaml data.train=mixtures loss.mask_weight=0
    model out/tandem.safetensors recipes/wav2vec/ctc.yaml model.kind=tandem model.speaker.layer=2 \
        data.train=speech data.recordings=mixtures
    model out/multitask.safetensors recipes/wav2vec/ctc.yaml model.kind=multitask model.width=16 data.train=mixtures
    model languages.safetensors recipes/an4-lfmmi/tdnnf.yaml 'language.names=[en,fr]' 'data.train=[speech,speech]'
}

# Only the names and the layouts of AMI and LibriMix.
make_data_sets() {
    local words=AMI/words/ES2002a agent
    copy ada.wav AMI/ES2002a/audio/ES2002a.Headset-{0,1}.wav
    mkdir -p AMI/words AMI/corpusResources
    for agent in A B; do
        echo "<root><w starttime='0.1' endtime='0.9'>so</w></root>" >$words.$agent.words.xml
    done
    echo "<root><meeting observation='ES2002a'><speaker nxt_agent='A' global_name='ann' channel='0'/>" \
        "<speaker nxt_agent='B' global_name='bob' channel='1'/></meeting></root>" >AMI/corpusResources/meetings.xml
    copy noise wham_noise/cv
    printf '%s\n' mixture_ID,source_1_path,source_1_gain,source_2_path,source_2_gain,noise_path,noise_gain \
        1-101-0000_2-102-0000,1-101-0000.flac,0.5,2-102-0000.flac,0.5,cv/hiss.wav,0.1 >libri2mix_dev-clean.csv
}

make_pages() {
    local here
    here=$(page clustering)
    crosstalk embed meetings --speech meetings/ref.rttm --window 1.5 --segments "$here/segments" -o "$here/xvectors.scp"
    crosstalk embed meetings --speech meetings/ref.rttm --window 1.5 -o "$here/xvectors.npy"
    crosstalk embed speech -o "$here/train.ark"
    copy data/train/utt2spk "$here/utt2spk"
    copy meetings/ref.rttm "$here/overlap.rttm"

    here=$(page scoring)
    copy meeting.wav "$here/clean/meeting.wav"
    crosstalk enhance meeting.wav --method none --rttm meeting.rttm -o "$here/enhanced"

    copy meeting-7ch.rttm "$(page arrays)/meeting.rttm"
    copy languages.safetensors "$(page lfmmi)/MODEL"
    copy "$ROOT/weights/tdnn-blstm.safetensors" "$(page vad)/MODEL"
    copy segmentation.safetensors "$(page segmentation)"/{SOURCE,segmentation-3.0/pytorch_model.bin}
    copy "$top/runs/surt.safetensors" "$(page surt)/RUN"
    copy surt.safetensors "$(page surt)/icefall-model/exp/pretrained.pt" "$(page import)/exp/pretrained.pt"
    printf 'model: {kind: eend, layers: 1}\ndata: {train: corpus/train}\n' >"$(page data)/recipe.yaml"
    printf 'extends: recipes/wav2vec/ctc.yaml\ndata: {train: speech}\n' >"$(page import)/recipe.yaml"

    here=$(page c-api)
    awk '/^```c/ { inside = !seen++; next } /^```/ { inside = 0 } inside' "$ROOT/docs/c-api.md" >"$here/main.c"
    copy "$ROOT/examples/own_model.c" "$here/own_model.c"
    printf 'Name: crosstalk\nDescription: the built tree\nVersion: 0\nCflags: %s\nLibs: %s\n' "-I$ROOT -I$ROOT/include" \
        "$BUILD/libcrosstalk-train.a $BUILD/libcrosstalk.a -fopenmp $LIBRARIES" | tee "$top"/crosstalk{,-train}.pc
}

mkdir common && cd common
ln -s "$ROOT/recipes" recipes
make_speech
make_meetings
make_models
make_data_sets
make_pages
