#include "models/detection.h"

static const struct {
    const char *min_key, *max_key;
    double min_seconds;
} limits[CT_TALK_CLASSES] = {
    [CT_SILENCE] = {"detect.min_silence", "detect.max_silence", 0.1},
    [CT_SINGLE] = {"detect.min_single", "detect.max_single", 0.03},
    [CT_OVERLAP] = {"detect.min_overlap", "detect.max_overlap", 0.1},
};

ct_detect_settings ct_detect_settings_read(ct_config *config, double window_seconds, double step_seconds) {
    ct_detect_settings settings;
    settings.window_seconds = ct_config_number(config, "detect.window_seconds", window_seconds, 1, 600);
    settings.step_seconds = ct_config_number(config, "detect.step_seconds", step_seconds, 0.1, 600);
    if (settings.step_seconds > settings.window_seconds)
        ct_config_reject(config, "detect.step_seconds", "is longer than detect.window_seconds");
    settings.threshold = ct_config_number(config, "detect.threshold", 0.5, 0.001, 0.999);
    settings.overlap_threshold = ct_config_number(config, "detect.overlap_threshold", 0.5, 0.001, 0.999);
    settings.switch_penalty = ct_config_number(config, "detect.switch_penalty", 0.05, 0, 100);
    settings.fill_pauses = ct_config_number(config, "detect.fill_pauses", 0, 0, 60);
    for (int c = 0; c < CT_TALK_CLASSES; c++) {
        settings.min_seconds[c] = ct_config_number(config, limits[c].min_key, limits[c].min_seconds, 0, 3600);
        settings.max_seconds[c] = ct_config_number(config, limits[c].max_key, 0, 0, 1e6);
        if (settings.max_seconds[c] > 0 && settings.max_seconds[c] < settings.min_seconds[c])
            ct_config_reject(config, limits[c].max_key, "is below %s; 0 means no limit", limits[c].min_key);
    }
    return settings;
}
