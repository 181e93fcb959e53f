#include "models/chain_heads.h"

static ct_chain_decoding read_decoding(const ct_languages *languages, ct_config *config) {
    ct_chain_decoding decoding;
    decoding.language = ct_languages_choose(languages, config, "decode.language");
    decoding.beam = (float)ct_config_number(config, "decode.beam", 15, 0.1, 1000);
    decoding.max_active = ct_config_int(config, "decode.max_active", 3000, 1, 1000000);
    decoding.language_weight = (float)ct_config_number(config, "decode.language_weight", 1, 0, 100);
    decoding.word_bonus = (float)ct_config_number(config, "decode.word_bonus", 0, -100, 100);
    return decoding;
}

void ct_declare_chain_heads(ct_chain_heads *heads, ct_model *model, ct_config *config, int inputs) {
    ct_parameters *parameters = &model->parameters;
    int width = ct_config_int(config, "model.head.width", 200, 1, 8192);
    heads->cross_entropy_weight = (float)ct_config_number(config, "model.head.cross_entropy", 0, 0, 100);
    ct_declare_languages(&heads->languages, model, config);
    if (ct_failed(parameters->error))
        return;
    heads->decoding = read_decoding(&heads->languages, config);
    for (int i = 0; i < heads->languages.count; i++) {
        const ct_model_language *language = &heads->languages.items[i];
        const char *name = ct_name(parameters, "head%s%s", *language->name ? "." : "", language->name);
        int outputs = ct_language_outputs(&language->language);
        ct_chain_head *head = &heads->items[i];
        head->prefinal =
            ct_declare_linear(parameters, ct_name(parameters, "%s.prefinal", name), inputs, width);
        head->output = ct_declare_linear(parameters, ct_name(parameters, "%s.output", name), width, outputs);
        if (heads->cross_entropy_weight > 0)
            head->posterior =
                ct_declare_linear(parameters, ct_name(parameters, "%s.posterior", name), width, outputs);
    }
}

void ct_chain_heads_free(ct_chain_heads *heads) {
    ct_languages_free(&heads->languages);
}

ct_tensor ct_chain_prefinal(ct_context *context, const ct_chain_heads *heads, int language, ct_tensor x) {
    return ct_linear_then(context, heads->items[language].prefinal, x, (ct_epilogue){.activation = CT_RELU});
}

ct_tensor ct_chain_scores(ct_context *context, const ct_chain_heads *heads, int language, ct_tensor x) {
    ct_scope scope = ct_scope_open(context);
    x = ct_chain_prefinal(context, heads, language, x);
    return ct_scope_keep(context, scope, ct_linear(context, heads->items[language].output, x));
}
