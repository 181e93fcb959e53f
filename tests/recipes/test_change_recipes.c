/* A few steps of the recipes for change detection, through their scripts, over a tiny encoder. */
#include "tests/recipes/shrunk.h"
#include "tests/support/tiny_run.h"
#include "tests/train/tone_words.h"

#include <string.h>

#define TINY TEST_TINY_WAV2VEC "schedule.warmup_steps=1 " TEST_FEW_STEPS

/* Two readers of two utterances in each part of LibriSpeech. */
static const char librispeech[] =
    "set -e; reader=0\n"
    "for part in train-clean-5 test-other dev-other dev-clean; do for twice in 1 2; do\n"
    "  reader=$((reader + 1)); folder=data/librispeech/$part/$reader/1\n"
    "  mkdir -p $folder data/voices/librispeech/v$reader\n"
    "  cp hum-audio/hum-$reader.wav data/voices/librispeech/v$reader/v$reader.wav\n"
    "  for i in 0 1; do cp hum-audio/hum-$((reader + i)).wav $folder/$reader-1-000$i.wav\n"
    "    echo \"$reader-1-000$i AB C\" >>$folder/$reader-1.trans.txt; done\n"
    "done; done\n";

static void make_encoder(const char *layout) {
    assert_exit(test_shell("crosstalk train \"$ROOT/recipes/wav2vec/ctc.yaml\" -o %s data.train=abc "
                           "model.wav2vec.layout=%s " TINY " && crosstalk export %s -o start.safetensors",
                           layout, layout, layout),
                0);
}

static void the_ami_recipe_runs(void **state) {
    (void)state;
    assert_exit(test_shell("%s", test_ami_layout), 0);
    test_write("lexicon", "ab P Q\nc R\n");
    make_encoder("large");
    test_result result = test_shell(
        "CROSSTALK=crosstalk INIT=start.safetensors \"$ROOT/recipes/changes-ami/run.sh\" ami lexicon "
        "out model.changes.layer=1 model.width=16 model.tdnnf.bottleneck=4 "
        "'language.symbols=[<unk>,<spk>]' " TINY);
    assert_exit(result, 0);
    assert_contains(result.err, "done at step 2");
    assert_null(strstr(result.err, "left out"));
    assert_contains(test_read(test_path("out/test/ref.rttm")), " 0.600 0.600 <NA> <NA> bob ");
    assert_contains(test_read(test_path("out/meetings.rttm")), "SPEAKER ES2004a ");
}

static void the_small_recipe_runs(void **state) {
    (void)state;
    test_tiny_corpus("hum", 10, 1);
    assert_exit(test_shell("%s", librispeech), 0);
    make_encoder("base");
    test_result result = test_shell(
        "CROSSTALK=crosstalk INIT=start.safetensors \"$ROOT/recipes/changes-small/run.sh\" data small " TINY);
    assert_exit(result, 0);
    assert_contains(result.err, "Words of token");
    assert_contains(
        test_shell("crosstalk score changes small/test/ref.rttm small/ref.rttm --join-turns --json").out,
        "\"value\": 1");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_ami_recipe_runs),
        cmocka_unit_test(the_small_recipe_runs),
    };
    return cmocka_run_group_tests(tests, test_tone_setup, NULL);
}
