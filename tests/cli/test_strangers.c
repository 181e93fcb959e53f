/* A stranger's manifest, labels or model runs no code, and writes nowhere but in the output folder. */
#include "checkpoints/safetensors.h"
#include "tests/support/tiny_run.h"

#include <string.h>

/* Deep enough that ../../ stays within the scratch folder. */
#define OUT "deep/er/out"
#define LIST_THE_REST                                                                                        \
    "find . -path ./" OUT                                                                                    \
    " -prune -o -name .out -o -name .err -o -type f -printf '%p %s %T@\\n' -o -print | sort"

static const char *recording(const char *id, const char *type, const char *source) {
    return test_format("{\"id\": \"%s\", \"sampling_rate\": 8000, \"num_samples\": 12000, "
                       "\"sources\": [{\"type\": \"%s\", \"channels\": [0], \"source\": \"%s\"}]}\n",
                       id, type, source);
}

static const char *supervision(const char *id) {
    return test_format("{\"id\": \"%s\", \"recording_id\": \"%s\", \"speaker\": \"%s\", \"text\": \"so\", "
                       "\"start\": 0.1, \"duration\": 1}\n",
                       id, id, id);
}

static int set_up(void **state) {
    test_tiny_setup(state);
    const char *const ids[] = {"../../climbed", "a/../../../climbed", test_path("absolute"), "..",
                               "$(touch${IFS}ran)"};
    const char *recordings = "", *supervisions = "", *commands = "";
    for (size_t i = 0; i < CT_COUNT(ids); i++) {
        recordings = test_format("%s%s", recordings, recording(ids[i], "file", "train-audio/train-0.wav"));
        commands = test_format("%s%s", commands, recording(ids[i], "command", "cat train-audio/train-0.wav"));
        supervisions = test_format("%s%s", supervisions, supervision(ids[i]));
    }
    test_write("odd/recordings.jsonl", recordings);
    test_write("odd/supervisions.jsonl", supervisions);
    test_write("trusted/recordings.jsonl", commands);
    test_write("trusted/supervisions.jsonl", supervisions);
    return test_shell("mkdir -p " OUT " && crosstalk prepare lhotse odd -o labelled && " TEST_TINY_TRAIN
                      "-o run train.steps=1 && crosstalk export run -o tiny.safetensors")
        .status;
}

static test_result run_confined(const char *line, int status) {
    const char *before = test_shell("rm -r " OUT " && mkdir " OUT " && %s", LIST_THE_REST).out;
    assert_contains(before, "./tiny.yaml");
    test_result result = test_shell("%s", line);
    assert_exit(result, status);
    assert_string_equal(test_shell("%s", LIST_THE_REST).out, before);
    return result;
}

static void ids_and_speakers_name_no_file_outside_the_output(void **state) {
    (void)state;
    static const struct {
        const char *line;
        int least_files;
    } cases[] = {
        {"enhance odd --method none --threads 1 -o " OUT, 5},
        {"enhance odd --method none --rttm labelled/ref.rttm --threads 1 -o " OUT, 5},
        {"simulate odd --style librimix --count 3 --audio --mics 2 --rooms 1 --rt60 0.15 --threads 1 -o " OUT,
         9},
        {"simulate odd --style concatenation --audio --threads 1 -o " OUT, 5},
        {"embed odd --threads 1 --segments " OUT "/segments -o " OUT "/vectors.scp", 3},
        {"diarize odd -m tiny.safetensors --threads 1 --format textgrid -o " OUT "/", 5},
        {"convert labelled/ref.stm --format srt -o " OUT "/", 5},
        {"features odd --threads 1 -o " OUT "/features.h5", 1},
        {"prepare lhotse trusted --allow-commands -o " OUT, 5},
        {"train tiny.yaml data.train=odd data.valid=odd train.steps=1 --threads 1 -o " OUT, 3}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        run_confined(test_format("crosstalk %s", cases[i].line), 0);
        assert_true(strtol(test_shell("find " OUT " -type f | wc -l").out, NULL, 10) >= cases[i].least_files);
    }
}

static void a_list_of_mixtures_names_no_folder(void **state) {
    (void)state;
    test_write("mixtures.csv", "mixture_ID,source_1_path,source_1_gain\n../../climbed,train-0.flac,1\n");
    assert_contains(
        run_confined("crosstalk simulate odd --style librimix --metadata mixtures.csv --audio -o " OUT, 1)
            .err,
        "has a slash");
}

static void a_command_runs_only_with_the_flag(void **state) {
    (void)state;
    static const char *const lines[] = {"vad piped",
                                        "diarize piped -m tiny.safetensors",
                                        "embed piped",
                                        "enhance piped --method none -o " OUT,
                                        "simulate piped --speakers 1 --audio -o " OUT,
                                        "features piped -o " OUT "/features.h5",
                                        "train tiny.yaml data.train=piped -o " OUT,
                                        "prepare lhotse piped -o " OUT,
                                        "prepare kaldi kaldi -o " OUT};
    const char *command = "touch ran; cat train-audio/train-0.wav";
    test_write("piped/recordings.jsonl", recording("talk", "command", command));
    test_write("piped/supervisions.jsonl", supervision("talk"));
    test_write("kaldi/wav.scp", test_format("talk %s |\n", command));
    test_write("kaldi/utt2spk", "talk ann\n");
    for (size_t i = 0; i < CT_COUNT(lines); i++)
        assert_contains(run_confined(test_format("crosstalk %s --threads 1", lines[i]), 1).err,
                        "--allow-commands");
    assert_exit(test_shell("crosstalk prepare kaldi kaldi --allow-commands -o " OUT " && rm ran"), 0);

    test_write("disguised/recordings.jsonl", recording("talk", "file", "touch ran |"));
    assert_contains(run_confined("crosstalk vad disguised --threads 1", 1).err, "touch ran |");
    test_write("piped.scp", "talk touch ran |\n");
    assert_contains(run_confined("crosstalk cluster piped.scp --segments absent", 1).err, "are not run");
}

/* A copy of the tiny model's first tensor, with more in its config. */
static void write_model(const char *more_config, const char *attachments) {
    ct_error error = {0};
    ct_safetensors tiny;
    assert_true(ct_safetensors_open(&tiny, test_path("tiny.safetensors"), &error));
    ct_stored_tensor tensors[2] = {[1] = {"attachments/../../climbed", "I8", CT_SHAPE(1), "x"}};
    assert_true(ct_safetensors_find(&tiny, "encoder.norm.bias", &tensors[0], &error));
    const char *config = test_format("%s%s\n", ct_safetensors_metadata(&tiny, "config"), more_config);
    ct_safetensors_write(test_path("odd.safetensors"), tensors, CT_COUNT(tensors),
                         (const char *[]){"format", "crosstalk", "format_version", "1", "kind", "eend",
                                          "config", config, "attachments", attachments, NULL},
                         &error);
    ct_safetensors_close(&tiny);
    assert_ok(&error);
}

static void a_model_names_no_file_to_read_write_or_run(void **state) {
    (void)state;
    static const char *const cases[][3] = {
        {"extends: tiny.yaml", "", "only a recipe file may use it"},
        {"train: {cache_folder: climbed}", "", "train.cache_folder: unknown key"},
        {"call: !!python/object/apply:os.system [touch ran]", "", "call: unknown key"},
        {"", "../../climbed", "../../climbed"}};
    for (size_t i = 0; i < CT_COUNT(cases); i++) {
        write_model(cases[i][0], cases[i][1]);
        assert_contains(run_confined("crosstalk diarize valid -m odd.safetensors --threads 1", 1).err,
                        cases[i][2]);
    }
    write_model("train: {cache_folder: climbed}", "");
    run_confined(TEST_TINY_TRAIN "--init odd.safetensors train.steps=1 -o " OUT, 0);
    assert_null(strstr(test_read(test_path(OUT "/config.yaml")), "climbed"));
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(ids_and_speakers_name_no_file_outside_the_output),
                                       cmocka_unit_test(a_list_of_mixtures_names_no_folder),
                                       cmocka_unit_test(a_command_runs_only_with_the_flag),
                                       cmocka_unit_test(a_model_names_no_file_to_read_write_or_run)};
    return cmocka_run_group_tests(tests, set_up, NULL);
}
