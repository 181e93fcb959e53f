/* Batch norm, pooling and AAM softmax, against their equations in double precision. */
#include "layers/batch_norm.h"
#include "losses/aam.h"
#include "tests/tensor/tensors.h"

#include <math.h>

enum { BATCH = 3, FRAMES = 7, WIDTH = 5 };

static const int32_t lengths[BATCH] = {7, 2, 4};

typedef struct {
    ct_parameters parameters;
    ct_batch_norm_layer layer;
} norm_network;

static void open_norm(norm_network *net, ct_context *context) {
    net->parameters = (ct_parameters){.error = context->error};
    net->layer = ct_declare_batch_norm(&net->parameters, "norm", WIDTH);
    float *values = ct_parameters_draw(&net->parameters, 0);
    ct_parameters_place(&net->parameters, context, values);
    ct_parameters_track(&net->parameters, ct_full(context, net->parameters.flat.shape, 0));
    free(values);
    context->training = true;
}

/* Of one channel over the real frames; the variance is unbiased. */
static void moments_of(ct_tensor x, int channel, double *mean, double *variance) {
    double sum = 0, squares = 0, count = 0;
    for (int b = 0; b < BATCH; b++)
        for (int t = 0; t < lengths[b]; t++, count++) {
            double value = x.data[(b * FRAMES + t) * WIDTH + channel];
            sum += value;
            squares += value * value;
        }
    *mean = sum / count;
    *variance = (squares - sum * sum / count) / (count - 1);
}

static void batch_norm_ignores_padding_and_tracks_its_moments(void **state) {
    ct_context *context = *state;
    norm_network net;
    open_norm(&net, context);
    ct_tensor x = test_random_tensor(context, CT_SHAPE(BATCH, FRAMES, WIDTH), 1);
    ct_real_rows real = ct_real_frames(context, lengths, 1, BATCH, FRAMES);
    ct_tensor y = ct_batch_norm(context, net.layer, x, real);
    for (int c = 0; c < WIDTH; c++) {
        double mean, variance;
        moments_of(x, c, &mean, &variance);
        assert_near(y.data[c], (x.data[c] - mean) / sqrt(variance * 12 / 13 + 1e-5), 1e-5);
        assert_near(y.data[(FRAMES + 2) * WIDTH + c], 0, 0);
        assert_near(net.layer.moments->data[c], 0.1 * mean, 1e-6);
        assert_near(net.layer.moments->data[WIDTH + c], 0.9 + 0.1 * variance, 1e-6);
    }
    context->training = false;
    y = ct_batch_norm(context, net.layer, x, real);
    const float *moments = net.layer.moments->data;
    assert_near(y.data[1], (x.data[1] - moments[1]) / sqrt(moments[WIDTH + 1] + 1e-5), 1e-5);
    ct_parameters_free(&net.parameters);
}

static void a_bad_batch_leaves_the_moments_alone(void **state) {
    ct_context *context = *state;
    norm_network net;
    open_norm(&net, context);
    ct_tensor x = test_random_tensor(context, CT_SHAPE(BATCH, FRAMES, WIDTH), 1);
    x.data[3] = NAN;
    assert_true(isnan(ct_batch_norm(context, net.layer, x, (ct_real_rows){0}).data[3]));
    assert_values(context, *net.layer.moments, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1);
    ct_parameters_free(&net.parameters);
}

static void pooling_gives_means_and_deviations(void **state) {
    ct_context *context = *state;
    ct_tensor x = ct_upload(context, CT_SHAPE(1, 4, 1), (float[]){1, 2, 6, 100});
    const float weights[] = {5, 5, 5, 0, /* one frame */ 0, 1, 0, 0, /* none */ 0, 0, 0, 0};
    ct_tensor expected = ct_upload(context, CT_SHAPE(1, 3, 2), (float[]){3, sqrtf(7), 2, 0, 0, 0});
    assert_tensors_near(context, ct_pool_statistics(context, x, weights, 3), expected, 1e-5);
}

static void the_margin_widens_the_true_angle(void **state) {
    ct_context *context = *state;
    ct_tensor centres = ct_upload(context, CT_SHAPE(2, 2), (float[]){3, 0, 0, 0.5f});
    ct_tensor embeddings =
        ct_upload(context, CT_SHAPE(2, 2), (float[]){7 * cosf(0.6f), 7 * sinf(0.6f), 1, 1});
    ct_tensor loss =
        ct_aam_loss(context, embeddings, centres, (int32_t[]){0, -1}, (ct_aam_options){0.2f, 10});
    assert_near(loss.data[0], log(1 + exp(10 * (sin(0.6) - cos(0.8)))), 1e-4);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        CONTEXT_TEST(batch_norm_ignores_padding_and_tracks_its_moments),
        CONTEXT_TEST(a_bad_batch_leaves_the_moments_alone),
        CONTEXT_TEST(pooling_gives_means_and_deviations),
        CONTEXT_TEST(the_margin_widens_the_true_angle),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
