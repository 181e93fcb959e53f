/* crosstalk: who spoke when, and what did they say.
 *
 *     crosstalk_error error = {0};
 *     crosstalk_model *model = crosstalk_model_load(CROSSTALK_DIARIZATION, NULL, NULL, &error);
 *     crosstalk_worker *worker = crosstalk_worker_new(NULL, &error);
 *     crosstalk_audio *audio = crosstalk_audio_new(&error);
 *     crosstalk_audio_add_path(audio, "meeting.wav", &error);
 *     crosstalk_result *turns = crosstalk_diarize(worker, model, audio, NULL, &error);
 *     if (crosstalk_result_write(turns, "meeting.rttm", NULL, &error) != CROSSTALK_OK)
 *         fprintf(stderr, "%s\n", error.message);
 *
 * Errors stick. A call that can fail takes an error last, and returns NULL or a status. If the error already
 * holds a failure, the call does nothing and fails too, so a run of calls needs one check. Set the error to
 * zero to go on. It may be NULL. The library never exits, and ignores the program's locale. It never prints,
 * but the MP3 decoder below it (libmpg123, through libsndfile) writes to standard error about a damaged file.
 *
 * Ownership. A pointer that is not const is the caller's, to give to its _free function, all of which take
 * NULL. A const pointer lasts until the handle that it came from changes or is freed. Arguments are not kept
 * after a call unless its comment says so.
 *
 * Threads. Any number of threads may share a handle that they pass as const: models, voices, results and
 * reports. Workers, audio and streams serve one thread at a time. Callbacks run on the calling thread,
 * except for the log's.
 *
 * Options. Start from the _defaults function and change what you need, or pass NULL. Later versions put new
 * members in `reserved`, so sizes never change.
 *
 * Times are seconds. Samples are floats with full scale at 1. Text is UTF-8. */
#ifndef CROSSTALK_H
#define CROSSTALK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CROSSTALK_VERSION "0.1.0"

/* For a whole-number option that the library is to choose. For a real number, NaN does the same. */
#define CROSSTALK_AUTO (-1)

/* ---- Errors and messages ---- */

typedef enum {
    CROSSTALK_OK = 0,
    CROSSTALK_ERROR_INPUT = 1,  /* a file or the samples are wrong */
    CROSSTALK_ERROR_USAGE = 2,  /* the call is wrong */
    CROSSTALK_ERROR_IO = 3,     /* the system refused to read or write */
    CROSSTALK_ERROR_MEMORY = 4, /* of the host or of a GPU */
    CROSSTALK_ERROR_LIMIT = 5,  /* the input is past a stated limit */
    CROSSTALK_ERROR_SHAPE = 6,  /* a model's tensors do not fit together */
    CROSSTALK_ERROR_DEVICE = 7,
    CROSSTALK_ERROR_CANCELLED = 8 /* by a callback */
} crosstalk_status;

typedef struct {
    crosstalk_status status;
    char message[1024]; /* the file, the line, the cause and the mend, as far as each is known */
} crosstalk_error;

/* Of the library that is running, which may be later than CROSSTALK_VERSION. */
const char *crosstalk_version(void);

/* A word for a status, such as "memory". */
const char *crosstalk_status_name(crosstalk_status status);

typedef void crosstalk_log_callback(void *user, bool is_warning, const char *message);

/* Receives the notes and warnings of the whole process, such as that a file is cut short: from any thread,
 * but one at a time. It must not call the library. They are dropped until this is called, or after NULL. */
void crosstalk_set_log(crosstalk_log_callback *callback, void *user);

/* Is told often how much of a call is done, from 0 to 1. Returns false to cancel the call. */
typedef bool crosstalk_progress_callback(void *user, double done);

/* Frees a string or samples that the library returned. */
void crosstalk_free(void *memory);

/* ---- Models: loaded once, and shared ---- */

typedef struct crosstalk_model crosstalk_model;

typedef enum {
    CROSSTALK_DETECTION = 1,     /* default: bundled */
    CROSSTALK_DIARIZATION = 2,   /* default: the bundled detector and embedder, and clustering */
    CROSSTALK_TRANSCRIPTION = 3, /* default: facebook/wav2vec2-base-960h (English, 380 MB), fetched once */
    CROSSTALK_STREAMING = 4      /* a transducer or SURT; there is no default */
} crosstalk_job;

typedef struct {
    size_t size;                           /* set by the _defaults function, here and in all options */
    const char *device;                    /* "cpu" (the default), "cuda" or "cuda:N" */
    int threads;                           /* for loading; by default one per core */
    const char *embedder;                  /* diarization: the model of voices that goes with a detector */
    const char *plda;                      /* diarization: a file from `crosstalk plda` */
    const char *language_model;            /* transcription: an ARPA file of words */
    const char *fusion;                    /* of a multilingual detector: "vote", "single" or "logistic" */
    crosstalk_progress_callback *progress; /* of each download */
    void *user;
    const char *precision; /* "fp32", "tf32", "bf16" or "int8"; by default as it is stored */
    uint64_t reserved[15];
} crosstalk_model_options;

crosstalk_model_options crosstalk_model_defaults(void);

/* Loads all that the job needs. `name` is a file, a bundled model, a name on the Hugging Face hub, or NULL
 * for the job's default. For diarization it names a model that does the whole job, or a detector. A model of
 * the wrong kind is a CROSSTALK_ERROR_INPUT. */
crosstalk_model *crosstalk_model_load(crosstalk_job job, const char *name,
                                      const crosstalk_model_options *options, crosstalk_error *error);

/* Whether it serves for this job. One loaded for diarization may also detect speech, for example. */
bool crosstalk_model_can(const crosstalk_model *model, crosstalk_job job);

/* Such as "eend" or "wav2vec2". */
const char *crosstalk_model_kind(const crosstalk_model *model);

/* The rate that it works at. Audio of any other rate is resampled. */
int crosstalk_model_sample_rate(const crosstalk_model *model);

/* Free its voices and streams first. */
void crosstalk_model_free(crosstalk_model *model);

/* ---- Workers: one for each thread ---- */

/* Holds the working memory of calls, and reuses it. It serves any model of its device, and stays usable after
 * a failure. */
typedef struct crosstalk_worker crosstalk_worker;

/* Is told that one recording among several cannot be read. Returns true to leave it out and go on. */
typedef bool crosstalk_skip_callback(void *user, const char *recording, const char *message);

typedef struct {
    size_t size;
    const char *device; /* that of the models; "cpu" by default */
    int threads;        /* that one call runs on; by default one per core. Give 1 if each core has a worker */
    crosstalk_progress_callback *progress;
    crosstalk_skip_callback *skip; /* without it, a bad recording fails the call */
    void *user;                    /* kept, and given to both */
    const char *precision; /* that of the models. Only a GPU needs it, as it has one for all products */
    uint64_t reserved[15];
} crosstalk_worker_options;

crosstalk_worker_options crosstalk_worker_defaults(void);
crosstalk_worker *crosstalk_worker_new(const crosstalk_worker_options *options, crosstalk_error *error);
void crosstalk_worker_free(crosstalk_worker *worker);

/* ---- Audio: the recordings to work on ---- */

/* A list of recordings, each with an id of its own. Files are read in blocks, when a call needs them. */
typedef struct crosstalk_audio crosstalk_audio;

crosstalk_audio *crosstalk_audio_new(crosstalk_error *error);

/* Adds an audio file, the audio files in and below a folder, the cuts of a corpus, or standard input ("-"). A
 * file's id is its name without the extension. A failure adds nothing. */
crosstalk_status crosstalk_audio_add_path(crosstalk_audio *audio, const char *path, crosstalk_error *error);

/* Adds `count` samples of each channel, interleaved. They are not copied: keep them until the audio is freed.
 */
crosstalk_status crosstalk_audio_add_samples(crosstalk_audio *audio, const char *id, const float *samples,
                                             size_t count, int sample_rate, int channel_count,
                                             crosstalk_error *error);

/* How many recordings it holds. */
size_t crosstalk_audio_count(const crosstalk_audio *audio);

/* NULL past the last. */
const char *crosstalk_audio_id(const crosstalk_audio *audio, size_t index);

/* The file or the corpus that a recording is in. NULL for samples, and past the last. */
const char *crosstalk_audio_path(const crosstalk_audio *audio, size_t index);

/* Decodes a whole recording, mixed to one channel, at this rate. Give the samples to crosstalk_free. */
float *crosstalk_audio_decode(crosstalk_audio *audio, size_t index, int sample_rate, size_t *count,
                              crosstalk_error *error);

void crosstalk_audio_free(crosstalk_audio *audio);

/* ---- Results: who spoke when, and what they said ---- */

typedef struct crosstalk_result crosstalk_result;

/* A region of speech, a speaker's turn, an utterance or a word. */
typedef struct {
    const char *recording; /* its id; NULL if there is no such segment */
    const char *speaker;   /* "" if not known */
    const char *text;      /* "" if there are no words */
    double start, end;
    double confidence; /* from 0 to 1; NaN if not known */
    int channel;       /* from 0: SURT's output channel, or the one that a file names */
    uint64_t reserved[5];
} crosstalk_segment;

/* An empty one, for segments of your own. */
crosstalk_result *crosstalk_result_new(crosstalk_error *error);

/* Copies the strings. The speaker and the text may be NULL. Not for the result of a transcription. */
crosstalk_status crosstalk_result_add(crosstalk_result *result, const char *recording, double start,
                                      double end, const char *speaker, const char *text,
                                      crosstalk_error *error);

/* Reads a file, or a folder of them. `format` is "rttm", "uem", "stm", "ctm", "ctm-speakers", "seglst",
 * "textgrid", "textgrid-short", "audacity", "srt", "vtt", "kaldi" or "trn", or NULL to find out. */
crosstalk_result *crosstalk_result_read(const char *path, const char *format, crosstalk_error *error);

/* Segments come by recording, and then by their start; those that you add come last. A job's recordings are
 * in the order of its audio, and those that were read in the byte order of their ids. */
size_t crosstalk_result_segment_count(const crosstalk_result *result);
crosstalk_segment crosstalk_result_segment(const crosstalk_result *result, size_t index);

/* A transcription has utterances as its segments, and also each word by itself. */
size_t crosstalk_result_word_count(const crosstalk_result *result);
crosstalk_segment crosstalk_result_word(const crosstalk_result *result, size_t index);

/* Writes the file whole or not at all. "-" is standard output, and a folder gets a file for each recording.
 * `format` is one of those above or "text", or NULL for what the extension names: RTTM where there is none,
 * and an unknown one is an error. A transcription is written as words, utterances or subtitles' cues, as
 * suits the format. */
crosstalk_status crosstalk_result_write(const crosstalk_result *result, const char *path, const char *format,
                                        crosstalk_error *error);

/* The same as a string, to give to crosstalk_free. */
char *crosstalk_result_print(const crosstalk_result *result, const char *format, crosstalk_error *error);

void crosstalk_result_free(crosstalk_result *result);

/* ---- Detection ---- */

typedef struct {
    size_t size;
    bool overlap;        /* find where two or more talk at once, instead of all speech */
    double threshold;    /* a probability; a higher one finds less. By default the model's */
    double min_pause;    /* join regions that are less than this apart, */
    double min_duration; /* then leave out those shorter than this, */
    double padding;      /* then widen each by this on both sides. All are 0 by default */
    uint64_t reserved[16];
} crosstalk_detect_options;

crosstalk_detect_options crosstalk_detect_defaults(void);

/* Regions whose speaker is "speech", or "overlap". */
crosstalk_result *crosstalk_detect(crosstalk_worker *worker, const crosstalk_model *model,
                                   crosstalk_audio *audio, const crosstalk_detect_options *options,
                                   crosstalk_error *error);

/* ---- Diarization ---- */

/* People whom a model is to call by name: one for diarization, or a SURT model that knows speakers. */
typedef struct crosstalk_voices crosstalk_voices;

/* The model must outlive them. */
crosstalk_voices *crosstalk_voices_new(const crosstalk_model *model, crosstalk_error *error);

/* Learns a voice from recordings of that person alone: ten seconds or so. SURT takes one recording
 * of each person. A name such as "speaker2" is refused. */
crosstalk_status crosstalk_voices_enroll(crosstalk_voices *voices, crosstalk_worker *worker, const char *name,
                                         crosstalk_audio *audio, crosstalk_error *error);

void crosstalk_voices_free(crosstalk_voices *voices);

typedef struct {
    size_t size;
    int min_speakers, max_speakers; /* give both one number if you know it */
    const char *method;             /* of clustering: "auto" (the default), "spectral", "ahc" or "vbx" */
    double threshold;               /* clusters that are less alike stay apart: higher gives more speakers */
    const crosstalk_voices *voices; /* of the same model */
    double voice_threshold;         /* the least cosine at which a speaker gets a voice's name */
    const crosstalk_result *speech; /* known speech: label all of its segments, and nothing else */
    bool exclusive;                 /* one speaker at a time */
    bool per_channel;               /* diarize each channel and fuse the results, instead of mixing them */
    bool with_confidence;           /* give each turn one */
    uint64_t seed;
    uint64_t reserved[16];
} crosstalk_diarize_options;

crosstalk_diarize_options crosstalk_diarize_defaults(void);

/* Turns. Speakers without a name are speaker1, speaker2... in each recording, by their first turn. */
crosstalk_result *crosstalk_diarize(crosstalk_worker *worker, const crosstalk_model *model,
                                    crosstalk_audio *audio, const crosstalk_diarize_options *options,
                                    crosstalk_error *error);

/* ---- Transcription ---- */

typedef enum {
    CROSSTALK_CHANNELS_MIXED = 0,
    CROSSTALK_CHANNELS_SPEAKERS = 1, /* each channel is one speaker, as in a recorded call */
    CROSSTALK_CHANNELS_ARRAY = 2     /* microphones: each turn is pulled out by GSS, and recognised alone */
} crosstalk_channels;

typedef struct {
    size_t size;
    /* Where the speakers come from: one of these two, or else the model itself if it knows speakers. */
    const crosstalk_model *diarizer;
    const crosstalk_result *turns;
    const crosstalk_diarize_options *diarize; /* for the diarizer */
    crosstalk_channels channels;
    int beam;                       /* hypotheses to keep; 1 is greedy */
    double language_weight;         /* of the language model's log probabilities */
    double word_bonus;              /* added to them for each word */
    const crosstalk_voices *voices; /* SURT: of the same model, if the speakers come from it */
    bool no_prefix;                 /* SURT: number the other speakers anew in each utterance group */
    uint64_t reserved[14];
} crosstalk_transcribe_options;

crosstalk_transcribe_options crosstalk_transcribe_defaults(void);

/* Utterances and words, with their speakers. */
crosstalk_result *crosstalk_transcribe(crosstalk_worker *worker, const crosstalk_model *model,
                                       crosstalk_audio *audio, const crosstalk_transcribe_options *options,
                                       crosstalk_error *error);

/* ---- Streaming ---- */

/* Live audio of one channel, whose words come as they are decided and never change. It needs no worker. */
typedef struct crosstalk_stream crosstalk_stream;

typedef struct {
    size_t size;
    int sample_rate; /* of what it is fed; by default the model's */
    int threads;     /* 1 by default */
    int beam;        /* this and the next three are as for a transcription */
    bool no_prefix;
    double word_bonus;
    const crosstalk_voices *voices;
    uint64_t reserved[14];
} crosstalk_stream_options;

crosstalk_stream_options crosstalk_stream_defaults(void);

/* The model must outlive it. */
crosstalk_stream *crosstalk_stream_new(const crosstalk_model *model, const crosstalk_stream_options *options,
                                       crosstalk_error *error);

/* Names whoever speaks in these few seconds. For a SURT model that knows speakers, before the first feed. */
crosstalk_status crosstalk_stream_enroll(crosstalk_stream *stream, const char *name, const float *samples,
                                         size_t count, crosstalk_error *error);

/* Takes the next samples, in blocks of any size. A block with a NaN is refused, and does no harm; after any
 * failure of the work itself, the stream can only be freed. */
crosstalk_status crosstalk_stream_feed(crosstalk_stream *stream, const float *samples, size_t count,
                                       crosstalk_error *error);

/* Ends the audio, which decides the last words. */
crosstalk_status crosstalk_stream_finish(crosstalk_stream *stream, crosstalk_error *error);

/* Takes the next decided word, or returns false. Its strings last until the next call on the stream. Its
 * recording is "stream". */
bool crosstalk_stream_next_word(crosstalk_stream *stream, crosstalk_segment *word);

void crosstalk_stream_free(crosstalk_stream *stream);

/* ---- Enhancement of microphone arrays ---- */

/* Of a turn's enhanced audio. A turn of up to a minute is one piece; those of a longer one come in order. */
typedef struct {
    crosstalk_segment turn;
    const float *samples; /* interleaved; they last until the callback returns */
    size_t count;         /* of each channel */
    int sample_rate;
    int channel_count;    /* 1, but all of them for WPE without a reference channel */
    double start;         /* of this piece in the recording */
    bool is_last;         /* of its turn */
    const char *fallback; /* why these are a microphone's own samples; NULL if they are enhanced */
} crosstalk_piece;

/* Returns false to cancel the call. */
typedef bool crosstalk_piece_callback(void *user, const crosstalk_piece *piece);

typedef struct {
    size_t size;
    const char *method;    /* "gss" (the default), "delay-and-sum", "wpe", or "none" to cut the turns out */
    int reference_channel; /* from 0 */
    int sample_rate;       /* by default the recording's own */
    int iterations;        /* of GSS's mixture model */
    double context;        /* of audio to learn from, on either side of a turn */
    bool moving_speakers;  /* each turn learns from itself alone */
    uint64_t reserved[16];
} crosstalk_enhance_options;

crosstalk_enhance_options crosstalk_enhance_defaults(void);

/* Pulls each turn's speaker out of the recording with that id. Files whose names begin with the id are its
 * microphones. Without turns, which GSS needs, each whole recording is one turn. */
crosstalk_status crosstalk_enhance(crosstalk_worker *worker, crosstalk_audio *audio,
                                   const crosstalk_result *turns, const crosstalk_enhance_options *options,
                                   crosstalk_piece_callback *receive, void *user, crosstalk_error *error);

/* ---- Scoring ---- */

/* A metric is "der", "jer", "detection", "overlap" or "changes", of turns; "wer", "cer", "cpwer", "cpwer-us",
 * "tcpwer", "orcwer", "tcorcwer", "greedy-orcwer", "wder" or "leakage", of words; "sisdr" or "stoi", of
 * signals; or "eer", of trials. It ignores the options that are not about it. */
typedef struct crosstalk_report crosstalk_report;

typedef struct {
    size_t size;
    const char *uem;       /* a file of the regions to score */
    double collar;         /* on each side of a boundary; by default the metric's own, which is 0 for DER */
    bool skip_overlap;     /* leave out overlapped speech */
    bool reference_extent; /* without a UEM, score only the reference's span, as md-eval does */
    bool join_turns;       /* changes: none between consecutive segments of one speaker */
    bool characters;       /* count those, not words */
    bool normalize;        /* ignore case, punctuation and tags such as [noise] */
    bool align;            /* keep how the words align, for the written report */
    bool channel_streams;  /* the hypothesis's streams are its channels, not its speakers */
    bool interval;         /* add a 95% bootstrap confidence interval */
    int ngram;             /* leakage: their length */
    const char *segments;  /* signals: a file of the turns to score */
    int channel;           /* signals: from 0 */
    int threads;
    uint64_t seed;
    uint64_t reserved[16];
} crosstalk_score_options;

crosstalk_score_options crosstalk_score_defaults(void);

/* For a metric of turns or of words. It scores segments; tcpwer and tcorcwer also heed the times of a
 * transcription's words. */
crosstalk_report *crosstalk_score(const char *metric, const crosstalk_result *reference,
                                  const crosstalk_result *hypothesis, const crosstalk_score_options *options,
                                  crosstalk_error *error);

/* For any metric. Each path is a file or a folder. */
crosstalk_report *crosstalk_score_files(const char *metric, const char *reference, const char *hypothesis,
                                        const crosstalk_score_options *options, crosstalk_error *error);

/* "sisdr" or "stoi" of two signals of one channel. NaN on failure, or if the clean one is too silent to tell.
 */
double crosstalk_score_samples(const char *metric, const float *clean, const float *estimate, size_t count,
                               int sample_rate, crosstalk_error *error);

/* A measured figure by its key in the JSON report, of one recording, or of all for NULL. The key "value" is
 * the metric itself, "ci_low" and "ci_high" are its interval, and rates are fractions. In an id, a space and
 * _ stand for each other. NaN if there is no such recording or figure: settings, such as "collar", are not
 * figures. */
double crosstalk_report_figure(const crosstalk_report *report, const char *recording, const char *key);

/* Writes it as a table, or as JSON. "-" is standard output. */
crosstalk_status crosstalk_report_write(const crosstalk_report *report, const char *path, bool as_json,
                                        crosstalk_error *error);

void crosstalk_report_free(crosstalk_report *report);

#ifdef __cplusplus
}
#endif

#endif
