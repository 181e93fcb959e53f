/* The folder as a whole: the settings that it was made with, and its manifests. */
#include "infer/enhance/folder.h"

#include "base/file.h"
#include "data/corpora/prepare.h"

#include <string.h>

#define SETTINGS_FILE "enhance-settings.txt"

/* All that changes the audio. For the caller to free. */
static char *describe_settings(const ct_enhanced_folder *folder, ct_error *error) {
    char channels[CT_MAX_ARRAY_CHANNELS * 16] = " all";
    for (int i = 0, length = 0; i < folder->choice.channel_count; i++)
        length += snprintf(channels + length, 16, " %d", folder->choice.channels[i]);
    const ct_enhance_options *options = &folder->options;
    return ct_format(
        error,
        "version 1\nmethod %s\nchannels%s\nreference-channel %d\nsample-rate %d\nfft-size %d\nhop %d\n"
        "context %g\nbatch-duration %g\nmoving-speakers %d\nwpe %d\nwpe-taps %d\nwpe-delay %d\n"
        "wpe-iterations %d\niterations %d\nnoise-class %d\nguided-masks %d\nnormalization %d\n"
        "noise-floor %g\npost-filter %d\nencoding %d\n",
        ct_enhance_method_names[options->method], channels, options->reference_channel,
        folder->choice.sample_rate, options->fft_size, options->hop, ct_time_to_seconds(options->context),
        ct_time_to_seconds(options->batch_duration), options->moving_speakers, options->wpe,
        options->wpe_taps, options->wpe_delay, options->wpe_iterations, options->iterations,
        options->noise_class, options->guided_masks, options->normalize, options->noise_floor,
        options->post_filter, (int)folder->encoding);
}

static bool write_settings(const ct_enhanced_folder *folder, ct_error *error) {
    char *path = ct_path_join(folder->path, SETTINGS_FILE, error),
         *settings = describe_settings(folder, error);
    bool ok = path && settings && ct_write_file(path, settings, strlen(settings), error);
    free(path);
    free(settings);
    return ok;
}

static bool holds_audio(const char *folder, ct_error *error) {
    ct_paths paths = {0};
    bool found = false;
    if (ct_is_folder(folder) && ct_list_folder(folder, CT_LIST_FILES, &paths, error))
        for (size_t i = 0; i < paths.count; i++)
            found = found || ct_path_ends_with(paths.items[i], ".wav");
    ct_paths_free(&paths);
    return found;
}

/* The first line of `earlier` that `now` does not have in its place. */
static const char *first_difference(char *earlier, const char *now) {
    char *line = earlier;
    for (size_t i = 0; earlier[i] && earlier[i] == now[i]; i++)
        line = earlier[i] == '\n' ? earlier + i + 1 : line;
    line[strcspn(line, "\n")] = '\0';
    return line;
}

static bool compare_settings(const ct_enhanced_folder *folder, const char *path, ct_error *error) {
    size_t size;
    char *earlier = ct_read_file(path, &size, error), *now = describe_settings(folder, error);
    if (earlier && now && strcmp(earlier, now) != 0)
        ct_error_set(
            error, CT_ERROR_INPUT,
            "%s: its audio was made with other settings (%.60s); choose another folder, or give --overwrite",
            folder->path, first_difference(earlier, now));
    free(earlier);
    free(now);
    return !ct_failed(error);
}

bool ct_enhanced_folder_open(ct_enhanced_folder *folder, ct_error *error) {
    char *path = ct_path_join(folder->path, SETTINGS_FILE, error);
    bool is_ours = path && ct_path_exists(path), has_audio = holds_audio(folder->path, error);
    if (!is_ours && ct_corpus_check_output(folder->path, error) && ct_is_corpus(folder->path))
        ct_error_set(error, CT_ERROR_INPUT,
                     "%s: holds a corpus, whose manifests would be replaced; choose another folder",
                     folder->path);
    if (!is_ours && has_audio && !folder->overwrite)
        ct_error_set(
            error, CT_ERROR_INPUT,
            "%s: holds other audio, which might be replaced; choose another folder, or give --overwrite",
            folder->path);
    if (is_ours && has_audio && !folder->overwrite)
        compare_settings(folder, path, error);
    if (is_ours)
        ct_remove_temporaries(folder->path);
    free(path);
    /* Audio that is being overwritten keeps its settings until all of it is replaced. */
    return !ct_failed(error) && (has_audio || write_settings(folder, error));
}

/* Whether a cut of an earlier run is of a recording that this run has taken up. */
static bool is_replaced(ct_enhanced_folder *folder, const ct_cut *cut, ct_error *error) {
    ct_arena arena = {0};
    char *name = ct_arena_string(&arena, cut->id, error);
    const char *speaker =
        ct_escape_name(&arena, cut->supervision_count == 1 ? cut->supervisions->speaker : "", error);
    bool found = ct_map_find(&folder->recordings, cut->id) >= 0;
    if (name && speaker && !found) {
        for (int time = 0; time < 2 && strrchr(name, '_'); time++)
            *strrchr(name, '_') = '\0';
        if (strlen(name) > strlen(speaker))
            name[strlen(name) - strlen(speaker) - 1] = '\0';
        found = ct_map_find(&folder->recordings, name) >= 0;
    }
    ct_arena_free(&arena);
    return found;
}

bool ct_enhanced_folder_save(ct_enhanced_folder *folder, ct_error *error) {
    ct_corpus earlier = {0};
    size_t count = folder->manifest.cuts.count;
    if (ct_is_corpus(folder->path))
        ct_corpus_load(&earlier, folder->path, error);
    for (size_t i = 0; i < earlier.cuts.count && !ct_failed(error); i++) {
        const ct_cut *cut = &earlier.cuts.items[i];
        if (!is_replaced(folder, cut, error) && cut->track_count == 1 &&
            ct_path_exists(cut->tracks->recording->sources->path))
            ct_corpus_add_cut(&folder->manifest, cut, error);
    }
    bool ok = !ct_failed(error) && (count == 0 || (write_settings(folder, error) &&
                                                   ct_corpus_save(&folder->manifest, folder->path, error)));
    folder->manifest.cuts.count = count;
    ct_corpus_free(&earlier);
    return ok;
}

void ct_enhanced_folder_free(ct_enhanced_folder *folder) {
    ct_corpus_free(&folder->manifest);
    ct_map_free(&folder->recordings);
}
