/* Writes Lhotse's manifests. A gain, a speed and a change of rate are transforms of a track's recording. The
 * tracks that share a room response form a mixed cut of their own, so that their echoes outlast them. */
#include "data/corpora/manifest.h"

#include <string.h>

/* Separates the items of a JSON list. */
static const char *comma(int *count) {
    return (*count)++ > 0 ? "," : "";
}

static void put_channel_list(ct_json_writer *json, const char *before, const int *channels, int count) {
    ct_json_put(json, before);
    for (int i = 0; i < count; i++)
        ct_json_put_integer(json, i > 0 ? "," : "[", channels[i]);
    ct_json_put(json, "]");
}

static void put_channels(ct_json_writer *json, const int *channels, int count) {
    if (count == 1)
        ct_json_put_integer(json, ",\"channel\":", channels[0]);
    else
        put_channel_list(json, ",\"channel\":", channels, count);
}

static void put_transforms(ct_json_writer *json, int file_rate, int rate, float speed, float gain) {
    if (file_rate == rate && speed == 1 && gain == 1)
        return;
    int count = 0;
    ct_json_put(json, ",\"transforms\":[");
    if (file_rate != rate) {
        ct_json_put(json, comma(&count));
        ct_json_put_integer(json, "{\"name\":\"Resample\",\"kwargs\":{\"source_sampling_rate\":", file_rate);
        ct_json_put_integer(json, ",\"target_sampling_rate\":", rate);
        ct_json_put(json, "}}");
    }
    const char *const names[] = {"Speed", "Volume"};
    const float factors[] = {speed, gain};
    for (size_t i = 0; i < CT_COUNT(names); i++)
        if (factors[i] != 1) {
            ct_json_put(json, comma(&count));
            ct_json_put_string(json, "{\"name\":", names[i]);
            ct_json_put_float(json, ",\"kwargs\":{\"factor\":", factors[i]);
            ct_json_put(json, "}}");
        }
    ct_json_put(json, "]");
}

static void put_recording(ct_json_writer *json, const ct_recording *recording, int rate, float speed,
                          float gain) {
    ct_json_put_string(json, "{\"id\":", recording->id);
    for (int i = 0; i < recording->source_count; i++) {
        const ct_source *source = &recording->sources[i];
        ct_json_put(json, i > 0 ? "}," : ",\"sources\":[");
        ct_json_put_string(json, "{\"type\":", source->is_command ? "command" : "file");
        put_channel_list(json, ",\"channels\":", source->channels, source->channel_count);
        ct_json_put_string(json, ",\"source\":", source->path);
    }
    int64_t samples = llround((double)recording->sample_count * rate / recording->sample_rate / speed);
    ct_json_put_integer(json, "}],\"sampling_rate\":", rate);
    ct_json_put_integer(json, ",\"num_samples\":", samples);
    ct_json_put_seconds(json, ",\"duration\":", ct_time_from_samples(samples, rate));
    put_transforms(json, recording->sample_rate, rate, speed, gain);
    ct_json_put(json, "}");
}

/* `speed` is the track's for times in the file, and 1 for those in the recording as it plays. */
static void put_words(ct_json_writer *json, const ct_supervision *supervision, float speed) {
    for (int i = 0; i < supervision->word_count; i++) {
        const ct_aligned_word *word = &supervision->words[i];
        ct_json_put_string(json, i > 0 ? "],[" : ",\"alignment\":{\"word\":[[", word->text);
        ct_json_put_seconds(json, ",", llround((double)word->start * speed));
        ct_json_put_seconds(json, ",", llround((double)(word->end - word->start) * speed));
        if (isnan(word->confidence))
            ct_json_put(json, ",null");
        else
            ct_json_put_float(json, ",", word->confidence);
    }
    ct_json_put(json, supervision->word_count > 0 ? "]]}" : "");
}

static void put_supervision(ct_json_writer *json, const ct_supervision *supervision, const ct_track *track,
                            ct_time start, ct_time end, float word_speed) {
    ct_json_put_string(json, "{\"id\":", supervision->id);
    ct_json_put_string(json, ",\"recording_id\":", track->recording->id);
    ct_json_put_seconds(json, ",\"start\":", start);
    ct_json_put_seconds(json, ",\"duration\":", end - start);
    if (supervision->has_channel)
        put_channels(json, &supervision->channel, 1);
    else
        put_channels(json, track->channels, track->channel_count);
    if (*supervision->text)
        ct_json_put_string(json, ",\"text\":", supervision->text);
    if (*supervision->speaker)
        ct_json_put_string(json, ",\"speaker\":", supervision->speaker);
    put_words(json, supervision, word_speed);
    if (supervision->loudness != 0)
        ct_json_put_float(json, ",\"custom\":{\"lufs\":", supervision->loudness);
    ct_json_put(json, supervision->loudness != 0 ? "}}" : "}");
}

static const char *track_type(const ct_track *track) {
    return track->channel_count > 1 ? "MultiCut" : "MonoCut";
}

/* A cut, with each track's supervisions chained together. */
typedef struct {
    const ct_cut *cut;
    int *first; /* by track; -1 for none */
    int *next;  /* by supervision */
    int snr_reference;
} indexed_cut;

static bool index_cut(const ct_cut *cut, indexed_cut *all, ct_error *error) {
    int *first = ct_allocate((size_t)cut->track_count + (size_t)cut->supervision_count, sizeof *first, error);
    if (!first)
        return false;
    *all = (indexed_cut){cut, first, first + cut->track_count, -1};
    for (int i = 0; i < cut->track_count; i++) {
        first[i] = -1;
        if (cut->tracks[i].has_snr)
            all->snr_reference = cut->tracks[i].snr_reference;
    }
    for (int i = cut->supervision_count - 1; i >= 0; i--) {
        all->next[i] = first[cut->supervisions[i].track];
        first[cut->supervisions[i].track] = i;
    }
    return true;
}

/* All but the closing brace. */
static void put_track_cut(ct_json_writer *json, const indexed_cut *all, int index, const char *id) {
    const ct_cut *cut = all->cut;
    const ct_track *track = &cut->tracks[index];
    ct_json_put_string(json, "{\"id\":", id);
    ct_json_put_seconds(json, ",\"start\":", track->start);
    ct_json_put_seconds(json, ",\"duration\":", track->duration);
    put_channels(json, track->channels, track->channel_count);
    ct_json_put(json, ",\"supervisions\":[");
    for (int i = all->first[index], count = 0; i >= 0; i = all->next[i]) {
        const ct_supervision *supervision = &cut->supervisions[i];
        ct_json_put(json, comma(&count));
        put_supervision(json, supervision, track, supervision->start - track->offset,
                        supervision->end - track->offset, 1);
    }
    ct_json_put(json, "],\"recording\":");
    put_recording(json, track->recording, cut->sample_rate, track->speed, track->gain);
}

/* Opens a mixed cut with the tracks that have this response, after silence as long as the whole cut. */
static void put_members(ct_json_writer *json, const indexed_cut *all, const ct_recording *response) {
    const ct_cut *cut = all->cut;
    ct_json_put_string(json, "{\"id\":", response ? response->id : cut->id);
    ct_json_put_seconds(json, ",\"tracks\":[{\"cut\":{\"id\":\"silence\",\"duration\":", cut->duration);
    ct_json_put_integer(json, ",\"sampling_rate\":", cut->sample_rate);
    ct_json_put_integer(json, ",\"num_samples\":", ct_time_to_samples(cut->duration, cut->sample_rate));
    ct_json_put(json, ",\"feat_value\":-23.025850929940457},\"type\":\"PaddingCut\",\"offset\":0.0}");
    for (int i = 0; i < cut->track_count; i++) {
        const ct_track *track = &cut->tracks[i];
        if (track->response != response)
            continue;
        ct_json_put(json, ",{\"cut\":");
        put_track_cut(json, all, i, track->recording->id);
        ct_json_put_string(json, "},\"type\":", track_type(track));
        ct_json_put_seconds(json, ",\"offset\":", track->offset);
        if (track->has_snr)
            ct_json_put_float(json, ",\"snr\":", track->snr);
        ct_json_put(json, i == all->snr_reference ? ",\"is_snr_reference\":true" : "");
        ct_json_put(json, track->muted ? ",\"mute\":true}" : "}");
    }
}

static void put_reverberant_members(ct_json_writer *json, const indexed_cut *all,
                                    const ct_recording *response) {
    ct_json_put(json, ",{\"cut\":");
    put_members(json, all, response);
    ct_json_put(json, "],\"transforms\":[{\"name\":\"ReverbWithImpulseResponse\",\"kwargs\":{\"rir\":");
    put_recording(json, response, response->sample_rate, 1, 1);
    ct_json_put(json, ",\"normalize_output\":false,\"early_only\":false,\"rir_channels\":[0");
    for (int i = 1; i < CT_MIN(all->cut->channel_count, ct_recording_channel_count(response)); i++)
        ct_json_put_integer(json, ",", i);
    ct_json_put_float(json, "]}},{\"name\":\"Volume\",\"kwargs\":{\"factor\":", 1 / CT_LHOTSE_RESPONSE_SCALE);
    ct_json_put(json, "}}]},\"type\":\"MixedCut\",\"offset\":0.0}");
}

static void put_cut(ct_json_writer *json, const indexed_cut *all) {
    const ct_cut *cut = all->cut;
    const ct_track *tracks = cut->tracks;
    if (cut->track_count == 1 && tracks->offset == 0 && tracks->duration == cut->duration &&
        !tracks->response) {
        put_track_cut(json, all, 0, cut->id);
        ct_json_put_string(json, ",\"type\":", track_type(tracks));
        ct_json_put(json, "}\n");
        return;
    }
    put_members(json, all, NULL);
    for (int i = 0; i < cut->track_count; i++) {
        int first = 0;
        while (tracks[i].response && tracks[first].response != tracks[i].response)
            first++;
        if (tracks[i].response && first == i)
            put_reverberant_members(json, all, tracks[i].response);
    }
    ct_json_put(json, "],\"type\":\"MixedCut\"}\n");
}

static bool is_new(ct_map *seen, const char *id, ct_error *error) {
    size_t known = seen->keys.count;
    return ct_map_add(seen, id, error) == (int)known;
}

static void put_new_recordings(ct_json_writer *json, const ct_cut *cut, ct_map *seen) {
    for (int i = 0; i < cut->track_count; i++) {
        const ct_recording *recording = cut->tracks[i].recording;
        if (is_new(seen, recording->id, json->error)) {
            put_recording(json, recording, recording->sample_rate, 1, 1);
            ct_json_put(json, "\n");
        }
    }
}

static ct_time time_in_recording(const ct_track *track, ct_time time) {
    ct_time played = llround((double)(time - track->offset + track->start) * track->speed);
    return CT_MIN(CT_MAX(played, 0), ct_recording_duration(track->recording));
}

static void put_new_supervisions(ct_json_writer *json, const ct_cut *cut, ct_map *seen) {
    for (int i = 0; i < cut->supervision_count; i++) {
        const ct_supervision *supervision = &cut->supervisions[i];
        const ct_track *track = &cut->tracks[supervision->track];
        if (is_new(seen, supervision->id, json->error)) {
            put_supervision(json, supervision, track, time_in_recording(track, supervision->start),
                            time_in_recording(track, supervision->end), track->speed);
            ct_json_put(json, "\n");
        }
    }
}

static void put_whole_cut(ct_json_writer *json, const ct_cut *cut, ct_map *seen) {
    if (!is_new(seen, cut->id, json->error))
        ct_error_set(json->error, CT_ERROR_INPUT, "two cuts have the id %s; rename one's audio file",
                     cut->id);
    indexed_cut all;
    if (index_cut(cut, &all, json->error)) {
        put_cut(json, &all);
        free(all.first);
    }
}

static bool save_manifest(const ct_corpus *corpus, const char *folder, const char *name,
                          void (*put)(ct_json_writer *, const ct_cut *, ct_map *), ct_error *error) {
    char *path = ct_path_join(folder, name, error);
    ct_json_writer json;
    ct_map seen = {0};
    if (path && ct_json_writer_open(&json, path, error)) {
        for (size_t i = 0; i < corpus->cuts.count && !ct_failed(error); i++)
            put(&json, &corpus->cuts.items[i], &seen);
        ct_json_writer_close(&json);
    }
    ct_map_free(&seen);
    free(path);
    return !ct_failed(error);
}

static bool save_version(const char *folder, ct_error *error) {
    char text[64], *path = ct_path_join(folder, "corpus.json", error);
    snprintf(text, sizeof text, "{\"crosstalk_corpus_version\": %d}\n", CT_CORPUS_VERSION);
    bool saved = path && ct_write_file(path, text, strlen(text), error);
    free(path);
    return saved;
}

/* The cuts go before the rest: they hold everything, and are all that is read back. */
bool ct_corpus_save(const ct_corpus *corpus, const char *folder, ct_error *error) {
    return save_version(folder, error) &&
           save_manifest(corpus, folder, "cuts.jsonl.gz", put_whole_cut, error) &&
           save_manifest(corpus, folder, "recordings.jsonl.gz", put_new_recordings, error) &&
           save_manifest(corpus, folder, "supervisions.jsonl.gz", put_new_supervisions, error);
}
