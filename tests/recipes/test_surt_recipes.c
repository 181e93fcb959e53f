/* A few steps of every stage of the recipes for SURT, through their scripts. */
#include "tests/recipes/shrunk.h"

#define TINY                                                                                                 \
    "model.encoder.layers=1 model.encoder.width=16 model.encoder.unmasked_width=16 "                         \
    "model.encoder.attention_width=16 model.encoder.heads=2 model.encoder.feed_forward=16 "                  \
    "model.subsampler_channels=[2,2,2] model.predictor.width=16 model.joiner.width=16 " TEST_FEW_STEPS

/* Three readers in each part of LibriSpeech, and a CTC model to align them with. */
static const char librispeech[] =
    "set -e; reader=0\n"
    "for part in train-clean-100 train-other-500 dev-clean; do for i in 0 1 2; do\n"
    "  reader=$((reader + 1)); folder=librispeech/$part/$reader/1; mkdir -p $folder\n"
    "  cp abc-audio/abc-$reader.wav $folder/$reader-1-0000.wav\n"
    "  echo \"$reader-1-0000 AB C WASP\" >$folder/$reader-1.trans.txt\n"
    "done; done\n"
    "crosstalk train recipes/wav2vec/ctc.yaml -o aligner data.train=abc " TEST_TINY_WAV2VEC TEST_FEW_STEPS
    "\n"
    "crosstalk export aligner -o aligner.safetensors\n";

static const char libricss[] =
    "set -e; for session in 0 1; do\n"
    "  folder=libricss/OV10/overlap_ratio_10.0_sil0.1_1.0_session${session}_actual10.1\n"
    "  mkdir -p $folder/record $folder/clean $folder/transcription\n"
    "  for name in record/raw_recording clean/mix; do cp abc-audio/abc-0.wav $folder/$name.wav; done\n"
    "  printf 'start_time\\tend_time\\tspeaker\\tutterance_id\\ttranscription\\n"
    "0.1\\t0.9\\t1\\t1-1-0\\tAB C\\n0.7\\t1.4\\t2\\t2-1-0\\tBA\\n' >$folder/transcription/meeting_info.txt\n"
    "done\n";

/* Five voices, and enough prompts that some are held out. */
static const char digits[] =
    "set -e; for part in train test; do mkdir -p data/digits/$part; cd data/digits/$part\n"
    "  for i in $(seq 40); do for voice in ann bob cy di ed; do id=$voice-$i\n"
    "    echo $id ../../../abc-audio/abc-$((i % 8)).wav >>wav.scp\n"
    "    echo $id $voice >>utt2spk; echo $id ONE >>text\n"
    "  done; done; cd ../../..\n"
    "done\n";

static void the_papers_recipes_run_one_after_another(void **state) {
    (void)state;
    assert_exit(test_shell("%s%s%s", librispeech, libricss, test_ami_layout), 0);
    test_run_shrunk(
        "ALIGNER=aligner.safetensors recipes/surt/lsmix.sh base librispeech out tokenizer.size=9 " TINY, 3);
    test_run_shrunk("recipes/surt/libricss.sh base libricss out tokenizer.size=9 " TINY, 1);
    test_run_shrunk("recipes/surt/ami.sh base ami out tokenizer.size=9 " TINY, 4);
}

static void the_digits_recipe_runs(void **state) {
    (void)state;
    assert_exit(test_shell("%s", digits), 0);
    test_run_shrunk("recipes/surt-digits/run.sh data digits " TINY, 5);
    assert_exit(test_shell("crosstalk score cpwer digits/ref.stm digits/hyp.stm"), 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_papers_recipes_run_one_after_another),
        cmocka_unit_test(the_digits_recipe_runs),
    };
    return cmocka_run_group_tests(tests, test_shrunk_setup, NULL);
}
