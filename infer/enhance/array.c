#include "infer/enhance/array.h"

#include "base/log.h"

#include <string.h>

enum { BLOCK_SAMPLES = 1 << 16, CACHE_BYTES = 128 << 20 };

/* Beyond any sound, even in a file of floats that has the scale of 16-bit integers. */
#define LOUDEST_SAMPLE 1e6f
#define DEAD_ENERGY_RATIO 1e-4

/* A file, with the array's column for each of its channels that is in use. */
typedef struct {
    const char *path;
    int channels[CT_MAX_ARRAY_CHANNELS], columns[CT_MAX_ARRAY_CHANNELS];
    int count;
    ct_audio_reader *audio;
} array_file;

struct ct_array_reader {
    CT_ARRAY(array_file) files;
    int64_t offset; /* of the array's first sample in the files */

    const ct_cut *mixed_cut; /* one that must be rendered; or NULL */
    ct_audio_cache *cache;
    ct_renderer *renderer;

    CT_ARRAY(float) block, held;
    int64_t held_start, held_count;
    bool warned;
};

static bool choose_channels(ct_array *array, const ct_array_choice *choice, int available, ct_error *error) {
    array->channel_count = choice->channel_count > 0 ? choice->channel_count : available;
    if (array->channel_count > CT_MAX_ARRAY_CHANNELS)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s: has %d channels, and the most is %d; choose some with --channels", array->id,
                       available, CT_MAX_ARRAY_CHANNELS);
    for (int i = 0; i < array->channel_count; i++) {
        array->numbers[i] = choice->channel_count > 0 ? choice->channels[i] : i;
        if (array->numbers[i] < 0 || array->numbers[i] >= available)
            return ct_fail(error, CT_ERROR_INPUT, "%s: there is no channel %d; it has %d, counted from 0",
                           array->id, array->numbers[i], available);
    }
    return true;
}

static bool connect(ct_array *array, int column, const ct_input *input, int channel, ct_error *error) {
    const char *path = input->path;
    struct ct_array_reader *reader = array->reader;
    size_t number = 0;
    while (number < reader->files.count && strcmp(reader->files.items[number].path, path) != 0)
        number++;
    if (number == reader->files.count && !CT_PUSH(&reader->files, error, (array_file){.path = path}))
        return false;
    array_file *file = &reader->files.items[number];
    file->channels[file->count] = channel;
    file->columns[file->count++] = column;
    if (!file->audio) {
        ct_audio_options options = {array->sample_rate, CT_AUDIO_ALL_CHANNELS, .keep_nan = true,
                                    .memory = input->memory};
        file->audio = ct_audio_open(path, &options, error);
    }
    return file->audio &&
           (channel < ct_audio_reader_info(file->audio).channel_count ||
            ct_fail(error, CT_ERROR_INPUT,
                    "%s: has fewer channels than its manifest says; prepare the corpus again", path));
}

/* ---- Cuts ---- */

static bool is_plain(const ct_cut *cut) {
    const ct_track *track = cut->tracks;
    return cut->track_count == 1 && track->channel_count == cut->channel_count && !track->response &&
           track->offset == 0 && track->duration >= cut->duration && track->gain == 1 && track->speed == 1 &&
           !track->muted;
}

static bool open_cut(ct_array *array, const ct_cut *cut, const ct_array_choice *choice, ct_error *error) {
    struct ct_array_reader *reader = array->reader;
    array->sample_rate = choice->sample_rate ? choice->sample_rate : cut->sample_rate;
    array->sample_count = ct_time_to_samples(cut->duration, array->sample_rate);
    if (!choose_channels(array, choice, cut->channel_count, error))
        return false;
    if (!is_plain(cut)) {
        reader->mixed_cut = cut;
        reader->cache = ct_audio_cache_new(CACHE_BYTES, error);
        reader->renderer = reader->cache ? ct_renderer_new(reader->cache, error) : NULL;
        return reader->renderer != NULL;
    }
    reader->offset = ct_time_to_samples(cut->tracks->start, array->sample_rate);
    for (int column = 0; column < array->channel_count; column++) {
        int channel;
        const ct_source *source = ct_recording_source(
            cut->tracks->recording, cut->tracks->channels[array->numbers[column]], &channel);
        if (!source || source->is_command)
            return ct_fail(error, CT_ERROR_INPUT, "%s: its channel %d is %s", array->id,
                           array->numbers[column],
                           source ? "a command, which was not run; if you trust it, save its audio with "
                                    "`crosstalk prepare lhotse --allow-commands`"
                                  : "missing");
        if (!connect(array, column, &(ct_input){.path = source->path}, channel, error))
            return false;
    }
    return true;
}

/* ---- Files ---- */

/* Sets the rate and the length. A difference of more than a second and a twentieth is taken for a mistake. */
static bool compare_files(ct_array *array, const ct_array_source *source, const ct_audio_info *infos,
                          int wanted_rate, ct_error *error) {
    const ct_input **inputs = source->inputs.items;
    array->sample_rate = wanted_rate ? wanted_rate : infos->sample_rate;
    size_t shortest = 0, longest = 0;
    int64_t least = INT64_MAX;
    for (size_t i = 0; i < source->inputs.count; i++) {
        if (!wanted_rate && infos[i].sample_rate != array->sample_rate)
            return ct_fail(error, CT_ERROR_INPUT,
                           "%s has %d Hz and %s has %d; if they are of one array, give --sample-rate",
                           inputs[0]->path, array->sample_rate, inputs[i]->path, infos[i].sample_rate);
        int64_t count = ct_divide_rounded(infos[i].sample_count * array->sample_rate, infos[i].sample_rate);
        if (count < least)
            least = count, shortest = i;
        if (count > array->sample_count)
            array->sample_count = count, longest = i;
    }
    int64_t missing = array->sample_count - least;
    double seconds = (double)missing / array->sample_rate;
    if (missing > array->sample_rate && missing > array->sample_count / 20)
        return ct_fail(error, CT_ERROR_INPUT,
                       "%s is %.1f s shorter than %s, so they are not microphones of one recording",
                       inputs[shortest]->path, seconds, inputs[longest]->path);
    if (missing > 0)
        ct_warn("%s is %.4g s shorter than %s; they are taken to start together, and silence fills the rest",
                inputs[shortest]->path, seconds, inputs[longest]->path);
    return true;
}

static bool open_files(ct_array *array, const ct_array_source *source, const ct_array_choice *choice,
                       ct_error *error) {
    ct_audio_info *infos = ct_allocate(source->inputs.count, sizeof *infos, error);
    int available = 0;
    for (size_t i = 0; i < source->inputs.count && !ct_failed(error); i++) {
        const ct_input *input = source->inputs.items[i];
        if (input->memory)
            infos[i] = input->memory->info;
        else
            ct_audio_probe(input->path, &infos[i], error);
        available += infos[i].channel_count;
    }
    bool ok = !ct_failed(error) && compare_files(array, source, infos, choice->sample_rate, error) &&
              choose_channels(array, choice, available, error);
    for (int column = 0; ok && column < array->channel_count; column++) {
        int channel = array->numbers[column];
        size_t file = 0;
        for (; channel >= infos[file].channel_count; file++)
            channel -= infos[file].channel_count;
        ok = connect(array, column, source->inputs.items[file], channel, error);
    }
    free(infos);
    return ok;
}

bool ct_array_open(ct_array *array, const ct_array_source *source, const ct_array_choice *choice,
                   ct_error *error) {
    *array = (ct_array){.id = source->id, .reader = ct_allocate(1, sizeof *array->reader, error)};
    const ct_cut *cut = source->inputs.items[0]->cut;
    return array->reader &&
           (cut ? open_cut(array, cut, choice, error) : open_files(array, source, choice, error));
}

bool ct_array_open_input(ct_array *array, const ct_input *input, const ct_array_choice *choice,
                         ct_error *error) {
    ct_array_source alone = {input->id, {&input, 1, 1}};
    return ct_array_open(array, input->microphones ? input->microphones : &alone, choice, error);
}

ct_input ct_microphone_of(const ct_input *input, int channel) {
    ct_input one = input->microphones ? *input->microphones->inputs.items[channel] : *input;
    one.id = input->id;
    one.one_channel = true;
    one.channel = input->microphones ? 0 : channel;
    return one;
}

void ct_array_close(ct_array *array) {
    struct ct_array_reader *reader = array->reader;
    if (!reader)
        return;
    for (size_t i = 0; i < reader->files.count; i++)
        ct_audio_close(reader->files.items[i].audio);
    ct_renderer_free(reader->renderer);
    if (reader->cache)
        ct_audio_cache_free(reader->cache);
    free(reader->files.items);
    free(reader->block.items);
    free(reader->held.items);
    free(reader);
    array->reader = NULL;
}

/* ---- Reading ---- */

static bool read_file(ct_array *array, const array_file *file, int64_t start, int64_t count, float *samples,
                      ct_error *error) {
    struct ct_array_reader *reader = array->reader;
    int64_t width = ct_audio_reader_info(file->audio).channel_count;
    if (!CT_RESERVE(&reader->block, (size_t)(count * width), error) ||
        !ct_audio_seek(file->audio, reader->offset + start, error))
        return false;
    int64_t given = ct_audio_read(file->audio, reader->block.items, count, error);
    for (int64_t i = 0; i < count; i++)
        for (int j = 0; j < file->count; j++)
            samples[i * array->channel_count + file->columns[j]] =
                i < given ? reader->block.items[i * width + file->channels[j]] : 0;
    return given >= 0;
}

static bool render_column(ct_array *array, int column, int64_t start, int64_t count, float *samples,
                          ct_error *error) {
    struct ct_array_reader *reader = array->reader;
    ct_render_options options = {
        .sample_rate = array->sample_rate, .one_channel = true, .channel = array->numbers[column]};
    if (!CT_RESERVE(&reader->block, (size_t)count, error) ||
        !ct_renderer_begin(reader->renderer, reader->mixed_cut, &options, error) ||
        !ct_render(reader->renderer, start, count, reader->block.items, error))
        return false;
    for (int64_t i = 0; i < count; i++)
        samples[i * array->channel_count + column] = reader->block.items[i];
    return true;
}

static bool read_block(ct_array *array, int64_t start, int64_t count, float *samples, ct_error *error) {
    struct ct_array_reader *reader = array->reader;
    for (size_t i = 0; i < reader->files.count; i++)
        if (!read_file(array, &reader->files.items[i], start, count, samples, error))
            return false;
    for (int column = 0; reader->mixed_cut && column < array->channel_count; column++)
        if (!render_column(array, column, start, count, samples, error))
            return false;
    for (int64_t i = 0; i < count * array->channel_count; i++) {
        if (fabsf(samples[i]) <= LOUDEST_SAMPLE)
            continue;
        int64_t position = start + i / array->channel_count;
        if (!reader->warned)
            ct_warn("%s: the sample at %.3f s is %g; such samples are taken as silence", array->id,
                    (double)position / array->sample_rate, (double)samples[i]);
        reader->warned = true;
        samples[i] = 0;
    }
    return true;
}

const float *ct_array_read(ct_array *array, int64_t start, int64_t count, ct_error *error) {
    struct ct_array_reader *reader = array->reader;
    int64_t width = array->channel_count,
            kept =
                start < reader->held_start ? 0 : CT_MAX(reader->held_start + reader->held_count - start, 0);
    if (!CT_RESERVE(&reader->held, (size_t)(count * width) + 1, error))
        return NULL;
    float *held = reader->held.items;
    if (kept > 0)
        memmove(held, held + (start - reader->held_start) * width, (size_t)(kept * width) * sizeof *held);
    reader->held_start = start;
    for (reader->held_count = kept; reader->held_count < count;) {
        int64_t more = CT_MIN(BLOCK_SAMPLES, count - reader->held_count);
        if (!read_block(array, start + reader->held_count, more, held + reader->held_count * width, error))
            return NULL;
        reader->held_count += more;
    }
    return held;
}

/* ---- Measuring ---- */

void ct_add_energies(ct_channel_energies *energies, const ct_array *array, const float *samples,
                     int64_t count) {
    double sums[CT_MAX_ARRAY_CHANNELS] = {0}, squares[CT_MAX_ARRAY_CHANNELS] = {0};
    for (int64_t i = 0; i < count; i++)
        for (int column = 0; column < array->channel_count; column++) {
            /* From the first sample, so that a constant gives exactly 0. */
            double value = (double)samples[i * array->channel_count + column] - samples[column];
            sums[column] += value;
            squares[column] += value * value;
        }
    for (int column = 0; column < array->channel_count && count > 0; column++)
        energies->of[column] += squares[column] - sums[column] * sums[column] / (double)count;
}

bool ct_is_dead_channel(const ct_channel_energies *energies, const ct_array *array, int column) {
    int far_louder = 0;
    for (int other = 0; other < array->channel_count; other++)
        far_louder += energies->of[column] < DEAD_ENERGY_RATIO * energies->of[other];
    return energies->of[column] <= 0 || 2 * far_louder >= array->channel_count;
}

bool ct_survey_array(ct_array *array, ct_array_survey *survey, ct_progress *progress, double done,
                     ct_error *error) {
    *survey = (ct_array_survey){0};
    for (int64_t start = 0; start < array->sample_count; start += BLOCK_SAMPLES) {
        int64_t count = CT_MIN(BLOCK_SAMPLES, array->sample_count - start);
        const float *samples = ct_array_read(array, start, count, error);
        if (!samples || !ct_progress_update(progress, done, error))
            return false;
        uint64_t both[] = {survey->hash,
                           ct_hash(samples, (size_t)(count * array->channel_count) * sizeof *samples)};
        survey->hash = ct_hash(both, sizeof both);
        ct_add_energies(&survey->energies, array, samples, count);
    }
    return true;
}
