/* A few steps of the recipes of EEND, detection, tandem training and the modular pipeline, through their
 * scripts where those need no large corpus or model. */
#include "tests/support/tiny_run.h"

#include <string.h>

#define FEW_STEPS "train.steps=2 schedule.warmup_steps=1 data.batch_seconds=4 data.workers=0 --threads 1"

static const char *const encoders[] = {"transformer", "longformer", "retnet"};

/* Stand-ins for LibriMix, AliMeeting and AMI, laid out as those are. */
static const char layouts[] =
    "set -e; clip=train-audio/train-1.wav\n"
    "place() { mkdir -p \"$(dirname \"$1\")\"; cp $clip \"$1\"; }\n"
    "for part in train-100 dev; do\n"
    "  for folder in mix_both s1 s2; do place libri2mix/$part/$folder/1-1-1_2-1-1.wav; done\n"
    "  for folder in mix_both s1 s2 s3; do place libri3mix/$part/$folder/1-1-1_2-1-1_3-1-1.wav; done\n"
    "done\n"
    "for part in Train Eval; do\n"
    "  place alimeeting/${part}_Ali_far/audio_dir/train-1_MS01.wav\n"
    "  grep ' train-1 ' train-audio/ref.rttm | crosstalk convert - --from rttm "
    "-o alimeeting/${part}_Ali_far/textgrid_dir/train-1.TextGrid\n"
    "done\n"
    "mkdir -p ami/words ami/corpusResources; echo '<root>' >ami/corpusResources/meetings.xml\n"
    "for meeting in ES2002a ES2011a $more_meetings; do\n"
    "  place ami/$meeting/audio/$meeting.Mix-Headset.wav\n"
    "  echo \"<root><w starttime='0.1' endtime='0.9'>so</w></root>\" >ami/words/$meeting.A.words.xml\n"
    "  echo \"<meeting observation='$meeting'><speaker nxt_agent='A' global_name='of-$meeting'/></meeting>\" "
    ">>ami/corpusResources/meetings.xml\n"
    "done\n"
    "echo '</root>' >>ami/corpusResources/meetings.xml\n";

static void every_stage_of_the_paper_runs(void **state) {
    (void)state;
    static const char *const stages[] = {"libri2mix", "libri3mix", "alimeeting", "ami"};
    assert_exit(test_shell("%s", layouts), 0);
    for (size_t i = 0; i < CT_COUNT(encoders); i++)
        for (size_t j = 0; j < CT_COUNT(stages); j++) {
            test_result result =
                test_shell("CROSSTALK=crosstalk \"$ROOT/recipes/eend/run.sh\" %s %s %s out " FEW_STEPS,
                           encoders[i], stages[j], stages[j]);
            assert_exit(result, 0);
            assert_contains(result.err, "done at step 2");
            assert_null(strstr(result.err, "dropped"));
            assert_contains(result.out, "overall");
        }
}

/* By hand: a front end of 80 * 256 + 256; four blocks of 527,104; a norm of 512; LSTMs of 525,312 and
 * 263,168; and 257 for existence. A RetNet block adds a gate of 65,792. */
static void the_models_have_the_papers_size(void **state) {
    (void)state;
    static const char *const counts[] = {" 2918401 (2.9M)", " 2918401 (2.9M)", " 3181569 (3.2M)"};
    for (size_t i = 0; i < CT_COUNT(encoders); i++)
        assert_contains(test_shell("crosstalk info \"$ROOT/recipes/eend/%s.yaml\"", encoders[i]).out,
                        counts[i]);
}

static void the_small_recipes_run(void **state) {
    (void)state;
    static const char *const recipes[] = {"demo/demo", "eend/small", "eend/small-longformer",
                                          "eend/small-retnet", "eend/bundled-finish"};
    for (size_t i = 0; i < CT_COUNT(recipes); i++) {
        test_result result =
            test_shell("crosstalk train \"$ROOT/recipes/%s.yaml\" -o small-%zu data.train=train " FEW_STEPS,
                       recipes[i], i);
        assert_exit(result, 0);
        assert_null(strstr(result.err, "warning"));
    }
}

static void the_bundled_model_can_be_fine_tuned(void **state) {
    (void)state;
    test_result result =
        test_shell("crosstalk train \"$ROOT/recipes/eend/bundled.yaml\" \"$ROOT/recipes/eend/meetings.yaml\" "
                   "--init eend-retnet -o tuned data.train=train data.valid=valid " FEW_STEPS);
    assert_exit(result, 0);
    assert_null(strstr(result.err, "warning"));
}

static void the_detection_recipes_run(void **state) {
    (void)state;
    static const char *const runs[] = {
        "\"$ROOT/recipes/detect/ami.sh\" tdnn-blstm ami detect model.layers=1",
        "crosstalk train \"$ROOT/recipes/detect/bundled-finish.yaml\" --init tdnn-blstm -o adapted "
        "data.train=train",
        "crosstalk train \"$ROOT/recipes/detect/segmentation.yaml\" -o fresh data.train=train model.layers=1",
        "crosstalk export fresh -o fresh.safetensors && START=fresh.safetensors "
        "\"$ROOT/recipes/detect/ami.sh\" segmentation ami detect model.layers=1"};
    assert_exit(test_shell("%s", layouts), 0);
    for (size_t i = 0; i < CT_COUNT(runs); i++) {
        test_result result = test_shell("export CROSSTALK=crosstalk; %s " FEW_STEPS, runs[i]);
        assert_exit(result, 0);
        assert_contains(result.err, "done at step 2");
        assert_null(strstr(result.err, "dropped"));
    }
}

/* Leaves speller.safetensors, a recogniser whose words mean nothing. */
static void train_speller(void) {
    test_write("encoder.yaml",
               "features: {kind: waveform, sample_rate: 8000}\n"
               "model:\n"
               "  wav2vec: {width: 8, layers: 3, heads: 1, position_kernel: 4, position_groups: 1,\n"
               "            extractor: {width: 8, kernels: [32, 8], strides: [32, 5]}}\n");
    assert_exit(
        test_shell("[ -e speller.safetensors ] || { "
                   "awk '{ print $2, 1, $8, $4, $4 + $5, $8 }' train-audio/ref.rttm >train-audio/ref.stm && "
                   "crosstalk prepare rttm train-audio/ref.stm --utterances -o said && "
                   "crosstalk train encoder.yaml model.kind=wav2vec2 -o speller data.train=said " FEW_STEPS
                   " && "
                   "crosstalk export speller -o speller.safetensors; }"),
        0);
}

static void the_tandem_recipe_runs(void **state) {
    (void)state;
    train_speller();
    test_result result = test_shell(
        "mkdir many; cd many; ln -s ../train-audio ../speller.safetensors .\n"
        "more_meetings=$(for series in 05 06 07 08 09 10; do printf \"ES20$series%%s \" a b c d; done)\n"
        "%s CROSSTALK=crosstalk START=speller.safetensors \"$ROOT/recipes/tandem/run.sh\" ami tandem "
        "../encoder.yaml "
        "tokenizer.kind=characters model.speaker.layer=2 model.ctc.layer=3 data.window_seconds=1 "
        "data.window_batch_seconds=4 loss.window_seconds=0.4 train.head_steps=1 " FEW_STEPS,
        layouts);
    assert_exit(result, 0);
    assert_contains(result.err, "done at step 2");
    assert_contains(strstr(result.out, "overall") + 1, "overall");
}

static void the_modular_recipe_runs(void **state) {
    (void)state;
    train_speller();
    test_result result = test_shell(
        "mkdir -p few/librispeech/dev-clean && ln -s '%s' few && "
        "for reader in $(ls -d '%s'/*/ | head -4); do ln -s \"$reader\" few/librispeech/dev-clean; done && "
        "CROSSTALK=crosstalk MEETINGS=1 DURATION=8 THREADS=1 \"$ROOT/recipes/modular/run.sh\" simulated few "
        "modular -m speller.safetensors --channels 0-2",
        test_data("noise"), test_data("librispeech/dev-clean"));
    assert_exit(result, 0);
    assert_contains(test_read(test_path("modular/table.md")), "| yes | ");
}

static void a_run_shorter_than_its_warm_up_is_told(void **state) {
    (void)state;
    assert_contains(test_shell(TEST_TINY_TRAIN "-o cold schedule.warmup_steps=500").err,
                    "before its rate has warmed up");
}

static void the_small_recipe_trains_on_librispeech(void **state) {
    (void)state;
    assert_exit(test_shell("crosstalk prepare librispeech '%s' --max-duration 4 -o speech && "
                           "crosstalk simulate speech --count 4 --duration 8 -o mixtures",
                           test_data("librispeech/dev-other")),
                0);
    assert_exit(
        test_shell(
            "crosstalk train \"$ROOT/recipes/eend/small.yaml\" -o real data.train=mixtures train.steps=30 "
            "train.log_every=10 schedule.warmup_steps=5"),
        0);
    const char *log = test_read(test_path("real/metrics.jsonl")), *last = strstr(log, "\"step\": 30");
    assert_non_null(last);
    double before = strtod(strstr(log, "\"loss\":") + strlen("\"loss\":"), NULL);
    assert_true(strtod(strstr(last, "\"loss\":") + strlen("\"loss\":"), NULL) < 0.8 * before);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_stage_of_the_paper_runs),
        cmocka_unit_test(the_models_have_the_papers_size),
        cmocka_unit_test(the_small_recipes_run),
        cmocka_unit_test(the_bundled_model_can_be_fine_tuned),
        cmocka_unit_test(the_detection_recipes_run),
        cmocka_unit_test(the_tandem_recipe_runs),
        cmocka_unit_test(the_modular_recipe_runs),
        cmocka_unit_test(a_run_shorter_than_its_warm_up_is_told),
        cmocka_unit_test(the_small_recipe_trains_on_librispeech),
    };
    return cmocka_run_group_tests(tests, test_tiny_setup, NULL);
}
