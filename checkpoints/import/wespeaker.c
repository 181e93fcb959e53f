/* WeSpeaker's ResNets, as WeSpeaker saves them and as pyannote does, under `resnet.`. Their images are
 * (frequency, time), and ours (time, frequency). */
#include "checkpoints/import/importers.h"
#include "models/speaker.h"

enum { STAGES = 4, BIN_STRIDE = 8 };

static const char *named(ct_import *import, const char *name) {
    return ct_import_name(import, "%s%s", ct_import_has(import, "resnet.conv1.weight") ? "resnet." : "",
                          name);
}

static bool recognises(ct_import *import) {
    return ct_import_has(import, named(import, "layer4.0.conv1.weight")) &&
           ct_import_has(import, named(import, "seg_1.weight"));
}

static int block_count(ct_import *import, int stage) {
    return ct_import_count(import, named(import, ct_import_name(import, "layer%d.", stage + 1)),
                           ".conv1.weight");
}

static int last_channels(ct_import *import) {
    return ct_import_size(import, named(import, "layer4.0.shortcut.0.weight"), 0);
}

static void configure(ct_import *import) {
    if (ct_import_has(import, named(import, "seg_2.weight")))
        ct_import_refuse(import, "has two embedding layers; crosstalk reads the ResNets with one");
    int pooled = ct_import_size(import, named(import, "seg_1.weight"), 1), channels = last_channels(import);
    if (channels == 0 || pooled % (2 * channels) != 0 ||
        ct_import_has(import, named(import, "pool.linear1.weight")))
        ct_import_refuse(import, "does not pool by mean and deviation (TSTP), which is what crosstalk reads");
    if (ct_failed(import->error) || channels == 0)
        return;
    ct_import_set(import, "features.sample_rate", "16000");
    ct_import_set(import, "features.bins", "%d", pooled / (2 * channels) * BIN_STRIDE);
    ct_import_set(import, "features.window", "hamming");
    ct_import_set(import, "features.snip_edges", "true");
    ct_import_set(import, "model.kind", "speaker");
    ct_import_set(import, "model.network", "resnet");
    ct_import_set(import, "model.normalize", "mean");
    ct_import_set(import, "model.normalize_frames", "1000");
    ct_import_set(import, "model.channels", "%d", ct_import_size(import, named(import, "conv1.weight"), 0));
    ct_import_set(import, "model.blocks", "[%d, %d, %d, %d]", block_count(import, 0), block_count(import, 1),
                  block_count(import, 2), block_count(import, 3));
    ct_import_set(import, "model.bottleneck", "%s",
                  ct_import_has(import, named(import, "layer1.0.conv3.weight")) ? "true" : "false");
    ct_import_set(import, "model.dimension", "%d", ct_import_size(import, named(import, "seg_1.weight"), 0));
}

static ct_tensor take(ct_import *import, const char *layer, const char *part) {
    return ct_import_take(import, named(import, ct_import_name(import, "%s.%s", layer, part)));
}

static void fill_layer(ct_import *import, const char *ours, const char *convolution, const char *norm) {
    ct_context *context = import->context;
    ct_import_put(import, ct_import_name(import, "%s.weight", ours),
                  ct_import_reorder(import, take(import, convolution, "weight"), (const int[]){0, 3, 2, 1}));
    ct_import_norm(import, ct_import_name(import, "%s.norm", ours), named(import, norm));
    ct_tensor moments =
        ct_concatenate(context, take(import, norm, "running_mean"), take(import, norm, "running_var"), 0);
    ct_import_put(import, ct_import_name(import, "%s.norm.moments", ours),
                  ct_reshape(context, moments, CT_SHAPE(2, ct_count(moments) / 2)));
}

static void fill_block(ct_import *import, const ct_resnet_block *block, int stage, int index) {
    const char *ours = ct_import_name(import, "stages.%d.%d", stage, index);
    const char *theirs = ct_import_name(import, "layer%d.%d", stage + 1, index);
    for (int i = 0; i < block->layer_count; i++)
        fill_layer(import, ct_import_name(import, "%s.%d", ours, i),
                   ct_import_name(import, "%s.conv%d", theirs, i + 1),
                   ct_import_name(import, "%s.bn%d", theirs, i + 1));
    if (block->has_shortcut)
        fill_layer(import, ct_import_name(import, "%s.shortcut", ours),
                   ct_import_name(import, "%s.shortcut.0", theirs),
                   ct_import_name(import, "%s.shortcut.1", theirs));
}

/* Its columns are (mean or deviation, channel, bin), and ours (mean or deviation, bin, channel). */
static void fill_embedding(ct_import *import) {
    ct_tensor weight = take(import, "seg_1", "weight");
    int64_t channels = last_channels(import), bins = ct_size(weight, 1) / CT_MAX(2 * channels, 1);
    ct_tensor parts = ct_reshape(import->context, weight, CT_SHAPE(ct_size(weight, 0), 2, channels, bins));
    ct_import_put(import, "embedding.weight",
                  ct_reshape(import->context, ct_transpose(import->context, parts, 2, 3), weight.shape));
    ct_import_put(import, "embedding.bias", take(import, "seg_1", "bias"));
}

static void fill(ct_import *import) {
    const ct_speaker_network *network = ct_model_network(import->model, &ct_speaker_kind, import->error);
    if (!network || network->trunk != CT_SPEAKER_RESNET) {
        ct_import_refuse(import, "holds a ResNet, and the settings ask for another network");
        return;
    }
    fill_layer(import, "stem", "conv1", "bn1");
    for (int stage = 0, block = 0; stage < STAGES; stage++)
        for (int i = 0; i < block_count(import, stage) && block < network->resnet.block_count; i++)
            fill_block(import, &network->resnet.blocks[block++], stage, i);
    fill_embedding(import);
    ct_import_ignore(import, "*num_batches_tracked");
    ct_import_ignore(import, "projection.*");
}

const ct_importer ct_wespeaker_importer = {"WeSpeaker ResNet", recognises, configure, fill};
