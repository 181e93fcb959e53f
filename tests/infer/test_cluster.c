/* The clustering methods, on made-up speakers and against brute force; `crosstalk cluster` and `plda`. */
#include "base/random.h"
#include "data/formats/vectors.h"
#include "infer/cluster/cluster.h"
#include "infer/cluster/plda.h"
#include "infer/cluster/spectral.h"
#include "infer/cluster/vbx.h"
#include "tests/support/support.h"

#include <string.h>
#include <sys/resource.h>

enum { WIDTH = 32, TURN = 8, METHODS = 4, MOST_WINDOWS = 19200, MOST_SPEAKERS = 200 };

/* Speakers take turns of eight windows, with a pause after each turn. */
static struct {
    int count, speakers[MOST_WINDOWS];
    float vectors[MOST_WINDOWS][WIDTH];
    ct_cluster_window windows[MOST_WINDOWS];
    ct_window_speakers found[MOST_WINDOWS];
} meeting;

static ct_plda *plda;

static void make_meeting(int speaker_count, int turns_each, uint64_t seed) {
    ct_random random = {seed};
    meeting.count = speaker_count * turns_each * TURN;
    for (int i = 0; i < meeting.count; i++) {
        ct_random voice = {ct_seed_branch(seed, (uint64_t)(meeting.speakers[i] = i / TURN % speaker_count))};
        for (int d = 0; d < WIDTH; d++)
            meeting.vectors[i][d] = (float)(ct_random_normal(&voice) + 0.5 * ct_random_normal(&random));
        ct_time start = i / TURN * 6 * CT_SECOND + i % TURN * CT_SECOND / 2;
        meeting.windows[i] = (ct_cluster_window){start, .end = start + 3 * CT_SECOND / 2};
    }
}

static int cluster(ct_cluster_options options) {
    ct_error error = {0};
    int count = ct_cluster((ct_points){meeting.vectors[0], (size_t)meeting.count, WIDTH}, meeting.windows,
                           &options, meeting.found, &error);
    assert_ok(&error);
    return count;
}

static int count_mistakes(void) {
    int mistakes = 0;
    for (int i = 0; i < meeting.count; i++)
        mistakes += meeting.found[i].speaker != meeting.speakers[i];
    return mistakes;
}

/* Each method without a PLDA, then each with one. */
static ct_cluster_options variant(int number) {
    return (ct_cluster_options){(ct_cluster_method)(number % METHODS), .plda = number < METHODS ? NULL : plda,
                                .has_threshold = number == CT_CLUSTER_AGGLOMERATIVE, .threshold = 0.55};
}

static int train_plda(void **state) {
    (void)state;
    ct_error error = {0};
    ct_workspace space = {.error = &error};
    make_meeting(MOST_SPEAKERS, 1, 99);
    ct_dense points = ct_dense_from_floats(&space, meeting.vectors[0], meeting.count, WIDTH);
    ct_dense_normalize(points);
    plda = ct_plda_train(points, meeting.speakers, &CT_PLDA_DEFAULTS, &error);
    return ct_workspace_free(&space) ? 0 : -1;
}

static int free_plda(void **state) {
    (void)state;
    ct_plda_free(plda);
    return 0;
}

static void every_method_finds_the_speakers(void **state) {
    (void)state;
    for (int speakers = 1; speakers <= 7; speakers += 2)
        for (int number = 0; number < 2 * METHODS; number++) {
            make_meeting(speakers, 7, (uint64_t)speakers);
            assert_int_equal(cluster(variant(number)), speakers);
            assert_int_equal(count_mistakes(), 0);
        }
}

static void the_count_does_not_creep_up_with_the_length(void **state) {
    (void)state;
    make_meeting(3, 200, 5);
    assert_int_equal(cluster(variant(METHODS + CT_CLUSTER_AUTO)), 3);
    assert_int_equal(count_mistakes(), 0);
    assert_int_equal(cluster(variant(CT_CLUSTER_AGGLOMERATIVE)), 3);
    assert_int_equal(count_mistakes(), 0);
}

/* A matrix of all pairs of windows would take 3 GB. */
static void four_hours_take_little_memory(void **state) {
    (void)state;
    make_meeting(4, 600, 5);
    for (int method = 0; method < METHODS; method++) {
        assert_int_equal(cluster(variant(METHODS + method)), 4);
        assert_int_equal(count_mistakes(), 0);
    }
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    assert_in_range(usage.ru_maxrss, 1, 700 * 1024);
}

/* As a room or a telephone line does. It takes the cosine of two speakers from 0 to a half. */
static void a_shift_of_all_voices_merges_none(void **state) {
    (void)state;
    make_meeting(3, 7, 3);
    for (int i = 0; i < meeting.count; i++)
        for (int d = 0; d < WIDTH; d++)
            meeting.vectors[i][d] += 1;
    assert_int_equal(cluster(variant(METHODS + CT_CLUSTER_AUTO)), 3);
    assert_int_equal(count_mistakes(), 0);
}

/* The largest part of a common voice at which two speakers, who speak without a pause, are still two. */
static double likest_voices_told_apart(bool overlapping) {
    double common = 0;
    for (int step = 0; step <= 50; step++) {
        common = 0.02 * step;
        make_meeting(2, 6, 4);
        ct_random random = {7};
        for (int i = 0; i < meeting.count; i++) {
            ct_random shared = {8};
            for (int d = 0; d < WIDTH; d++)
                meeting.vectors[i][d] =
                    (float)((1 - common) * meeting.vectors[i][d] +
                            common * (ct_random_normal(&shared) + 0.2 * ct_random_normal(&random)));
            meeting.windows[i] =
                (ct_cluster_window){i * CT_SECOND, (i + 1) * CT_SECOND, overlapping && i % TURN == 0};
        }
        if (cluster(variant(METHODS + CT_CLUSTER_AUTO)) == 1)
            break;
    }
    return common;
}

static void those_who_interrupt_each_other_are_two(void **state) {
    (void)state;
    assert_true(likest_voices_told_apart(true) > likest_voices_told_apart(false) + 0.03);
}

static void the_number_asked_for_holds(void **state) {
    (void)state;
    ct_random random = {6};
    for (int trial = 0; trial < 160; trial++) {
        make_meeting(1 + (int)ct_random_below(&random, 4), 2, (uint64_t)trial);
        meeting.count = 1 + (int)ct_random_below(&random, (size_t)meeting.count);
        for (int i = 1; trial % 5 == 0 && i < meeting.count; i++)
            memcpy(meeting.vectors[i], meeting.vectors[0], sizeof meeting.vectors[0]);
        ct_cluster_options options = variant(trial % (2 * METHODS));
        options.min_speakers = options.max_speakers = 1 + (int)ct_random_below(&random, 9);
        int count = cluster(options), highest = -1;
        assert_int_equal(count, CT_MIN(options.min_speakers, meeting.count));
        for (int i = 0; i < meeting.count; i++) {
            assert_in_range(meeting.found[i].speaker, 0, highest + 1);
            assert_true(meeting.found[i].confidence >= 0 && meeting.found[i].confidence <= 1);
            highest = CT_MAX(highest, meeting.found[i].speaker);
        }
        assert_int_equal(highest, count - 1);
    }
}

static void a_vector_that_is_not_finite_ruins_nothing(void **state) {
    (void)state;
    for (int number = 0; number < 2 * METHODS; number++) {
        make_meeting(3, 7, 3);
        meeting.vectors[0][3] = meeting.vectors[20][0] = NAN;
        meeting.vectors[21][5] = INFINITY;
        memset(meeting.vectors[43], 0, sizeof meeting.vectors[0]);
        assert_int_equal(cluster(variant(number)), 3);
        assert_int_equal(count_mistakes(), 0);
        assert_near(meeting.found[20].confidence, 0, 0);
        meeting.count = 1;
        assert_int_equal(cluster(variant(number)), 1);
    }
}

static void a_window_with_overlap_gets_both_speakers(void **state) {
    (void)state;
    for (int number = 0; number < 2 * METHODS; number++) {
        make_meeting(4, 8, 8);
        for (int i = 3 * TURN - 1; i + 1 < meeting.count; i += 3 * TURN) {
            meeting.windows[i].has_overlap = true;
            for (int d = 0; d < WIDTH; d++)
                meeting.vectors[i][d] += meeting.vectors[i + 1][d];
        }
        assert_int_equal(cluster(variant(number)), 4);
        for (int i = 3 * TURN - 1; i + 1 < meeting.count; i += 3 * TURN)
            assert_int_equal(1 << meeting.found[i].speaker | 1 << meeting.found[i].other,
                             1 << meeting.speakers[i] | 1 << meeting.speakers[i + 1]);
    }
}

/* By the definitions, from the members. */
static double likeness_of(ct_linkage linkage, const int *labels, int a, int b) {
    double means[2][WIDTH] = {0}, sizes[2] = {0}, squares = 0;
    for (int i = 0; i < meeting.count; i++)
        for (int d = 0; (labels[i] == a || labels[i] == b) && d < WIDTH; d++) {
            means[labels[i] == b][d] += meeting.vectors[i][d];
            sizes[labels[i] == b] += d == 0;
        }
    if (sizes[0] == 0 || sizes[1] == 0)
        return -INFINITY;
    if (linkage == CT_LINK_AVERAGE)
        return ct_dot(means[0], means[1], WIDTH) / sizes[0] / sizes[1];
    for (int d = 0; d < WIDTH; d++)
        squares += pow(means[0][d] / sizes[0] - means[1][d] / sizes[1], 2);
    return -sqrt(squares * (linkage == CT_LINK_WARD ? sizes[0] * sizes[1] / (sizes[0] + sizes[1]) : 1));
}

static void merge_by_brute_force(ct_linkage linkage, int *labels) {
    int kept = 0, joined = 0;
    double best = -INFINITY;
    for (int b = 0; b < meeting.count; b++)
        for (int a = 0; a < b; a++)
            if (likeness_of(linkage, labels, a, b) > best)
                best = likeness_of(linkage, labels, kept = a, joined = b);
    for (int i = 0; i < meeting.count; i++)
        labels[i] = labels[i] == joined ? kept : labels[i];
    ct_renumber(labels, meeting.count, meeting.count, &(ct_error){0});
}

static void agglomeration_equals_brute_force(void **state) {
    (void)state;
    for (int trial = 0; trial < 9; trial++) {
        make_meeting(1 + trial / 3, 1, (uint64_t)trial);
        int expected[3 * TURN], labels[3 * TURN];
        for (int i = 0; i < meeting.count; i++)
            expected[i] = i;
        for (int count = meeting.count - 1; count > 0; count--) {
            ct_agglomeration options = {(ct_linkage)(trial % 3), .min_count = count, .max_count = count};
            merge_by_brute_force(options.linkage, expected);
            assert_int_equal(ct_agglomerate((ct_points){meeting.vectors[0], (size_t)meeting.count, WIDTH},
                                            &options, labels, &(ct_error){0}),
                             count);
            assert_memory_equal(labels, expected, (size_t)meeting.count * sizeof *labels);
        }
    }
}

static void a_small_cluster_joins_the_nearest_large_one(void **state) {
    (void)state;
    static const float places[] = {0, 7, 0.1f, 10, 10.1f};
    int labels[CT_COUNT(places)];
    ct_agglomeration options = {CT_LINK_CENTROID, -1, .min_size = 2};
    assert_int_equal(ct_agglomerate((ct_points){places, 5, 1}, &options, labels, &(ct_error){0}), 2);
    assert_memory_equal(labels, ((const int[]){0, 1, 0, 1, 1}), sizeof labels);
}

static void discretization_undoes_a_rotation(void **state) {
    (void)state;
    enum { SIZE = 5, COUNT = 40 };
    ct_error error = {0};
    ct_workspace space = {.error = &error};
    ct_random random = {9};
    ct_dense rotation = ct_dense_new(&space, SIZE, SIZE), rows = ct_dense_new(&space, COUNT, SIZE);
    for (int i = 0; i < SIZE * SIZE; i++)
        rotation.values[i] = ct_random_normal(&random);
    for (int i = 0; i < COUNT; i++)
        for (int k = 0; k < SIZE; k++)
            ct_row(rows, i)[k] = (k == i % SIZE) + 0.05 * ct_random_normal(&random);
    ct_dense_normalize(rows);
    rows = ct_dense_product(&space, rows, ct_dense_nearest_rotation(&space, rotation));
    ct_discretize(&space, rows, (const ct_cluster_window[COUNT]){0});
    for (int i = 0; i < COUNT; i++)
        assert_near(ct_row(rows, i)[ct_largest(ct_row(rows, i % SIZE), SIZE, -1)], 1, 0.03);
    assert_true(ct_workspace_free(&space));
}

static double log_gaussian_pair(double a, double b, double variance, double covariance) {
    double determinant = variance * variance - covariance * covariance;
    return -(variance * (a * a + b * b) - 2 * covariance * a * b) / determinant / 2 - log(determinant) / 2;
}

static void plda_whitens_the_noise_and_scores_a_likelihood_ratio(void **state) {
    (void)state;
    ct_error error = {0};
    ct_workspace space = {.error = &error};
    ct_plda_save(plda, test_path("stored.safetensors"), &error);
    ct_plda *loaded = ct_plda_load(test_path("stored.safetensors"), &error);
    assert_ok(&error);
    make_meeting(100, 1, 10);
    ct_dense points = ct_dense_from_floats(&space, meeting.vectors[0], meeting.count, WIDTH);
    ct_dense_normalize(points);
    points = ct_plda_project(&space, loaded, points);
    double noise = 0, between = 0, ratio = 0;
    for (int d = 0; d < WIDTH; d++) {
        double v = loaded->between.values[d], a = ct_row(points, 0)[d], b = ct_row(points, 1)[d];
        ratio += log_gaussian_pair(a, b, v + 1, v) - log_gaussian_pair(a, b, v + 1, 0);
        between += v / WIDTH;
        for (int i = 0; i < meeting.count; i += 2)
            noise += pow(ct_row(points, i)[d] - ct_row(points, i + 1)[d], 2) / meeting.count / WIDTH;
    }
    assert_near(noise, 1, 0.1);
    assert_near(between, 1 / (0.5 * 0.5), 0.4);
    const double *offsets = ct_plda_score_terms(&space, loaded, points);
    assert_near(ct_dot(ct_row(points, 0), ct_row(points, 1), WIDTH) + offsets[0] + offsets[1], ratio, 1e-9);
    ct_plda_free(loaded);
    ct_workspace_free(&space);
}

static void vbx_posteriors_equal_a_sum_over_all_paths(void **state) {
    (void)state;
    enum { COUNT = 10 };
    ct_workspace space = {.error = &(ct_error){0}};
    make_meeting(2, 1, 11);
    ct_vbx vbx;
    ct_vbx_start(&vbx, &space, &(ct_vbx_settings){0.05, 1, 0.7, 0.2},
                 ct_dense_from_floats(&space, meeting.vectors[0], COUNT, WIDTH), plda->between.values,
                 meeting.windows, meeting.speakers, 2);
    ct_vbx_iterate(&vbx, 1);
    double second[COUNT] = {0}, total = 0;
    for (int path = 0; path < 1 << COUNT; path++) {
        double weight = 1;
        for (int i = 0; i < COUNT; i++) {
            int speaker = path >> i & 1;
            bool stays = i > 0 && speaker == (path >> (i - 1) & 1);
            weight *= exp(ct_row(vbx.scores, i)[speaker]) * (stays * vbx.stays[i] + (1 - vbx.stays[i]) / 2);
        }
        total += weight;
        for (int i = 0; i < COUNT; i++)
            second[i] += weight * (path >> i & 1);
    }
    for (int i = 0; i < COUNT; i++)
        assert_near(ct_row(vbx.posteriors, i)[1], second[i] / total, 1e-12);
    assert_true(ct_workspace_free(&space));
}

/* Writes NAME.ark, NAME.segments and NAME.rttm, with the windows in reverse. */
static void write_meeting(const char *name) {
    ct_error error = {0};
    ct_vector_writer *writer =
        ct_vector_writer_open(test_path(test_format("%s.ark", name)), NULL,
                              test_path(test_format("%s.segments", name)), WIDTH, &error);
    const char *turns = "";
    for (int i = meeting.count - 1; i >= 0; i--) {
        ct_keyed_span span = {test_format("%d-%d", meeting.speakers[i], i), name, meeting.windows[i].start,
                              meeting.windows[i].end};
        ct_vector_write(writer, &span, meeting.vectors[i], &error);
        if (i % TURN == 0)
            turns = test_format("SPEAKER %s 1 %d.000 5.000 <NA> <NA> speaker%d <NA> <NA>\n%s", name,
                                i / TURN * 6, meeting.speakers[i] + 1, turns);
    }
    assert_true(ct_vector_writer_close(writer, &error));
    test_write(test_format("%s.rttm", name), turns);
}

static void the_commands_train_a_plda_and_cluster_with_it(void **state) {
    (void)state;
    make_meeting(80, 1, 12);
    write_meeting("train");
    make_meeting(3, 7, 13);
    write_meeting("test");
    assert_exit(
        test_shell("crosstalk plda train.ark --segments train.segments --rttm train.rttm -o a.safetensors && "
                   "awk '{ split($1, key, \"-\"); print $1, key[1] }' train.segments >utt2spk && "
                   "crosstalk plda train.ark --utt2spk utt2spk -o b.safetensors"),
        0);
    static const char *const flags[] = {"", "--plda a.safetensors", "--plda b.safetensors --method vbx"};
    for (size_t i = 0; i < CT_COUNT(flags); i++)
        assert_string_equal(
            test_shell("crosstalk cluster - --segments test.segments %s <test.ark", flags[i]).out,
            test_read(test_path("test.rttm")));

    test_write("overlap.rttm", "SPEAKER test 1 4.5 0.5 <NA> <NA> overlap <NA> <NA>\n");
    assert_contains(
        test_shell(
            "crosstalk cluster test.ark --segments test.segments --plda a.safetensors --overlap overlap.rttm")
            .out,
        " 4.500 0.500 ");
    assert_contains(test_shell("crosstalk cluster test.ark --segments test.segments --format seglst").out,
                    "\"confidence\"");
    assert_contains(test_shell("crosstalk cluster test.ark --segments test.segments --plda test.ark").err,
                    "test.ark");
    assert_contains(test_shell("crosstalk cluster test.ark --segments test.segments -o test.segments").err,
                    "overwritten");
    assert_contains(test_shell("echo 'k [ 1 2 ]' | crosstalk cluster - --segments test.segments").err,
                    "none of the keys");
    assert_exit(test_shell("crosstalk plda train.ark -o c.safetensors"), 2);
}

static void real_x_vectors_beat_plain_spectral_clustering(void **state) {
    (void)state;
    test_result result =
        test_shell("d='%s'; crosstalk cluster \"$d/xvectors.ark\" --segments \"$d/segments\" | "
                   "crosstalk score der \"$d/ref.rttm\" - --collar 0.25 --skip-overlap --json",
                   test_data("scoring/ami-xvectors"));
    assert_exit(result, 0);
    assert_true(strtod(strstr(result.out, "\"value\":") + strlen("\"value\":"), NULL) < 0.165);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_method_finds_the_speakers),
        cmocka_unit_test(the_count_does_not_creep_up_with_the_length),
        cmocka_unit_test(four_hours_take_little_memory),
        cmocka_unit_test(a_shift_of_all_voices_merges_none),
        cmocka_unit_test(those_who_interrupt_each_other_are_two),
        cmocka_unit_test(the_number_asked_for_holds),
        cmocka_unit_test(a_vector_that_is_not_finite_ruins_nothing),
        cmocka_unit_test(a_window_with_overlap_gets_both_speakers),
        cmocka_unit_test(agglomeration_equals_brute_force),
        cmocka_unit_test(a_small_cluster_joins_the_nearest_large_one),
        cmocka_unit_test(discretization_undoes_a_rotation),
        cmocka_unit_test(plda_whitens_the_noise_and_scores_a_likelihood_ratio),
        cmocka_unit_test(vbx_posteriors_equal_a_sum_over_all_paths),
        cmocka_unit_test(the_commands_train_a_plda_and_cluster_with_it),
        cmocka_unit_test(real_x_vectors_beat_plain_spectral_clustering),
    };
    return cmocka_run_group_tests(tests, train_plda, free_plda);
}
