/* The metrics of audio. A row is a file or a segment, and the overall figure is the mean of the rows. */
#include "metrics/scorers.h"

#include "base/log.h"
#include "data/audio/audio.h"
#include "metrics/signal_pairs.h"
#include "metrics/sisdr.h"
#include "metrics/stoi.h"

#include <string.h>

enum { VALUES, SIGNALS, SECONDS };

/* Lengths that differ by less come from rounding times, and need no warning. */
#define LENGTH_TOLERANCE (10 * CT_MILLISECOND)

/* NAN if the clean signal gives nothing to measure. */
typedef double measure(ct_device *cpu, const float *clean, const float *processed, int64_t count,
                       int sample_rate);

/* At the given rate, or the file's own for 0. A file of one channel serves for any channel. */
static float *read_source(ct_signal_source source, int sample_rate, int channel, ct_audio_info *info,
                          ct_error *error) {
    if (!ct_audio_probe(source.path, info, error))
        return NULL;
    ct_audio_options options = {.sample_rate = sample_rate ? sample_rate : info->sample_rate,
                                .channel = info->channel_count > 1 ? channel : 0};
    int64_t start = ct_time_to_samples(source.start, options.sample_rate);
    int64_t count =
        source.whole ? CT_AUDIO_TO_END : ct_time_to_samples(source.end, options.sample_rate) - start;
    return ct_audio_read_span(source.path, &options, start, count, info, error);
}

/* Cut, or padded with silence, to the clean signal's length. */
static float *read_processed(const ct_signal_pair *pair, ct_audio_info clean, int channel, ct_error *error) {
    float *fitted = ct_allocate((size_t)clean.sample_count, sizeof(float), error);
    if (!fitted || !pair->hypothesis.path)
        return fitted;
    ct_audio_info info;
    float *samples = read_source(pair->hypothesis, clean.sample_rate, channel, &info, error);
    if (samples) {
        memcpy(fitted, samples, (size_t)CT_MIN(info.sample_count, clean.sample_count) * sizeof(float));
        ct_time excess = ct_time_from_samples(info.sample_count - clean.sample_count, clean.sample_rate);
        if (llabs(excess) > LENGTH_TOLERANCE)
            ct_warn("%s: the hypothesis is %.3f s %s", pair->name, ct_time_to_seconds(llabs(excess)),
                    excess > 0 ? "too long, and was cut" : "too short, and was padded with silence");
    }
    free(samples);
    return fitted;
}

static void score_pair(const ct_signal_pair *pair, measure *function, ct_device *cpu, ct_report *report) {
    ct_error *error = cpu->error;
    ct_audio_info info;
    float *clean = read_source(pair->reference, 0, report->options.channel, &info, error);
    float *processed = clean ? read_processed(pair, info, report->options.channel, error) : NULL;
    double value =
        ct_failed(error) ? NAN : function(cpu, clean, processed, info.sample_count, info.sample_rate);
    free(clean);
    free(processed);
    if (isnan(value)) {
        if (!ct_failed(error))
            ct_warn("%s: not scored, as the reference is silent or too short", pair->name);
        return;
    }
    if (!pair->hypothesis.path)
        ct_report_add_name(report, &report->missing, pair->name, error);
    ct_report_row *row = ct_report_add_row(report, pair->name, error);
    if (row) {
        row->sums[VALUES] = value;
        row->sums[SIGNALS] = 1;
        row->sums[SECONDS] = (double)info.sample_count / info.sample_rate;
    }
}

static bool score_signals(const char *reference, const char *hypothesis, measure *function, ct_report *report,
                          ct_error *error) {
    ct_signal_pairs pairs;
    ct_device *cpu = NULL;
    if (ct_pair_signals(reference, hypothesis, report->options.rttm, &pairs, error))
        cpu = ct_device_open(&(ct_device_options){.threads = 1}, error);
    for (size_t index = 0; cpu && index < pairs.pairs.count && !ct_failed(error); index++)
        score_pair(&pairs.pairs.items[index], function, cpu, report);
    for (size_t index = 0; index < pairs.unused.count; index++)
        ct_report_add_name(report, &report->extra, pairs.unused.items[index], error);
    if (cpu)
        ct_device_close(cpu);
    ct_signal_pairs_free(&pairs);
    if (ct_failed(error))
        return false;
    ct_warn_names("not in the hypothesis, so scored as silence", &report->missing);
    ct_warn_names("not in the reference, so not scored", &report->extra);
    return report->rows.count > 0 ||
           ct_fail(error, CT_ERROR_INPUT, "%s: has no signal with enough sound to score", reference);
}

static ct_figures signal_figures(const double *sums, const char *heading, ct_unit unit) {
    return (ct_figures){{
        {"value", heading, unit, sums[VALUES] / sums[SIGNALS]},
        {"total_seconds", "length", CT_UNIT_SECONDS, sums[SECONDS]},
        {"signals", NULL, CT_UNIT_COUNT, sums[SIGNALS]},
    }};
}

static double measure_sisdr(ct_device *cpu, const float *clean, const float *processed, int64_t count,
                            int sample_rate) {
    (void)cpu;
    (void)sample_rate;
    return ct_sisdr(clean, processed, count);
}

static bool score_sisdr(const char *reference, const char *hypothesis, ct_report *report, ct_error *error) {
    return score_signals(reference, hypothesis, measure_sisdr, report, error);
}

static ct_figures sisdr_figures(const double *sums) {
    return signal_figures(sums, "SI-SDR dB", CT_UNIT_NUMBER);
}

const ct_metric ct_metric_sisdr = {
    .name = "sisdr",
    .summary = "scale-invariant signal-to-distortion ratio",
    .conventions = "means removed; each row counts alike",
    .uses = CT_USES_AUDIO,
    .score = score_sisdr,
    .figures = sisdr_figures,
};

static bool score_stoi(const char *reference, const char *hypothesis, ct_report *report, ct_error *error) {
    return score_signals(reference, hypothesis, ct_stoi, report, error);
}

static ct_figures stoi_figures(const double *sums) {
    return signal_figures(sums, "STOI", CT_UNIT_FINE_NUMBER);
}

const ct_metric ct_metric_stoi = {
    .name = "stoi",
    .summary = "short-time objective intelligibility",
    .conventions = "not the extended form; each row counts alike",
    .uses = CT_USES_AUDIO,
    .score = score_stoi,
    .figures = stoi_figures,
};
