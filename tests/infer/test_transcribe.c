/* `crosstalk transcribe` and `align`, and a vocabulary's way from a recipe to a model file. The model is tiny
 * and hardly trained, so its words mean nothing. */
#include "data/audio/audio.h"
#include "data/corpora/corpus.h"
#include "tests/data/corpora/voices.h"
#include "tests/support/support.h"

#include <string.h>

#define TRAIN "crosstalk train tiny.yaml --threads 1 "
#define TINY "-m tiny.safetensors --threads 1 "
#define KNOWN "crosstalk transcribe talk.wav --words talk.ctm --rttm talk.rttm "

static int train_tiny_model(void **state) {
    (void)state;
    test_tones("talk.wav", "..####..#####.....####..###...", 400, 1);
    test_tones("other.wav", "..###...##..####..", 800, 1);
    test_write("data/wav.scp", "talk talk.wav\nother other.wav\n");
    test_write("data/text", "talk A BAD CAB\nother DAB A CAD\n");
    test_write("data/utt2spk", "talk ann\nother bob\n");
    test_write("talk.ctm", "talk 1 0.2 0.4 HELLO 0.9\ntalk 1 0.8 0.5 <b>THERE 0.7\ntalk 1 1.8 0.4 HI 0.5\n");
    test_write(
        "talk.rttm",
        "SPEAKER talk 1 0.1 1.3 <NA> <NA> Ann <NA> <NA>\nSPEAKER talk 1 1.7 1 <NA> <NA> Bob <NA> <NA>\n");
    test_write("tiny.yaml",
               "features: {kind: waveform, sample_rate: 8000}\n"
               "model:\n  kind: wav2vec2\n"
               "  wav2vec: {width: 8, layers: 1, heads: 1, position_kernel: 4, position_groups: 1,\n"
               "            extractor: {width: 8, kernels: [32, 8], strides: [20, 8]}}\n"
               "data: {train: corpus, workers: 0}\ntrain: {steps: 2}\noptimizer: {rate: 0.00001}\n");
    assert_exit(test_shell("crosstalk prepare kaldi data -o corpus && " TRAIN
                           "-o run && crosstalk export run -o tiny.safetensors"),
                0);
    return 0;
}

static const char *output_of(const char *command) {
    test_result result = test_shell("%s", command);
    assert_exit(result, 0);
    return result.out;
}

static void assert_refused(const char *command, int status, const char *message) {
    test_result result = test_shell("%s", command);
    assert_exit(result, status);
    assert_contains(result.err, message);
}

static void each_format_gets_the_segments_that_suit_it(void **state) {
    (void)state;
    test_result text = test_shell(KNOWN);
    assert_string_equal(text.out, "[00:00:00.200 - 00:00:01.300] Ann: HELLO <b>THERE\n"
                                  "[00:00:01.800 - 00:00:02.200] Bob: HI\n");
    assert_null(strstr(text.err, "cannot hold"));
    assert_contains(output_of(KNOWN "--format stm --case lower"), "talk 1 Ann 0.200 1.300 hello <b>there\n");
    assert_contains(output_of(KNOWN "--format stm --segments words"), "talk 1 Ann 0.200 0.600 HELLO\n");
    assert_contains(output_of(KNOWN "--format ctm-speakers"), "talk 1 1.800 0.400 HI 0.5 lex Bob\n");
    assert_contains(output_of(KNOWN "--format seglst"), "\"confidence\": 0.9, \"words\": \"HELLO\"");
    assert_contains(output_of(KNOWN "--format json --segments utterances"), "\"confidence\": 0.8,");
    assert_contains(output_of(KNOWN "-o a.vtt && cat a.vtt"), "00:00:01.700\n<v Ann>HELLO &lt;b&gt;THERE\n");
    assert_contains(output_of(KNOWN "-o a.TextGrid && cat a.TextGrid"), "name = \"Bob\"");
    assert_contains(output_of(KNOWN "-o a.html && cat a.html"), "[0.200,1.300,\"HELLO \\u003cb>THERE\"]");
    assert_contains(output_of(KNOWN "-o pages/ --format html && ls pages"), "talk.html");
    assert_contains(output_of(KNOWN "-o texts/ && cat texts/talk.txt"), "Bob: HI");
}

static void a_pipe_gives_what_its_file_gives(void **state) {
    (void)state;
    test_write("all.rttm",
               "SPEAKER talk 1 0 3 <NA> <NA> x <NA> <NA>\nSPEAKER stdin 1 0 3 <NA> <NA> x <NA> <NA>\n");
    const char *of_file = output_of("crosstalk transcribe talk.wav --speech all.rttm " TINY);
    assert_contains(of_file, "] speaker1: ");
    assert_string_equal(output_of("cat talk.wav | crosstalk transcribe - --speech all.rttm " TINY), of_file);
    assert_null(strstr(output_of("crosstalk transcribe talk.wav --no-diarize " TINY), "speaker"));
    assert_contains(output_of("cat talk.wav | crosstalk transcribe - --speech all.rttm --format html " TINY),
                    "speaker1");
    assert_refused("printf '' | crosstalk transcribe - " TINY, 1, "standard input: the file is empty");
}

static void a_language_model_chooses_the_words(void **state) {
    (void)state;
    test_write("cab.arpa", "\\data\\\nngram 1=3\n\\1-grams:\n-99 <s>\n-0.3 </s>\n-0.3 cab\n\\end\\\n");
    assert_string_equal(output_of("crosstalk transcribe talk.wav --no-diarize --lm cab.arpa --lm-weight 3 "
                                  "--word-bonus 4 --format ctm " TINY "| cut -d' ' -f5 | sort -u"),
                        "CAB\n");
}

/* Channel 0 is dead, and the others have a few seconds of speech. */
static void record_microphones(void) {
    ct_error error = {0};
    ct_audio_info info;
    const char *path = output_of(test_format("find '%s/' -name '*.opus' | sort | head -1 | tr -d '\\n'",
                                             test_data("librispeech/dev-other/1701")));
    float *speech = ct_audio_read_span(path, &(ct_audio_options){8000, .channel = CT_AUDIO_MIX}, 0, 3 * 8000,
                                       &info, &error);
    assert_ok(&error);
    float *all = calloc(3 * (size_t)info.sample_count, sizeof *all),
          *mono = calloc((size_t)info.sample_count, sizeof *mono);
    for (int channel = 0; channel < 3; channel++) {
        for (int64_t i = 0; i < info.sample_count; i++)
            all[3 * i + channel] = mono[i] = speech[i] * (float)channel / 2 + (float)(i % 3) / 32768;
        for (const char *name = "AB"; *name; name++)
            ct_audio_save(test_path(test_format("mics/%c.Array1-0%d.wav", *name, channel)), mono, &info,
                          CT_AUDIO_FLOAT, &error);
    }
    info.channel_count = 3;
    ct_audio_save(test_path("three.wav"), all, &info, CT_AUDIO_FLOAT, &error);
    assert_ok(&error);
    free(speech);
    free(mono);
    free(all);
}

static void microphones_are_joined_and_a_dead_one_is_not_diarized(void **state) {
    (void)state;
    static const char *const cases[][2] = {
        {"transcribe mics --array", "A.Array1\nB.Array1\n"},
        {"transcribe mics --enhance none --rttm both.stm", "A\nB\n"},
        {"transcribe mics/A.* --reference-channel 1", "A.Array1\n"},
        {"transcribe mics/A.* --moving-speakers", "A.Array1\n"},
        {"transcribe mics/A.* --channels 0,2", "A.Array1\n"},
        {"transcribe mics/A.* --enhance none --per-channel", "A.Array1\n"},
        {"transcribe three.wav --enhance none --channels 0,1", "three\n"},
        {"transcribe three.wav --enhance none --channels 0,1 --per-channel", "three\n"},
        {"transcribe three.wav --enhance none --channels 0 --per-channel", ""},
        {"diarize mics --per-channel", "A.Array1\nB.Array1\n"}};
    record_microphones();
    test_write("both.stm", "A 1 Ann 0 3 -\nB 1 Bob 0 3 -\n");
    for (size_t i = 0; i < CT_COUNT(cases); i++)
        assert_string_equal(output_of(test_format(
                                "crosstalk %s %s --format stm -o heard.stm && cut -d' ' -f1 heard.stm | uniq",
                                cases[i][0], *cases[i][0] == 't' ? TINY : "--threads 1")),
                            cases[i][1]);
    assert_refused("crosstalk diarize talk.wav other.wav --per-channel", 1,
                   "not microphones of one recording");
    assert_refused("crosstalk transcribe talk.wav --array " TINY, 1, "transcribe --enhance wpe");
}

static void a_bad_file_costs_the_others_nothing(void **state) {
    (void)state;
    test_write("bad.wav", "RIFF");
    test_tones("silent.wav", "....................", 400, 1);
    assert_refused("crosstalk transcribe talk.wav bad.wav silent.wav other.wav --no-diarize -o all.stm " TINY,
                   1, "1 of 4 recordings failed");
    assert_string_equal(output_of("cut -d' ' -f1 all.stm | uniq"), "other\ntalk\n");
}

static void wrong_requests_are_refused_before_a_model_is_fetched(void **state) {
    (void)state;
    static const struct {
        const char *arguments;
        int status;
        const char *message;
    } cases[] = {
        {"transcribe talk.wav other.wav -o a.srt", 1, "one recording in a file"},
        {"transcribe talk.wav other.wav -o a.html", 1, "a page holds one recording"},
        {"transcribe talk.wav -o a.docx", 2, "names no format"},
        {"transcribe talk.wav --rttm talk.rttm -o talk.rttm", 2, "overwrit"},
        {"transcribe talk.wav --rttm talk.rttm --num-speakers 2", 2,
         "--num-speakers does not go with --rttm"},
        {"transcribe talk.wav --lm talk.ctm", 1, "not an ARPA model"},
        {"transcribe talk.wav --no-diarize --lm-weight 1 " TINY, 2, "only with --lm"},
        {"transcribe talk.wav --no-diarize --word-bonus -1 " TINY, 2, "only with --lm"},
        {"transcribe talk.wav -m eend-retnet", 1, "does not recognise words"},
        {"transcribe talk.wav", 1, "facebook/wav2vec2-base-960h"},
        {"transcribe tlak.wav", 1, "tlak.wav: cannot open"},
        {"align tlak.wav 'A BAD CAB'", 1, "tlak.wav: cannot open"},
        {"align talk.wav", 2, "its TEXT must follow"},
        {"align talk.wav missing.txt", 1, "missing.txt"},
    };
    for (size_t i = 0; i < CT_COUNT(cases); i++)
        assert_refused(test_format("HF_HOME=empty HF_HUB_OFFLINE=1 crosstalk %s", cases[i].arguments),
                       cases[i].status, cases[i].message);
}

static void align_takes_a_text_in_any_form(void **state) {
    (void)state;
    test_write("talk.txt", "A bad\r\ncab.\r\n");
    const char *words = output_of("crosstalk align talk.wav talk.txt " TINY);
    assert_contains(words, " cab. ");
    assert_string_equal(output_of("crosstalk align talk.wav 'A bad cab.' " TINY), words);
    assert_contains(output_of("crosstalk align talk.wav 'a cab 3.50' " TINY), " 3.50 ");
    assert_contains(output_of("crosstalk align talk.wav 'bad and/or cab' " TINY), " and/or ");
    assert_refused("crosstalk align talk.wav cab " TINY, 1, "end it with a space");
    assert_contains(output_of("crosstalk align talk.wav 'cab ' " TINY), " cab ");
    assert_refused("crosstalk align talk.wav 'my talk.txt' " TINY, 1, "no such file");
    assert_contains(output_of("crosstalk align corpus data/text " TINY), " CAD ");
    test_write("ids.txt", "talk A bad cab.\n");
    assert_string_equal(output_of("mkdir lone && cp talk.wav lone && crosstalk align lone ids.txt " TINY),
                        words);
    test_write("turns.stm", "talk 1 Ann 0 0.5 BAD\ntalk 1 Bob 2.5 3 CAB\n");
    assert_contains(output_of("crosstalk align talk.wav turns.stm --format stm " TINY), "Bob 2.");
    assert_refused("crosstalk align talk.wav '' " TINY, 1, "talk: the text is empty");
    assert_refused("yes BAD | head -50 | crosstalk align talk.wav - " TINY, 1, "talk: the text is too long");
}

static void an_aligned_corpus_has_word_times(void **state) {
    (void)state;
    test_result result =
        test_shell("cp -r data gaps && printf 'talk A BAD C4B\\nother\\n' >gaps/text && "
                   "crosstalk prepare kaldi gaps -o gappy && crosstalk align gappy -o aligned " TINY);
    assert_exit(result, 0);
    assert_contains(result.err, "other: the text is empty");
    assert_contains(result.err, "talk: the character \"4\"");
    ct_corpus corpus = test_load_corpus("aligned");
    for (size_t i = 0; i < corpus.cuts.count; i++) {
        const ct_supervision *speech = corpus.cuts.items[i].supervisions;
        assert_int_equal(speech->word_count, *speech->text ? 3 : 0);
        assert_true(!*speech->text ||
                    (speech->words[2].end <= speech->end && !strcmp(speech->words[2].text, "C4B")));
    }
    ct_corpus_free(&corpus);
}

static void simulate_cuts_at_the_pauses_between_words(void **state) {
    (void)state;
    test_write("timed/recordings.jsonl",
               "{\"id\":\"talk\",\"sources\":[{\"type\":\"file\",\"channels\":[0],\"source\":\"talk.wav\"}],"
               "\"sampling_rate\":8000,\"num_samples\":24000,\"duration\":3}\n");
    test_write(
        "timed/supervisions.jsonl",
        "{\"id\":\"u\",\"recording_id\":\"talk\",\"start\":0.1,\"duration\":2.8,\"speaker\":\"ann\","
        "\"text\":\"A B C D\",\"alignment\":{\"word\":[[\"A\",0.2,0.4],[\"B\",0.8,0.5,null],[\"\",1.3,0.5],"
        "[\"C\",1.8,0.4,0.9],{\"symbol\":\"D\",\"start\":2.4,\"duration\":0.3}]}}\n");
    output_of("crosstalk simulate timed --split-pauses 0.2 --speakers 1 --count 1 --duration 5 -o parts");
    ct_corpus corpus = test_load_corpus("parts");
    const ct_cut *cut = corpus.cuts.items;
    assert_true(cut->supervision_count >= 2);
    for (const ct_supervision *part = cut->supervisions; part < cut->supervisions + cut->supervision_count;
         part++) {
        const ct_track *track = &cut->tracks[part->track];
        bool is_first = strcmp(part->text, "A B") == 0;
        assert_string_equal(part->text, is_first ? "A B" : "C D");
        assert_int_equal(part->start - track->offset + track->start,
                         (is_first ? 200 : 1800) * CT_MILLISECOND);
        assert_int_equal(part->end - part->start, (is_first ? 1100 : 900) * CT_MILLISECOND);
    }
    ct_corpus_free(&corpus);
    assert_refused("crosstalk simulate corpus --split-pauses 0.2 -o none", 1, "crosstalk align");
}

static void a_vocabulary_outlives_the_file_that_it_came_from(void **state) {
    (void)state;
    test_write("pieces.txt", "A BAD CAB\nDAB A CAD ZED\n");
    const char *train =
        TRAIN "-o pieces tokenizer.kind=sentencepiece tokenizer.size=10 tokenizer.text=pieces.txt";
    output_of(test_format("%s && rm pieces.txt && %s train.steps=3", train, train));
    output_of("crosstalk export pieces -o pieces.safetensors --dtype int8 && rm -r pieces");
    output_of(TRAIN
              "-o derived --init pieces.safetensors && crosstalk export derived -o derived.safetensors");
    test_result aligned = test_shell("crosstalk align talk.wav 'zed zed' -m derived.safetensors --quiet");
    assert_exit(aligned, 0);
    assert_string_equal(aligned.err, "");
    assert_contains(output_of("head -c 8000 derived.safetensors | tr -d '\\0'"), "attachments/sentencepiece");

    test_result renewed = test_shell(TRAIN "-o renewed --init pieces.safetensors tokenizer.kind=characters");
    assert_exit(renewed, 0);
    assert_contains(renewed.err, "another vocabulary");
}

static void every_command_finds_known_labels_by_one_rule(void **state) {
    (void)state;
    static const char *const commands[] = {
        "transcribe " TINY "--rttm", "transcribe " TINY "--enhance none --rttm",
        "transcribe --no-diarize --words", "diarize --threads 1 --speech", "embed --threads 1 --speech"};
    test_write("one.stm", "talk 1 Ann 0.1 1.3 HELLO\n");
    test_write("two.stm", "talk 1 Ann 0.1 1.3 HELLO\nthird 1 Ann 0 1 HI\n");
    for (size_t i = 0; i < CT_COUNT(commands); i++) {
        assert_refused(test_format("crosstalk %s one.stm corpus", commands[i]), 0,
                       "warning: other: is not in the known");
        assert_refused(test_format("crosstalk %s one.stm other.wav | grep -q .", commands[i]), 0,
                       "of \"talk\" for it");
        assert_refused(test_format("crosstalk %s two.stm other.wav", commands[i]), 1,
                       "other: is not in the known");
    }
}

static void turns_that_are_left_out_are_told(void **state) {
    (void)state;
    test_write("odd.stm", "talk 1 Ann 0.1 1.3 A\ntalk 1 Ann 2 2 B\ntalk 1 Bob 7 8 C\n");
    test_result embedded = test_shell("crosstalk embed talk.wav --speech odd.stm --threads 1");
    assert_contains(embedded.err, "1 turn of no length");
    assert_contains(embedded.err, "1 turn after the audio ends at 3.000 s");
    assert_refused("crosstalk transcribe talk.wav --enhance none --rttm odd.stm " TINY, 0,
                   "1 turn after the audio ends");
}

static void known_words_that_overlap_stay_apart(void **state) {
    (void)state;
    /* Who the file says is speaking counts only where it tells two voices apart: "four" changes hands. */
    static const char *const files[][2] = {
        {"both.stm", "talk 1 y 0.5 1.1 oh yes\ntalk 1 x 0 1.6 one two three\ntalk 1 z 2.7 2.8 four\ntalk 1 y "
                     "2.8 3 five\n"},
        {"both.ctm",
         "talk A 0 0.5 one\ntalk B 0.5 0.2 oh\ntalk A 0.5 0.5 two\ntalk B 0.8 0.3 yes\ntalk A 1 0.6 three\n"
         "talk A 2.7 0.1 four\ntalk B 2.8 0.2 five\n"}};
    test_write("turns.stm", "talk 1 Ann 0 3 -\ntalk 1 Bob 0.4 1.2 -\n");
    for (size_t i = 0; i < CT_COUNT(files); i++) {
        test_write(files[i][0], files[i][1]);
        assert_string_equal(
            output_of(test_format(
                "crosstalk transcribe talk.wav --rttm turns.stm --words %s | cut -d' ' -f4-", files[i][0])),
            "Ann: one two three\nBob: oh yes\nAnn: four five\n");
    }
}

static void one_bad_segment_costs_an_alignment_nothing(void **state) {
    (void)state;
    const char *bad =
        "talk 1 Ann 1 1.2 ♪ ♪\ntalk 1 Ann 1.3 1.4 [noise]\ntalk 1 Bob 1.5 1.7 1984\n"
        "talk 1 Ann 2 2.1 BAD CAB BAD CAB BAD CAB BAD CAB BAD CAB BAD CAB\ntalk 1 Ann 9 10 DAB\n";
    test_write("some.stm", test_format("talk 1 Ann 0 0.5 CAD\n%s", bad));
    test_result result = test_shell("crosstalk align talk.wav some.stm --format ctm-speakers " TINY);
    assert_exit(result, 0);
    assert_contains(result.err, "talk at 1.50 s: no word of the text can be spelled");
    assert_contains(result.err, "5 of 6 segments could not be aligned");
    assert_contains(result.out, " CAD ");
    assert_contains(result.out, "talk 1 1.500 0.200 1984 0 lex Bob\n");
    test_write("none.stm", bad);
    assert_refused("crosstalk align talk.wav none.stm " TINY, 1, "no segment could be aligned");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_format_gets_the_segments_that_suit_it),
        cmocka_unit_test(a_pipe_gives_what_its_file_gives),
        cmocka_unit_test(a_language_model_chooses_the_words),
        cmocka_unit_test(microphones_are_joined_and_a_dead_one_is_not_diarized),
        cmocka_unit_test(a_bad_file_costs_the_others_nothing),
        cmocka_unit_test(wrong_requests_are_refused_before_a_model_is_fetched),
        cmocka_unit_test(align_takes_a_text_in_any_form),
        cmocka_unit_test(an_aligned_corpus_has_word_times),
        cmocka_unit_test(simulate_cuts_at_the_pauses_between_words),
        cmocka_unit_test(a_vocabulary_outlives_the_file_that_it_came_from),
        cmocka_unit_test(every_command_finds_known_labels_by_one_rule),
        cmocka_unit_test(turns_that_are_left_out_are_told),
        cmocka_unit_test(known_words_that_overlap_stay_apart),
        cmocka_unit_test(one_bad_segment_costs_an_alignment_nothing),
    };
    return cmocka_run_group_tests(tests, train_tiny_model, NULL);
}
