/* Searching a transducer's frames, and recognising a stream. */
#include "checkpoints/model_file.h"
#include "infer/decode/transducer.h"
#include "infer/decode/transducer_groups.h"
#include "tests/data/audio_files.h"
#include "tests/data/signals.h"
#include "tests/models/surt.h"

#include <malloc.h>
#include <string.h>

enum { TOKENS = 6 };

/* Random weights give frames that are nearly all alike, and so one token over and over, or none. This centres
 * and spreads what a joiner makes of such frames as these (channels, T, J). */
static void spread_frames(ct_linear_layer layer, ct_tensor frames) {
    int64_t width = ct_size(frames, 2), count = ct_size(frames, 0) * ct_size(frames, 1),
            inputs = ct_size(*layer.weight, 1);
    for (int64_t j = 0; j < width; j++) {
        double mean = 0, square = 0;
        for (int64_t t = 0; t < count; t++) {
            mean += frames.data[t * width + j] / (double)count;
            square += pow(frames.data[t * width + j], 2) / (double)count;
        }
        float scale = (float)(3 / sqrt(square - mean * mean + 1e-9));
        layer.bias->data[j] = (layer.bias->data[j] - (float)mean) * scale;
        for (int64_t i = 0; i < inputs; i++)
            layer.weight->data[j * inputs + i] *= scale;
    }
}

static void make_talkative(ct_context *context, ct_model *model, ct_tensor features) {
    const ct_transducer *network = model->network;
    ct_scope scope = ct_scope_open(context);
    test_whole_pass whole = test_encode_whole(context, model, features, NULL);
    spread_frames(network->joiner.encoded, whole.words);
    if (ct_exists(whole.speakers))
        spread_frames(network->speakers.joiner.encoded, whole.speakers);
    ct_scope_close(context, scope);
}

/* ---- The search ---- */

/* From the joiner's equation, after the last two tokens. */
static void log_probabilities(ct_context *context, const ct_transducer *network, ct_tensor frame,
                              const int32_t last[2], double scores[TOKENS]) {
    ct_scope scope = ct_scope_open(context);
    ct_tensor predicted =
        ct_predict(context, &network->predictor, ct_upload_integers(context, CT_SHAPE(1, 1, 2), last));
    const float *logits =
        ct_join(context, &network->joiner,
                ct_add(context, ct_linear(context, network->joiner.predicted, predicted), frame))
            .data;
    double sum = 0, blank = 1 / (1 + exp(-(double)logits[0]));
    for (int token = network->hat; token < TOKENS; token++)
        sum += exp((double)logits[token]);
    for (int token = 0; token < TOKENS; token++)
        scores[token] = log(!network->hat ? exp((double)logits[token]) / sum
                            : token == 0  ? blank
                                          : (1 - blank) * exp((double)logits[token]) / sum);
    ct_scope_close(context, scope);
}

static ct_tensor channel_frames(ct_context *context, ct_tensor x, int channel) {
    return ct_reshape(context, ct_slice(context, x, 0, channel, 1), CT_SHAPE(ct_size(x, 1), ct_size(x, 2)));
}

/* "TOKEN@FRAME "... */
static const char *greedy_by_hand(ct_context *context, const ct_transducer *network, ct_tensor frames) {
    const char *text = "";
    int32_t last[2] = {-1, 0};
    for (int t = 0; t < ct_size(frames, 0); t++) {
        double scores[TOKENS];
        log_probabilities(context, network, ct_slice(context, frames, 0, t, 1), last, scores);
        int best = 0;
        for (int token = 1; token < TOKENS; token++)
            best = scores[token] > scores[best] ? token : best;
        if (best > 0) {
            text = test_format("%s%d@%d ", text, best, t);
            last[0] = last[1];
            last[1] = best;
        }
    }
    return text;
}

static const char *describe(const ct_emissions *tokens) {
    const char *text = "";
    for (size_t i = 0; i < tokens->count; i++)
        text = test_format("%s%d@%d ", text, tokens->items[i].token, (int)tokens->items[i].frame);
    return text;
}

static void push_in_pieces(ct_transducer_groups *groups, ct_tensor features, size_t largest, uint64_t seed) {
    ct_random random = {seed};
    ct_transducer_groups_restart(groups);
    for (int64_t done = 0, total = ct_size(features, 1); done < total;) {
        int64_t count = (int64_t)ct_random_below(&random, largest + 1);
        count = CT_MIN(count, total - done);
        assert_true(ct_transducer_groups_push(groups, features.data + done * TEST_SURT_BINS, count,
                                              done + count == total));
        done += count;
    }
}

static void check_tokens(ct_context *context, const char *const *settings, int beam) {
    ct_model *model = test_transducer(context, settings, 5);
    const ct_transducer *network = model->network;
    ct_tensor features = test_features(context, 301, 6);
    make_talkative(context, model, features);
    ct_transducer_groups groups;
    assert_true(ct_transducer_groups_open(&groups, context, model, beam));
    ct_transducer_search *search = ct_transducer_search_open(context, network, beam);
    test_whole_pass whole = test_encode_whole(context, model, features, NULL);
    for (size_t largest = 1; largest < 1000; largest *= 20) {
        push_in_pieces(&groups, features, largest, largest);
        for (int c = 0; c < network->channels; c++) {
            ct_emissions expected = {0};
            ct_tensor frames = channel_frames(context, whole.words, c);
            ct_transducer_search_advance(search, frames, CT_NONE, 0, &expected);
            ct_transducer_search_finish(search, &expected);
            assert_in_range(expected.count, 6, ct_size(frames, 0) - 1);
            assert_string_equal(describe(&groups.decided[c]), describe(&expected));
            if (beam == 1)
                assert_string_equal(describe(&expected), greedy_by_hand(context, network, frames));
            free(expected.items);
        }
    }
    ct_transducer_search_close(search);
    ct_transducer_groups_close(&groups);
    ct_model_free(model);
}

static void a_stream_gives_the_tokens_of_the_whole_pass(void **state) {
    check_tokens(*state, TEST_SETTINGS("{}"), 1);
    check_tokens(*state, TEST_SETTINGS(TEST_SURT, "model: {joiner: {hat: true}}"), 1);
    check_tokens(*state, TEST_SETTINGS(TEST_SURT), 4);
}

/* Sums the probability of every path over two frames, by its transcript as a number in base 6. */
static int likeliest_transcript(ct_context *context, const ct_transducer *network, ct_tensor frames) {
    double first[TOKENS], second[TOKENS], totals[TOKENS * TOKENS] = {0};
    log_probabilities(context, network, ct_slice(context, frames, 0, 0, 1), (int32_t[]){-1, 0}, first);
    for (int a = 0; a < TOKENS; a++) {
        log_probabilities(context, network, ct_slice(context, frames, 0, 1, 1), (int32_t[]){a ? 0 : -1, a},
                          second);
        for (int b = 0; b < TOKENS; b++)
            totals[b ? a * TOKENS + b : a] += exp(first[a] + second[b]);
    }
    int best = 0;
    for (int i = 1; i < TOKENS * TOKENS; i++)
        best = totals[i] > totals[best] ? i : best;
    return best;
}

static int searched_transcript(ct_context *context, const ct_transducer *network, ct_tensor frames,
                               int beam) {
    ct_transducer_search *search = ct_transducer_search_open(context, network, beam);
    ct_emissions tokens = {0};
    ct_transducer_search_advance(search, frames, CT_NONE, 0, &tokens);
    ct_transducer_search_finish(search, &tokens);
    int number = 0;
    for (size_t i = 0; i < tokens.count; i++)
        number = number * TOKENS + tokens.items[i].token;
    free(tokens.items);
    ct_transducer_search_close(search);
    return number;
}

static void a_wide_beam_finds_the_likeliest_transcript(void **state) {
    ct_context *context = *state;
    int greedy_misses = 0;
    for (uint64_t seed = 0; seed < 40; seed++) {
        ct_scope scope = ct_scope_open(context);
        ct_model *model =
            test_transducer(context, TEST_SETTINGS(seed % 2 ? "model: {joiner: {hat: true}}" : "{}"), seed);
        ct_tensor frames = test_random_tensor(context, CT_SHAPE(2, 10), seed);
        int expected = likeliest_transcript(context, model->network, frames);
        assert_int_equal(searched_transcript(context, model->network, frames, TOKENS * TOKENS), expected);
        greedy_misses += searched_transcript(context, model->network, frames, 1) != expected;
        ct_model_free(model);
        ct_scope_close(context, scope);
    }
    assert_true(greedy_misses > 0);
}

/* ---- Speakers ---- */

static void a_speaker_is_remembered_by_their_best_stretch_alone(void **state) {
    ct_context *context = *state;
    ct_model *model = test_transducer(context, TEST_SETTINGS(TEST_SURT_WITH_SPEAKERS), 1);
    ct_tensor features = test_features(context, 400, 1),
              prefix = ct_empty(context, CT_SHAPE(1, 32, TEST_SURT_BINS));
    ct_speaker_memory memory;
    assert_true(ct_speaker_memory_open(&memory, model, context->error));
    assert_int_equal(ct_speaker_memory_begin_group(&memory), 0);
    /* The first speaker says one word. The second says three beside it, and later two alone. */
    ct_emission tokens[] = {{1, 1, 20, 1, 1}, {1, 1, 21, 1, 1}, {1, 0, 21, 1, 1},
                            {1, 1, 22, 1, 1}, {1, 1, 70, 1, 1}, {1, 1, 72, 1, 1}};
    ct_speaker_memory_learn(&memory, features.data, 400, &(ct_emissions){tokens, CT_COUNT(tokens), 0});
    assert_int_equal(ct_speaker_memory_begin_group(&memory), 32);
    assert_true(memory.speaker_of_label[0] == 1 && memory.speaker_of_label[1] == 0 &&
                memory.speaker_of_label[2] == 2);
    ct_speaker_memory_write(&memory, prefix.data);
    assert_tensors_near(context, prefix, ct_slice(context, features, 1, 73 * 4 - 32, 32), 0);

    ct_speaker_memory_forget(&memory);
    ct_tensor loud = ct_slice(context, features, 1, 100, 32);
    ct_store(context, loud, ct_full(context, CT_SHAPE(1), 20), CT_NONE, 1, true);
    ct_speaker_memory_enroll(&memory, features.data, 400);
    ct_speaker_memory_forget(&memory);
    assert_int_equal(ct_speaker_memory_begin_group(&memory), 32);
    ct_speaker_memory_write(&memory, prefix.data);
    assert_tensors_near(context, prefix, loud, 0);
    ct_speaker_memory_close(&memory);
    ct_model_free(model);
}

/* ---- Audio ---- */

#define SHORT_GROUPS TEST_SURT_WITH_SPEAKERS, "model: {speaker: {group_seconds: 2}}"

/* Noise whose level changes ten times a second. */
static float *bursts(int64_t count) {
    float *samples = test_noise(1, 0.3, count);
    ct_random random = {2};
    float level = 0;
    for (int64_t i = 0; i < count; i++) {
        level = i % (TEST_SURT_RATE / 10) ? level : (float)pow(10, ct_random_uniform(&random, -2.5, 0));
        samples[i] *= level;
    }
    return samples;
}

static ct_model *listener(ct_context *context, const char *const *settings) {
    enum { COUNT = 3 * TEST_SURT_RATE };
    ct_model *model = test_transducer(context, settings, 7);
    ct_tensor features =
        ct_empty(context, CT_SHAPE(1, ct_feature_frame_count(&model->features, COUNT), TEST_SURT_BINS));
    ct_extractor *extractor = ct_extractor_new(&model->features, context->error);
    float *samples = bursts(COUNT);
    assert_true(ct_extract(extractor, samples, COUNT, features.data, context->error));
    make_talkative(context, model, features);
    free(samples);
    ct_extractor_free(extractor);
    return model;
}

/* Long enough to fill every cache, and then ten times as long. */
static void a_long_stream_takes_no_more_memory(void **state) {
    ct_context *context = *state;
    for (int kind = 0; kind < 2; kind++) {
        ct_model *model = listener(context, kind ? TEST_SETTINGS(SHORT_GROUPS) : TEST_SETTINGS(TEST_SURT));
        ct_recognizer *recognizer = ct_recognizer_open(context, model, &(ct_recognizer_options){.beam = 2});
        float *samples = bursts(6 * TEST_SURT_RATE);
        size_t device_bytes = 0, host_bytes = 0;
        for (int round = 0; round < 22; round++) {
            ct_word_list words = {0};
            assert_true(recognizer->kind->feed(recognizer, samples, 6 * TEST_SURT_RATE, false, &words));
            assert_true(words.list.count > 0 && words.list.items[0].start > (6 * round - 3) * CT_SECOND);
            ct_words_free(&words);
            if (round == 1) {
                device_bytes = context->allocator.peak_bytes;
                host_bytes = mallinfo2().uordblks;
            }
        }
        assert_true(context->allocator.peak_bytes <= device_bytes + device_bytes / 10);
        assert_true(mallinfo2().uordblks <= host_bytes + 32768);
        free(samples);
        ct_recognizer_close(recognizer);
        ct_model_free(model);
    }
}

static void save_model(ct_context *context, const char *const *settings, const char *name) {
    ct_model *model = listener(context, settings);
    ct_model_save(model, model->parameters.flat.data, CT_STORE_F32, test_path(name), context->error);
    ct_model_free(model);
}

/* surt.safetensors, one.safetensors, and 5 s as talk.wav and talk.raw. */
static void save_files(ct_context *context) {
    save_model(context, TEST_SETTINGS(SHORT_GROUPS), "surt.safetensors");
    save_model(context, TEST_SETTINGS("{}"), "one.safetensors");
    enum { COUNT = 5 * TEST_SURT_RATE + 136 };
    static int16_t levels[COUNT];
    float *samples = bursts(COUNT);
    for (int i = 0; i < COUNT; i++) {
        levels[i] = (int16_t)(samples[i] * 16000);
        samples[i] = (float)levels[i] / 32768;
    }
    test_write_bytes("talk.raw", levels, sizeof levels);
    test_save_audio("talk.wav", samples, TEST_SURT_RATE, COUNT);
}

#define TRANSCRIBE "crosstalk transcribe --threads 1 -m surt.safetensors "

static void a_pipe_gives_the_words_of_the_file_however_it_is_written(void **state) {
    save_files(*state);
    test_result expected = test_shell(TRANSCRIBE "--stream talk.wav --beam 3");
    assert_exit(expected, 0);
    assert_contains(expected.out, "  speaker");
    static const char *const writers[] = {"cat talk.raw", "cat talk.wav", "dd if=talk.raw bs=333",
                                          "(head -c 2 talk.wav; sleep 0.2; tail -c +3 talk.wav)"};
    for (size_t i = 0; i < CT_COUNT(writers); i++)
        assert_string_equal(test_shell("%s | " TRANSCRIBE "--stream - --beam 3", writers[i]).out,
                            expected.out);
    assert_string_equal(test_shell(TRANSCRIBE "--stream - --beam 3 <talk.raw").out, expected.out);

    const char *streamed = test_shell(TRANSCRIBE "--stream talk.raw | awk '{print $1, $2, $3}' | sort").out;
    const char *whole =
        test_shell(TRANSCRIBE "talk.wav --format stm --segments words | "
                              "awk '!/^;;/ {printf \"%%.2f %%s %%s\\n\", $4, $3, $NF}' | sort")
            .out;
    assert_string_equal(streamed, whole);

    const char *on_second =
        test_shell(TRANSCRIBE "--stream talk.raw --format json | grep -c '\"channel\": 1'").out;
    assert_true(strtol(on_second, NULL, 10) > 0);
    assert_string_equal(test_shell(TRANSCRIBE "talk.wav --format ctm | grep -c '^talk 2 '").out, on_second);
    assert_null(strstr(test_shell(TRANSCRIBE "talk.wav").err, "cannot hold"));
}

/* The writer holds the pipe open until it sees a word. */
static void words_come_before_the_pipe_ends(void **state) {
    save_files(*state);
    test_result result =
        test_shell(": >live; (cat talk.raw; for i in $(seq 600); do [ -s live ] && exit; sleep 0.1; done; : "
                   ">late) | " TRANSCRIBE "--stream - --format json >live; [ ! -e late ] && head -n 1 live");
    assert_exit(result, 0);
    assert_contains(result.out, "{\"start\": 0.");
    assert_contains(result.out, "\"speaker\": \"speaker");
    /* Programs read these fields, so none may go. */
    static const char *const fields[] = {"\"end\": ", "\"channel\": ", "\"word\": \"", "\"confidence\": "};
    for (size_t i = 0; i < CT_COUNT(fields); i++)
        assert_contains(result.out, fields[i]);
}

static void enrolled_speakers_have_their_names(void **state) {
    save_files(*state);
    const char *three = "--enroll Ada=talk.wav --enroll Bo=talk.wav --enroll Cy=talk.wav";
    for (int streams = 0; streams < 2; streams++) {
        test_result result =
            test_shell(TRANSCRIBE "talk.wav %s %s", three, streams ? "--stream" : "--no-prefix");
        assert_exit(result, 0);
        assert_true(*result.out && !strstr(result.out, "speaker"));
    }
    assert_contains(test_shell(TRANSCRIBE "talk.wav %s --enroll Di=talk.wav", three).err,
                    "tells 3 speakers apart");
    assert_contains(test_shell(TRANSCRIBE "talk.wav --enroll talk.wav").err, "NAME=FILE");
    assert_contains(test_shell(TRANSCRIBE "talk.wav --enroll speaker2=talk.wav").err, "choose a name");
}

/* From one sample up, and so with last chunks of many lengths. */
static void audio_of_any_length_is_recognised(void **state) {
    ct_context *context = *state;
    ct_model *model = listener(context, TEST_SETTINGS(SHORT_GROUPS));
    ct_recognizer *recognizer = ct_recognizer_open(context, model, &(ct_recognizer_options){.beam = 2});
    float *samples = bursts(3 * TEST_SURT_RATE);
    for (int count = 1; count < 3 * TEST_SURT_RATE; count += 1 + count / 3) {
        ct_word_list words = {0};
        assert_true(recognizer->kind->recognize(recognizer, samples, count, &words));
        assert_true(words.list.count > 0 || count < TEST_SURT_RATE);
        for (const ct_word *word = words.list.items; word < words.list.items + words.list.count; word++)
            assert_true(word->start <= word->end && word->end <= ct_time_from_samples(count, TEST_SURT_RATE));
        ct_words_free(&words);
    }
    free(samples);
    ct_recognizer_close(recognizer);
    ct_model_free(model);
}

static void a_bonus_brings_more_words(void **state) {
    save_files(*state);
    size_t sizes[3];
    for (int i = 0; i < 3; i++)
        sizes[i] = strlen(test_shell(TRANSCRIBE "--stream talk.wav --word-bonus %d", i - 1).out);
    assert_true(sizes[0] < sizes[1] && sizes[1] < sizes[2]);
    assert_int_equal(strlen(test_shell(TRANSCRIBE "--stream talk.wav").out), sizes[1]);
}

static void what_cannot_stream_is_refused(void **state) {
    save_files(*state);
    assert_exit(test_shell("crosstalk transcribe --stream talk.wav"), 2);
    assert_exit(test_shell(TRANSCRIBE "--stream talk.wav -o out.srt"), 2);
    assert_exit(test_shell(TRANSCRIBE "--stream talk.wav --format srt"), 2);
    assert_exit(test_shell(TRANSCRIBE "--stream talk.wav --lm-weight 1"), 2);
    assert_exit(test_shell(TRANSCRIBE "talk.wav --lm-weight 1"), 2);
    assert_exit(test_shell(TRANSCRIBE "talk.wav --beam 65"), 2);
    assert_exit(test_shell("crosstalk transcribe --stream talk.wav -m eend-retnet"), 1);
    assert_exit(test_shell("crosstalk diarize talk.wav -m one.safetensors"), 1);
    static const char *const for_arrays[] = {
        "--array",           "--enhance wpe",         "--channels 0,1",
        "--moving-speakers", "--reference-channel 0", "--speaker-per-channel"};
    for (size_t i = 0; i < CT_COUNT(for_arrays); i++)
        assert_contains(test_shell(TRANSCRIBE "--stream talk.wav %s", for_arrays[i]).err,
                        "not go with --stream");
    assert_exit(test_shell(TRANSCRIBE "--stream talk.wav --channels 0 --no-array"), 0);
    assert_exit(test_shell(TRANSCRIBE "--stream talk.wav --channels 1"), 1);
    assert_exit(test_shell(TRANSCRIBE "talk.wav --sample-rate 8000"), 2);
    assert_contains(test_shell(": | " TRANSCRIBE "--stream -").err, "no samples");
    assert_contains(test_shell("crosstalk transcribe -m one.safetensors talk.wav --no-prefix").err,
                    "has none");
    assert_exit(test_shell("head -c 6 talk.raw | " TRANSCRIBE "--stream -"), 0);
}

static void compressed_audio_on_a_pipe_is_decoded_with_a_warning(void **state) {
    static const char *const encodings[] = {"a.flac",
                                            "a.webm",
                                            "a.m4a",
                                            "a.aac",
                                            "-ar 32000 a.mp2",
                                            "tagged.mp3",
                                            "-id3v2_version 0 -ar 8000 low.mp3",
                                            "-id3v2_version 0 -ar 22050 middle.mp3",
                                            "-id3v2_version 0 -ar 44100 high.mp3"};
    test_need_ffmpeg();
    save_files(*state);
    for (size_t i = 0; i < CT_COUNT(encodings); i++) {
        const char *space = strrchr(encodings[i], ' '), *name = space ? space + 1 : encodings[i];
        test_result file = test_shell("ffmpeg -v error -t 1 -i talk.wav %s && " TRANSCRIBE "--stream %s",
                                      encodings[i], name);
        assert_exit(file, 0);
        assert_null(strstr(file.err, "when the pipe ends"));
        test_result piped = test_shell("cat %s | " TRANSCRIBE "--stream -", name);
        assert_contains(piped.err, "ffmpeg -i - -f wav -");
        assert_string_equal(piped.out, file.out);
    }
}

static void samples_that_look_like_one_frame_stay_samples(void **state) {
    static const char *const starts[] = {"\\377\\377\\220\\0", "\\377\\373\\220\\0", "\\377\\361\\120\\200"};
    save_files(*state);
    for (size_t i = 0; i < CT_COUNT(starts); i++) {
        test_result result =
            test_shell("(printf '%s'; head -c 16000 talk.raw) | " TRANSCRIBE "--stream -", starts[i]);
        assert_exit(result, 0);
        assert_null(strstr(result.err, "warning"));
    }
}

static void a_signal_ends_a_silent_pipe_with_its_last_words(void **state) {
    static const char *const signals[][2] = {{"TERM", "talk.raw"}, {"INT", "talk.wav"}};
    save_files(*state);
    const char *expected = test_shell(TRANSCRIBE "--stream talk.wav").out;
    for (size_t i = 0; i < CT_COUNT(signals); i++) {
        /* The shell holds the pipe open. Once all is written, the command sleeps only to wait for more. */
        test_result result = test_shell("rm -f pipe; mkfifo pipe; exec 3<>pipe; " TRANSCRIBE
                                        "--stream - <pipe 3>&- & cat %s >&3\n"
                                        "until_state() { for i in $(seq 200); do sleep 0.05; grep -qs "
                                        "\"^State:.[$1]\" /proc/$!/status && return\n"
                                        "  [ -e /proc/$! ] || return 0; done; false; }\n"
                                        "until_state S && kill -%s $! && until_state Z && wait $!",
                                        signals[i][1], signals[i][0]);
        assert_exit(result, 0);
        assert_string_equal(result.out, expected);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(a_stream_gives_the_tokens_of_the_whole_pass),
        CONTEXT_TEST(a_wide_beam_finds_the_likeliest_transcript),
        CONTEXT_TEST(a_speaker_is_remembered_by_their_best_stretch_alone),
        CONTEXT_TEST(a_long_stream_takes_no_more_memory),
        CONTEXT_TEST(a_pipe_gives_the_words_of_the_file_however_it_is_written),
        CONTEXT_TEST(words_come_before_the_pipe_ends),
        CONTEXT_TEST(enrolled_speakers_have_their_names),
        CONTEXT_TEST(audio_of_any_length_is_recognised),
        CONTEXT_TEST(a_bonus_brings_more_words),
        CONTEXT_TEST(what_cannot_stream_is_refused),
        CONTEXT_TEST(compressed_audio_on_a_pipe_is_decoded_with_a_warning),
        CONTEXT_TEST(samples_that_look_like_one_frame_stay_samples),
        CONTEXT_TEST(a_signal_ends_a_silent_pipe_with_its_last_words),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
