/* Configs, down to the networks that they declare. The parts: a recipe; one key=value; and base.yaml, which
 * the recipe may extend. The resolved config of a model must declare that same model again. */
#include "tests/fuzz/fuzz.h"

#include "models/model.h"

#include <string.h>

/* The model is built as a stored one, which reads no file that its config names, and so carries these. */
static const char *const carried[][2] = {
    {"vocabulary", "{\"kind\":\"words\",\"blank\":0,\"tokens\":[\"<blk>\",\"yes\",\"no\"]}"},
    {"language.lexicon", "yes Y\nno N\n"},
    {"language.phones", "\\data\\\nngram 1=5\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 SIL\n-1 Y\n-1 N\n\\end\\\n"}};

static ct_model *build(ct_config *config) {
    ct_error *error = ct_config_error(config);
    ct_attachments attachments = {0};
    for (size_t i = 0; i < CT_COUNT(carried); i++)
        ct_attach(&attachments, carried[i][0], carried[i][1], strlen(carried[i][1]), error);
    ct_model *model = ct_failed(error) ? NULL : ct_model_build(config, &attachments, CT_MODEL_STORED);
    ct_attachments_free(&attachments);
    return model;
}

static void build_again(const ct_model *model) {
    ct_error error = {0};
    ct_config *config = ct_config_new(&error);
    ct_config_parse(config, model->config, "the resolved config");
    ct_model *copy = build(config);
    ct_config_finish(config);
    fuzz_require_ok(&error);
    fuzz_require(strcmp(copy->config, model->config) == 0);
    fuzz_require(copy->parameters.count == model->parameters.count);
    ct_model_free(copy);
    ct_config_free(config);
}

void fuzz_configs(fuzz_input input, ct_error *error) {
    const char *path = fuzz_write_confined("recipe.yaml", fuzz_next_part(&input));
    char *setting = fuzz_string(fuzz_next_part(&input));
    fuzz_write_confined("base.yaml", input);
    ct_config *config = ct_config_new(error);
    if (fuzz_outcome(ct_config_load(config, path), error) && *setting)
        fuzz_outcome(ct_config_override(config, setting), error);
    ct_model *model = build(config);
    if (fuzz_outcome(model && ct_config_finish(config), error))
        build_again(model);
    ct_model_free(model);
    ct_config_free(config);
    free(setting);
}
