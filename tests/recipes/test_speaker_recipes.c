/* A few steps of the embedders' recipes, on made-up voices. */
#include "tests/support/tiny_run.h"

#include <string.h>

#define RECIPES "\"$ROOT/recipes/speakers\""
#define FEW_STEPS                                                                                            \
    "train.steps=2 schedule.warmup_steps=1 data.batch_seconds=8 data.room_count=2 data.workers=0 --threads " \
    "1"
#define THIN_RESNET "model.channels=4 'model.blocks=[1,1,1,1]'"

/* As in VoxCeleb, each video numbers its clips from 1. It takes 400 speakers for two to be held out. */
static int lay_out_voxceleb(void **state) {
    test_tiny_setup(state);
    return test_shell("set -e; mkdir -p $(printf 'wav/id%%d/a wav/id%%d/b ' $(seq 400 | sed p)); "
                      "tee $(printf '%%s/00001.wav ' wav/*/*) <train-audio/train-1.wav >/dev/null")
        .status;
}

static void assert_trains(const char *command) {
    test_result result = test_shell("export CROSSTALK=crosstalk; %s " FEW_STEPS, command);
    assert_exit(result, 0);
    assert_contains(result.err, "done at step 2");
    assert_null(strstr(result.err, "dropped"));
}

static void the_voxceleb_recipe_exports_an_x_vector(void **state) {
    (void)state;
    assert_trains(RECIPES "/voxceleb.sh xvector wav valid-audio out");
    assert_string_equal(
        test_shell(
            "crosstalk embed -m out/xvector.safetensors train-audio/train-0.wav -o x.txt && wc -w <x.txt")
            .out,
        "515\n"); /* a key, two brackets and the numbers */
}

static void a_resnet_goes_from_voxceleb_to_meetings(void **state) {
    (void)state;
    assert_trains(RECIPES "/voxceleb.sh resnet34 wav valid-audio out " THIN_RESNET);
    assert_trains("crosstalk train " RECIPES "/resnet34.yaml " RECIPES "/meetings.yaml -o tuned "
                  "--init out/resnet34.safetensors data.train=train data.valid=valid " THIN_RESNET);
}

static void the_bundled_embedder_can_be_fine_tuned(void **state) {
    (void)state;
    assert_trains("crosstalk train " RECIPES "/bundled.yaml " RECIPES "/meetings.yaml -o adapted "
                  "--init xvector-small data.train=train data.valid=valid");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_voxceleb_recipe_exports_an_x_vector),
        cmocka_unit_test(a_resnet_goes_from_voxceleb_to_meetings),
        cmocka_unit_test(the_bundled_embedder_can_be_fine_tuned),
    };
    return cmocka_run_group_tests(tests, lay_out_voxceleb, NULL);
}
