/* The AMI Meeting Corpus (Carletta et al., 2005): corpusResources/meetings.xml, words/, and audio files named
 * MEETING.Mix-Headset, MEETING.Headset-0 to -4, and MEETING.Array1-01 to -08. */
#include "data/corpora/kinds/kinds.h"

#include "base/log.h"
#include "data/audio/audio.h"
#include "data/corpora/kinds/ami_annotations.h"

#include <string.h>

#define MEETINGS "/corpusResources/meetings.xml"

enum { ARRAY_MICROPHONES = 8 };

typedef struct {
    ct_audio_index files;
    ct_microphones microphones;
} ami_audio;

static bool is_among(const char *meeting, const char *series) {
    char name[7];
    snprintf(name, sizeof name, "%.6s", meeting);
    return strlen(name) == 6 && strstr(series, name);
}

/* The corpus's own "Full-corpus-ASR" partition. IB4005 is in no part. */
static ct_part part_of(const char *meeting) {
    if (is_among(meeting, "ES2004 IS1009 TS3003 EN2002"))
        return CT_PART_TEST;
    if (is_among(meeting, "ES2011 IS1008 TS3004 IB4001 IB4002 IB4003 IB4004 IB4010 IB4011"))
        return CT_PART_DEV;
    return is_among(meeting, "IB4005") ? CT_PART_ALL : CT_PART_TRAIN;
}

static const char *audio_name(ct_preparation *work, const ami_audio *audio, const char *meeting,
                              int microphone) {
    if (audio->microphones == CT_MICROPHONES_MIX)
        return ct_arena_format(&work->scratch, work->error, "%s.Mix-Headset", meeting);
    if (audio->microphones == CT_MICROPHONES_HEADSETS)
        return ct_arena_format(&work->scratch, work->error, "%s.Headset-%d", meeting, microphone);
    return ct_arena_format(&work->scratch, work->error, "%s.Array1-%02d", meeting, microphone + 1);
}

/* NULL if the meeting has no such audio. An array is as long as its shortest file. */
static const ct_recording *add_audio(ct_preparation *work, const ami_audio *audio, const char *meeting) {
    static const int channels[ARRAY_MICROPHONES] = {0, 1, 2, 3, 4, 5, 6, 7};
    ct_source sources[ARRAY_MICROPHONES];
    ct_recording recording = {.id = meeting, .sources = sources};
    bool several =
        audio->microphones == CT_MICROPHONES_ARRAY || audio->microphones == CT_MICROPHONES_HEADSETS;
    for (int i = 0; i < (several ? ARRAY_MICROPHONES : 1); i++) {
        const char *path = ct_indexed_audio(work, &audio->files, audio_name(work, audio, meeting, i));
        ct_audio_info info;
        if (!path || !ct_audio_probe(path, &info, work->error))
            continue;
        if (recording.source_count == 0 || info.sample_count < recording.sample_count)
            recording.sample_count = info.sample_count;
        recording.sample_rate = info.sample_rate;
        sources[recording.source_count++] =
            (ct_source){ct_scratch(work, ct_path_absolute(path, work->error)), false, &channels[i], 1};
    }
    if (recording.source_count == 0 || ct_failed(work->error))
        return NULL;
    return ct_corpus_add_recording(work->corpus, &recording, work->error);
}

/* The count of speakers whose words are there. */
static size_t read_turns(ct_preparation *work, const char *folder, const ct_ami_speaker *speakers,
                         size_t count, ct_annotation *turns) {
    size_t found = 0;
    for (size_t i = 0; i < count && !ct_failed(work->error); i++) {
        const char *path = ct_arena_format(&work->scratch, work->error, "%s/words/%s.%s.words.xml", folder,
                                           speakers[i].meeting, speakers[i].agent);
        if (path && ct_path_exists(path))
            found += ct_ami_read_words(turns, path, &speakers[i], CT_MAX(work->options->split_pauses, 1),
                                       work->error);
    }
    return found;
}

/* False if it is annotated but has no audio. */
static bool add_meeting(ct_preparation *work, const char *folder, const ami_audio *audio,
                        const ct_ami_speaker *speakers, size_t count) {
    ct_annotation turns = {0};
    size_t found = read_turns(work, folder, speakers, count, &turns);
    const ct_recording *recording = found > 0 ? add_audio(work, audio, speakers->meeting) : NULL;
    if (recording && found < count)
        ct_warn("%s: only %zu of its %zu speakers have a file in words/", speakers->meeting, found, count);
    if (recording && ct_annotation_sort(&turns, work->error)) {
        ct_track track = ct_corpus_whole_track(work->corpus, recording, work->error);
        ct_add_labelled(work, recording->id, &track, &turns, speakers->meeting);
    }
    ct_annotation_free(&turns);
    return found == 0 || recording;
}

static void add_meetings(ct_preparation *work, const char *folder, const ct_ami_meetings *all,
                         const ami_audio *audio) {
    ct_part part = work->options->part;
    const char *lacking = NULL;
    size_t lacking_count = 0;
    for (size_t first = 0, end = 0; first < all->speakers.count && !ct_failed(work->error); first = end) {
        const char *meeting = all->speakers.items[first].meeting;
        while (end < all->speakers.count && all->speakers.items[end].meeting == meeting)
            end++;
        bool wanted = (part == CT_PART_ALL || part == part_of(meeting)) && !ct_is_excluded(work, meeting);
        if (wanted && !add_meeting(work, folder, audio, &all->speakers.items[first], end - first) &&
            lacking_count++ == 0)
            lacking = audio_name(work, audio, meeting, 0);
    }
    if (!lacking || ct_failed(work->error))
        return;
    if (work->corpus->cuts.count == 0)
        ct_error_set(work->error, CT_ERROR_INPUT,
                     "%s: there is no audio such as %s.wav in or below it; check --audio and --microphones",
                     audio->files.folder, lacking);
    else
        ct_warn("meetings without audio are left out: %zu, the first for want of %s.wav", lacking_count,
                lacking);
}

/* The headset mix if it is there, or else one distant microphone. */
static ct_microphones usual_microphones(const ct_audio_index *audio) {
    for (size_t i = 0; i < audio->ids.keys.count; i++)
        if (ct_path_ends_with(audio->ids.keys.items[i], ".Mix-Headset"))
            return CT_MICROPHONES_MIX;
    return CT_MICROPHONES_SINGLE;
}

bool ct_prepare_ami(ct_preparation *work) {
    const ct_prepare_options *options = work->options;
    ct_paths found = {0};
    ami_audio audio = {.microphones = options->microphones};
    ct_ami_meetings meetings = {0};
    if (ct_list_wanted(work, options->source, MEETINGS, &found) && found.count != 1)
        ct_error_set(work->error, CT_ERROR_INPUT,
                     "%s: %s %s in or below it; name the folder of AMI's manual annotations", options->source,
                     found.count > 0 ? "there is more than one" : "there is no", &MEETINGS[1]);
    if (!ct_failed(work->error) && ct_ami_read_meetings(&meetings, found.items[0], work->error) &&
        ct_index_audio(work, options->audio ? options->audio : options->source, &audio.files)) {
        found.items[0][strlen(found.items[0]) - strlen(MEETINGS)] = '\0';
        if (audio.microphones == CT_MICROPHONES_AUTO)
            audio.microphones = usual_microphones(&audio.files);
        add_meetings(work, found.items[0], &meetings, &audio);
    }
    free(meetings.speakers.items);
    ct_arena_free(&meetings.strings);
    ct_audio_index_free(&audio.files);
    ct_paths_free(&found);
    return !ct_failed(work->error);
}
