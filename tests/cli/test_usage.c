/* What all commands share: exit codes, help and suggestions. */
#include "base/memory.h"
#include "base/version.h"
#include "tests/support/support.h"

#include <stdio.h>
#include <string.h>

/* A failure prints to standard error alone. */
static void expect_failure(const char *line, int status, const char *part) {
    test_result result = test_shell("%s", line);
    assert_exit(result, status);
    assert_contains(result.err, part);
    assert_string_equal(result.out, "");
}

static void wrong_usage_exits_with_two(void **state) {
    (void)state;
    expect_failure("crosstalk", 2, "Usage: crosstalk COMMAND");
    expect_failure("crosstalk diarise", 2, "did you mean diarize?");
    expect_failure("crosstalk help zzz", 2, "unknown command \"zzz\"");
    expect_failure("crosstalk score der a b --colar=1", 2, "unknown option --colar; did you mean --collar?");
    expect_failure("crosstalk score der a b --collar", 2, "--collar needs a value");
    expect_failure("crosstalk score der a b --collar wide", 2, "--collar takes a number");
    expect_failure("crosstalk info --tensors=yes", 2, "takes no value");
    expect_failure("crosstalk info a b", 2, "unexpected argument \"b\"");
    expect_failure("crosstalk changes a -m m --format time", 2, "did you mean times?");
    expect_failure("crosstalk changes a -m m --method token --threshold 0.3", 2, "not for --method token");
    expect_failure("crosstalk score", 2, "More: crosstalk score --help");
}

static void bad_input_exits_with_one(void **state) {
    (void)state;
    expect_failure("crosstalk info absent.yaml", 1, "crosstalk: absent.yaml: cannot read");
    expect_failure("crosstalk info -q -- -dashed.yaml", 1, "-dashed.yaml: cannot read");
    test_write("typo.yaml", "train: {steps: 1}\nmodel:\n  widht: 8\n");
    expect_failure("crosstalk info typo.yaml", 1,
                   "typo.yaml:3: model.widht: unknown key; did you mean model.width?");
    expect_failure("crosstalk info --help >&-", 1, "standard output: cannot write");
}

static void every_command_has_help_with_an_example(void **state) {
    (void)state;
    assert_string_equal(test_shell("crosstalk --version").out, "crosstalk " CT_VERSION "\n");
    const char *names = test_shell("crosstalk --help | awk '/^  / && $1 != \"crosstalk\" { print $1 }'").out;
    assert_contains(names, "\ndiarize\n");
    char name[32];
    for (int used; sscanf(names, "%31s%n", name, &used) == 1; names += used) {
        test_result help = test_shell("crosstalk %s --help", name);
        assert_exit(help, 0);
        assert_contains(help.out, test_format("Usage: crosstalk %s ", name));
        assert_contains(help.out, test_format("Example:\n  crosstalk %s ", name));
        assert_string_equal(test_shell("crosstalk help %s", name).out, help.out);
    }
}

static void standard_output_by_name_is_appended_to(void **state) {
    (void)state;
    test_write("a.rttm", "SPEAKER a 1 0 1 <NA> <NA> x <NA> <NA>\n");
    test_result result =
        test_shell("echo kept >log; crosstalk convert a.rttm --format rttm -o /dev/stdout >>log && cat log");
    assert_exit(result, 0);
    assert_contains(result.out, "kept\nSPEAKER a");
}

static void common_flags_are_spelled_alike_everywhere(void **state) {
    (void)state;
    static const char *const lines[] = {"changes absent -m ./absent --seed 1",
                                        "embed absent --seed 1",
                                        "enhance absent -o out --method none --seed 1",
                                        "cluster absent --segments absent --seed 1",
                                        "export absent -o out --dtype fp32",
                                        "import ./absent -o out --dtype fp32",
                                        "vad absent --precision f32",
                                        "train absent -o out --precision f32"};
    for (size_t i = 0; i < CT_COUNT(lines); i++)
        expect_failure(test_format("crosstalk %s", lines[i]), 1, "absent");
    expect_failure("crosstalk embed absent --seed some", 2, "--seed takes a whole number");
}

static void a_recipe_that_adds_to_another_asks_for_it(void **state) {
    (void)state;
    static const char *const pairs[][2] = {{"surt/base", "surt/speakers"},
                                           {"surt/base", "surt/adapt"},
                                           {"changes-small/multitask", "changes-small/token"}};
    for (size_t i = 0; i < CT_COUNT(pairs); i++) {
        const char *addition = test_format("\"$ROOT/recipes/%s.yaml\"", pairs[i][1]);
        expect_failure(test_format("crosstalk info %s", addition), 1, "base recipe, give that one first");
        assert_exit(test_shell("crosstalk info \"$ROOT/recipes/%s.yaml\" %s", pairs[i][0], addition), 0);
    }
    test_write("kind.yaml", "model: {kind: eend, widht: 8}\n");
    assert_null(strstr(test_shell("crosstalk info kind.yaml").err, "base recipe"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(wrong_usage_exits_with_two),
        cmocka_unit_test(bad_input_exits_with_one),
        cmocka_unit_test(every_command_has_help_with_an_example),
        cmocka_unit_test(standard_output_by_name_is_appended_to),
        cmocka_unit_test(common_flags_are_spelled_alike_everywhere),
        cmocka_unit_test(a_recipe_that_adds_to_another_asks_for_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
