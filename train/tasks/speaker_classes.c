#include "train/tasks/speaker_classes.h"

#include "data/loader/cut_set.h"

static void add_names(ct_map *names, const char *path, ct_error *error) {
    ct_cut_set cuts = {0};
    ct_cut_set_add(&cuts, path, CT_CUTS_UNCHECKED, NULL, error);
    for (size_t i = 0; i < cuts.list.count && !ct_failed(error); i++)
        for (int j = 0; j < cuts.list.items[i]->supervision_count; j++)
            if (*cuts.list.items[i]->supervisions[j].speaker)
                ct_map_add(names, cuts.list.items[i]->supervisions[j].speaker, error);
    ct_cut_set_free(&cuts);
}

void ct_speaker_classes_open(ct_speaker_classes *classes, ct_parameters *parameters, ct_config *config,
                             int dimension) {
    ct_error *error = ct_config_error(config);
    ct_loader_options data = ct_loader_options_read(config, CT_SPLIT_TRAIN);
    *classes = (ct_speaker_classes){.speeds = {1}, .speed_count = CT_MAX(data.augment.speed_count, 1)};
    for (size_t i = 0; i < data.augment.speed_count; i++)
        classes->speeds[i] = data.augment.speeds[i];
    classes->aam.margin = (float)ct_config_number(config, "loss.margin", 0.2, 0, 1);
    classes->aam.scale = (float)ct_config_number(config, "loss.scale", 30, 1, 1000);

    for (size_t i = 0; i < data.corpora.count && !ct_failed(error); i++)
        add_names(&classes->names, data.corpora.items[i], error);
    size_t speakers = classes->names.keys.count;
    if (data.corpora.count > 0 && speakers < 2)
        ct_config_reject(config, "data.train", "names %zu speakers, and it takes two to tell any apart",
                         speakers);
    classes->centres = ct_declare(parameters, "loss", "centres",
                                  CT_SHAPE((int64_t)(CT_MAX(speakers, 1) * classes->speed_count), dimension),
                                  (ct_initializer){.spread = 0.02f});
}

void ct_speaker_classes_free(ct_speaker_classes *classes) {
    ct_map_free(&classes->names);
}

int32_t ct_speaker_class(const ct_speaker_classes *classes, const ct_example_turn *turn) {
    int speaker = ct_map_find(&classes->names, turn->speaker);
    size_t nearest = 0;
    for (size_t i = 1; i < classes->speed_count; i++)
        if (fabs(classes->speeds[i] - turn->speed) < fabs(classes->speeds[nearest] - turn->speed))
            nearest = i;
    return speaker < 0 ? -1 : (int32_t)((size_t)speaker * classes->speed_count + nearest);
}
