/* pyannote's PyanNet with a powerset head, such as segmentation-3.0. */
#include "checkpoints/import/importers.h"

#include "models/pyannet.h"

#define FILTERS "sincnet.conv1d.0.filterbank."
#define TASK "pyannote.audio.specifications."

static bool recognises(ct_import *import) {
    return ct_import_has(import, FILTERS "low_hz_") && ct_import_has(import, "classifier.weight");
}

/* The LSTMs are either one module with several layers, or a list of modules with one each. */
static bool is_one_lstm(const ct_import *import) {
    return ct_import_has(import, "lstm.weight_ih_l0");
}

static void copy_fact(ct_import *import, const char *key, const char *path) {
    const char *fact = ct_import_fact(import, path);
    if (fact)
        ct_import_set(import, key, "%s", fact);
}

/* A bare state dict does not say what its classes are. Then two speakers may talk at once, as is usual. */
static void configure_classes(ct_import *import) {
    const char *fact = ct_import_fact(import, TASK "powerset_max_classes");
    int classes = ct_import_size(import, "classifier.weight", 0);
    int at_once = fact ? (int)strtol(fact, NULL, 10) : 2;
    bool is_powerset = fact || !ct_import_fact(import, TASK "duration");
    for (int speakers = at_once; is_powerset && at_once > 0 && speakers <= CT_MAX_POWERSET_SPEAKERS;
         speakers++)
        if (ct_powerset_of(speakers, at_once).class_count == classes) {
            ct_import_set(import, "model.speakers", "%d", speakers);
            ct_import_set(import, "model.speakers_at_once", "%d", at_once);
            return;
        }
    ct_import_refuse(import,
                     "its %d outputs are not the powerset of up to %d speakers; segmentation-3.0's are",
                     classes, CT_MAX_POWERSET_SPEAKERS);
}

static void configure(ct_import *import) {
    bool one = is_one_lstm(import);
    const char *recurrent = one ? "lstm.weight_hh_l0_reverse" : "lstm.0.weight_hh_l0_reverse";
    if (!ct_import_has(import, recurrent))
        ct_import_refuse(import, "its LSTM is not bidirectional; segmentation-3.0's is");
    int linear_count = ct_import_count(import, "linear.", ".weight");
    ct_import_set(import, "model.kind", "pyannet");
    ct_import_set(import, "features.kind", "waveform");
    ct_import_set(import, "model.lstm_width", "%d", ct_import_size(import, recurrent, 1));
    ct_import_set(import, "model.layers", "%d",
                  one ? ct_import_count(import, "lstm.weight_ih_l", "")
                      : ct_import_count(import, "lstm.", ".weight_ih_l0"));
    ct_import_set(import, "model.linear_layers", "%d", linear_count);
    if (linear_count > 0)
        ct_import_set(import, "model.linear_width", "%d", ct_import_size(import, "linear.0.weight", 0));
    copy_fact(import, "model.stride", "hyper_parameters.sincnet.stride");
    copy_fact(import, "model.dropout", "hyper_parameters.lstm.dropout");
    const char *duration = ct_import_fact(import, TASK "duration");
    if (duration) {
        double seconds = strtod(duration, NULL);
        ct_import_set(import, "detect.window_seconds", "%g", seconds);
        ct_import_set(import, "detect.step_seconds", "%g", seconds / 2);
        ct_import_set(import, "diarize.step_seconds", "%g", seconds / 10);
    }
    configure_classes(import);
}

static void fill_filters(ct_import *import) {
    ct_context *context = import->context;
    ct_shape bands = CT_SHAPE(CT_SINCNET_BANDS);
    ct_tensor low = ct_reshape(context, ct_import_take(import, FILTERS "low_hz_"), bands);
    ct_tensor band = ct_reshape(context, ct_import_take(import, FILTERS "band_hz_"), bands);
    ct_tensor taps = ct_empty(context, CT_SHAPE(2 * CT_SINCNET_BANDS, CT_SINCNET_TAPS));
    if (!ct_failed(import->error))
        ct_sincnet_filters(low.data, band.data, taps.data);
    ct_import_put(import, "sincnet.filters.weight", taps);
    ct_import_ignore(import, FILTERS "*"); /* its window and its time axis */
}

static void fill_sincnet(ct_import *import) {
    ct_import_norm(import, "sincnet.input_norm", "sincnet.wav_norm1d");
    fill_filters(import);
    for (int i = 0; i < CT_SINCNET_STAGES; i++) {
        if (i > 0)
            ct_import_convolution(import, ct_import_name(import, "sincnet.convolution.%d", i),
                                  ct_import_name(import, "sincnet.conv1d.%d", i));
        ct_import_norm(import, ct_import_name(import, "sincnet.norm.%d", i),
                       ct_import_name(import, "sincnet.norm1d.%d", i));
    }
}

static void fill(ct_import *import) {
    const ct_pyannet *network = import->model->network;
    fill_sincnet(import);
    for (int i = 0; i < network->blstm_count; i++) {
        const char *theirs = is_one_lstm(import) ? "lstm" : ct_import_name(import, "lstm.%d", i);
        int layer = is_one_lstm(import) ? i : 0;
        ct_import_lstm(import, ct_import_name(import, "blstm.%d.forward", i), theirs,
                       ct_import_name(import, "l%d", layer));
        ct_import_lstm(import, ct_import_name(import, "blstm.%d.backward", i), theirs,
                       ct_import_name(import, "l%d_reverse", layer));
    }
    for (int i = 0; i < network->linear_count; i++) {
        const char *name = ct_import_name(import, "linear.%d", i);
        ct_import_linear(import, name, name);
    }
    ct_import_linear(import, "classifier", "classifier");
}

const ct_importer ct_pyannet_importer = {"pyannote's segmentation", recognises, configure, fill};
