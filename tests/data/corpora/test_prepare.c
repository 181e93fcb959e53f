#include "data/corpora/levels.h"
#include "tests/data/corpora/voices.h"
#include "tests/support/support.h"

#include <string.h>

#define SECOND "##########"

/* Prepares a corpus, and gives its turns as lines of "CUT START DURATION SPEAKER". */
static const char *prepare(const char *arguments) {
    test_result result = test_shell(
        "crosstalk prepare %s -o out && awk '{print $2, $4 + 0, $5 + 0, $8}' out/ref.rttm", arguments);
    assert_exit(result, 0);
    ct_corpus corpus = test_load_corpus("out");
    ct_corpus_free(&corpus);
    return result.out;
}

static void assert_refused(const char *arguments, int status, const char *part) {
    test_result result = test_shell("crosstalk prepare %s -o refused", arguments);
    assert_exit(result, status);
    assert_contains(result.err, part);
    assert_exit(test_shell("test ! -e refused/cuts.jsonl.gz"), 0);
}

static int first_channel_count(void) {
    ct_corpus corpus = test_load_corpus("out");
    int count = corpus.cuts.items->channel_count;
    ct_corpus_free(&corpus);
    return count;
}

/* BS.1770: a full-scale sine of 997 Hz reads -3.01 LUFS, and silence beside it is gated out. */
static void loudness_meets_the_standard(void **state) {
    (void)state;
    static float samples[20 * 48000];
    ct_error error = {0};
    for (int rate = 16000; rate <= 48000; rate += 16000) {
        memset(samples, 0, sizeof samples);
        assert_near(ct_loudness(samples, rate, rate, &error), CT_SILENCE_LUFS, 0);
        for (int i = 0; i < 10 * rate; i++)
            samples[i] = (float)sin(2 * M_PI * 997 * i / rate);
        assert_near(ct_loudness(samples, 10L * rate, rate, &error), -3.01, rate == 48000 ? 0.005 : 0.05);
        assert_near(ct_loudness(samples, 20L * rate, rate, &error), -3.01, 0.15);
        assert_near(ct_loudness(samples, rate / 5, rate, &error), -3.01, 0.05);
    }
}

static void folders_are_trimmed_and_filtered(void **state) {
    (void)state;
    test_tones("f/ann lee/sub/hi.wav", ".....####.###......##...", 400, 1);
    test_tones("f/ann lee/beep.wav", "##", 400, 1);
    test_tones("f/ann lee/silence/1.wav", ".....", 400, 1);
    test_tones("f/ann lee/empty.wav", "", 400, 1);
    test_write("f/ann lee/sub/hi.txt", "hello\n  there");
    assert_exit(test_shell("ln -s 'ann lee' f/alias"), 0);
    assert_string_equal(prepare("folders f --exclude 'beep*' --exclude silence/"),
                        "ann_lee-sub-hi 0 2.4 ann_lee\n");
    assert_contains(test_read(test_path("out/ref.stm")), "hello there");
    assert_string_equal(prepare("folders f/ --trim --min-duration 0.3"), "ann_lee-sub-hi 0.2 1.6 ann_lee\n");
    assert_string_equal(prepare("folders f --trim --split-pauses 0.5 --exclude beep.wav --rename ann_lee=x"),
                        "ann_lee-sub-hi.1 0.2 0.8 x\nann_lee-sub-hi.2 0.2 0.2 x\n");
    assert_exit(test_shell("test ! -e out/ref.stm"), 0);
    assert_refused("folders f --min-duration 9", 1, "gives no cuts");
    assert_refused("folders f --rename nobody=x", 1, "no speaker \"nobody\"");
    assert_refused("folder f", 2, "folders");
    assert_refused("folders f --split-pauses 1", 2, "needs --trim");
    test_write("f/ann lee/broken.wav", "not audio");
    assert_refused("folders f", 1, "broken.wav");
}

static void holding_out_keeps_prompts_or_speakers_apart(void **state) {
    (void)state;
    test_make_voices();
    prepare("folders voices --hold-out 0.4 --held-out held --rename bob=ann");
    assert_string_equal(
        test_shell("for c in out held; do cut -d' ' -f2 $c/ref.rttm | cut -d- -f2 | sort -u; done | wc -l")
            .out,
        "10\n");
    assert_string_equal(test_shell("cat out/ref.rttm held/ref.rttm | wc -l").out, "40\n");
    prepare("folders voices --hold-out 0.25 --hold-out-by speaker --held-out held");
    assert_string_equal(
        test_shell("for c in out held; do cut -d' ' -f8 $c/ref.rttm | sort -u | wc -l; done").out, "3\n1\n");
    assert_refused("folders voices --hold-out 0.25", 2, "go together");
}

static void librispeech(void **state) {
    (void)state;
    test_tones("ls/19/198/19-198-0000.flac", SECOND, 400, 1);
    test_write("ls/19/198/19-198.trans.txt", "19-198-0000 CHAPTER ONE\r\n19-198-0001 NOT HERE\r\n");
    assert_string_equal(prepare("librispeech ls"), "19-198-0000 0 1 19\n");
    assert_contains(test_read(test_path("out/ref.stm")), "CHAPTER ONE\n");
}

static void kaldi_runs_commands_only_when_allowed(void **state) {
    (void)state;
    test_tones("k/audio/a b.wav", SECOND SECOND, 400, 2);
    test_write("k/wav.scp", "call audio/a b.wav\n");
    test_write("k/utt2spk", "u1 ann\nu2\tbob\n");
    test_write("k/text", "u1 one  two\nu2 three\n");
    test_write("k/segments", "u2 call 1 -1 1\nu1 call 0.25 1.5 0\n");
    assert_string_equal(prepare("kaldi k"), "call 0.25 1.25 ann\ncall 1 1 bob\n");
    assert_contains(test_read(test_path("out/ref.stm")), "one two\n");
    assert_string_equal(prepare("kaldi k --utterances"), "u1 0 1.25 ann\nu2 0 1 bob\n");
    assert_int_equal(first_channel_count(), 1);
    test_write("k/wav.scp", "call touch ran && cat 'k/audio/a b.wav' |\n");
    assert_refused("kaldi k", 1, "wav.scp:1: the audio of call comes from a command");
    assert_exit(test_shell("test ! -e ran"), 0);
    assert_contains(prepare("kaldi k --allow-commands"), "call 1 1 bob");
    test_write("k/segments", "u1 call 0,25 1,5\n");
    assert_refused("kaldi k --allow-commands", 1, "segments:1");
    test_write("k/wav.scp", "call false |\n");
    assert_refused("kaldi k --allow-commands", 1, "this command failed");
}

static void rttm_and_textgrid(void **state) {
    (void)state;
    test_tones("r/wav/m_MS01.wav", SECOND SECOND SECOND, 400, 1);
    test_write("r/all.rttm",
               "SPEAKER m 1 0.5 1 <NA> <NA> a <NA> <NA>\nSPEAKER m 1 1.25 9 <NA> <NA> b <NA> <NA>\n");
    test_write("part.uem", "m 1 0 1\nm 1 2 2.5\n");
    assert_string_equal(prepare("rttm r"), "m 0.5 1 a\nm 1.25 1.75 b\n");
    assert_string_equal(prepare("rttm r/all.rttm --uem part.uem"),
                        "m-00000000 0.5 0.5 a\nm-00002000 0 0.5 b\n");
    assert_refused("rttm r --audio ls", 1, "no audio for the recording m");
    assert_exit(test_shell("crosstalk prepare rttm r -o r/made && crosstalk prepare rttm r -o r/made"), 0);
    assert_contains(test_shell("crosstalk convert r/made").out, "SPEAKER m 1 1.250 1.750");
    assert_refused("rttm r", 1, "another file labels the recording m");
    test_write("r/ref.stm", "mine");
    assert_contains(test_shell("crosstalk prepare rttm r/all.rttm -o r").err, "ref.stm would be overwritten");
    assert_string_equal(test_read(test_path("r/ref.stm")), "mine");
    test_write("r/grids/m.TextGrid",
               "File type = \"ooTextFile\"\nObject class = \"TextGrid\"\n\n0\n3\n<exists>\n1\n"
               "\"IntervalTier\"\n\"N_SPK1\"\n0\n3\n2\n0\n1\n\"\"\n1\n3\n\"你好\"\n");
    assert_string_equal(prepare("textgrid r"), "m 1 2 N_SPK1\n");
    assert_exit(test_shell("gzip r/grids/m.TextGrid"), 0);
    assert_string_equal(prepare("textgrid r"), "m 1 2 N_SPK1\n");
}

static void libricss(void **state) {
    (void)state;
    for (int i = 0; i < 2; i++) {
        const char *folder = test_format("css/OV10/overlap_ratio_10.0_sil0.1_1.0_session%d_actual10.1", i);
        test_tones(test_format("%s/record/raw_recording.wav", folder), SECOND, 400, 7);
        test_write(test_format("%s/transcription/meeting_info.txt", folder),
                   "start_time\tend_time\tspeaker\tutterance_id\ttranscription\n0.25\t0.75\t61\t61-70968-"
                   "0000\tHE, TOO\n");
    }
    assert_string_equal(prepare("libricss css --split dev"), "OV10_session0 0.25 0.5 61\n");
    assert_int_equal(first_channel_count(), 1);
    assert_string_equal(prepare("libricss css --split test --microphones array"),
                        "OV10_session1 0.25 0.5 61\n");
    assert_int_equal(first_channel_count(), 7);
    prepare("libricss css --split dev --normalize");
    assert_contains(test_shell("cat out/ref.stm").out, " he too\n");
}

static void librimix(void **state) {
    (void)state;
    test_tones("mix/dev/mix_clean/1-2-3_4-5-6.wav", SECOND, 400, 1);
    test_tones("mix/dev/s1/1-2-3_4-5-6.wav", "..######..", 400, 1);
    test_tones("mix/dev/s2/1-2-3_4-5-6.wav", "####......", 400, 1);
    test_write("mix/metadata/mixture_dev.csv",
               "mixture_ID,mixture_path\nx,\"dev/mix_clean/1-2-3_4-5-6.wav\"\n");
    assert_string_equal(prepare("librimix mix/dev --trim"), "1-2-3_4-5-6 0 0.4 4\n1-2-3_4-5-6 0.2 0.6 1\n");
    assert_contains(prepare("librimix mix/metadata/mixture_dev.csv"), "1-2-3_4-5-6 0 1 1\n");
}

static void ami_microphones_and_parts(void **state) {
    (void)state;
    test_write("ami/corpusResources/meetings.xml",
               "<root><meeting observation='ES2004a'><speaker "
               "nxt_agent='A' channel='1' global_name='FEE013'/></meeting></root>");
    test_write("ami/words/ES2004a.A.words.xml",
               "<?xml version='1.0' encoding='ISO-8859-1'?>\n<root><w starttime='0.1' "
               "endtime='0.3'>caf\xe9</w><w>it&#39;s</w>"
               "<w starttime='0.3' endtime='0.3' punc='true'>.</w><vocalsound starttime='0.3' endtime='0.5'/>"
               "<w starttime='0.5' endtime='0.6'>so</w><w starttime='0.6' endtime='0.9'>on</w></root>");
    for (int i = 1; i <= 8; i++)
        test_tones(test_format("ami/ES2004a/audio/ES2004a.Array1-0%d.wav", i), SECOND, 400, 1);
    assert_string_equal(prepare("ami ami --split test"), "ES2004a 0.1 0.2 FEE013\nES2004a 0.5 0.4 FEE013\n");
    assert_string_equal(prepare("ami ami --microphones array --split-pauses 0.3"),
                        "ES2004a 0.1 0.8 FEE013\n");
    assert_contains(test_read(test_path("out/ref.stm")), "café it's so on\n");
    assert_int_equal(first_channel_count(), 8);
    for (int i = 0; i < 2; i++)
        test_tones(test_format("ami/ES2004a/audio/ES2004a.Headset-%d.wav", i), SECOND, 400, 1);
    prepare("ami ami --microphones headsets --utterances");
    assert_int_equal(first_channel_count(), 1);
    assert_contains(test_shell("gzip -dc out/cuts.jsonl.gz | tr -d ' '").out, "\"channel\":1,\"supervisions");
    assert_refused("ami ami --split train", 1, "gives no cuts");
    assert_refused("ami ami --microphones mix", 1, "ES2004a.Mix-Headset.wav");
    test_write("ami/words/ES2004a.A.words.xml", "<root>\n<w></root>");
    assert_refused("ami ami", 1, "words.xml:2: mismatched tag");
}

/* That clip is the meeting's first 30 s, and was labelled from the same words by other code. */
static void ami_gives_the_turns_of_a_real_clip(void **state) {
    (void)state;
    const char *clips = test_data("eval/ami");
    assert_exit(test_shell("mkdir clip && cp '%s/dev00.flac' clip/ES2003a.Mix-Headset.flac", clips), 0);
    prepare(test_format("ami '%s' --audio clip --split-pauses 0.5", test_data("formats/ami-annotations")));
    const char *fields = "awk '{$1 = \"\"; $4 = sprintf(\"%.2f\", $4); $5 = sprintf(\"%.2f\", $5); print}'";
    assert_string_equal(test_shell("%s out/ref.stm", fields).out,
                        test_shell("grep ^dev00 '%s/ref.stm' | %s", clips, fields).out);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loudness_meets_the_standard),
        cmocka_unit_test(folders_are_trimmed_and_filtered),
        cmocka_unit_test(holding_out_keeps_prompts_or_speakers_apart),
        cmocka_unit_test(librispeech),
        cmocka_unit_test(kaldi_runs_commands_only_when_allowed),
        cmocka_unit_test(rttm_and_textgrid),
        cmocka_unit_test(libricss),
        cmocka_unit_test(librimix),
        cmocka_unit_test(ami_microphones_and_parts),
        cmocka_unit_test(ami_gives_the_turns_of_a_real_clip),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
