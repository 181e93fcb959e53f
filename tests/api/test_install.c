/* An installed tree, copied to where no source or build lies beside it. */
#include "tests/api/fixtures.h"

#define TREE "'my tree'"

static int set_up(void **state) {
    (void)state;
    api_bursts_file("talk.wav", API_RATE);
    return test_shell("cp -a \"$(dirname \"$(command -v crosstalk)\")/stage\" " TREE).status;
}

static void skip_without(const char *program) {
    if (test_shell("command -v %s", program).status != 0)
        skip();
}

/* A program that links it would need the sanitizer's flags too. */
static void skip_if_sanitized(void) {
    if (test_shell("nm -u " TREE "/lib/libcrosstalk.so | grep -q '__[at]san'").status == 0)
        skip();
}

static void the_command_and_the_recipes_find_what_they_need(void **state) {
    (void)state;
    assert_exit(test_shell("ln -s " TREE "/bin/crosstalk linked && ./linked diarize talk.wav --threads 1"),
                0);
    assert_string_equal(
        test_shell("bash -c '. \"$0\"/share/crosstalk/recipes/common.sh; echo \"$crosstalk\"' " TREE).out,
        "my tree/bin/crosstalk\n");
    assert_exit(test_shell("mkdir own && cp $ROOT/weights/tdnn-blstm.safetensors own/mine.safetensors && "
                           "CROSSTALK_WEIGHTS=own ./linked vad -m mine talk.wav --threads 1"),
                0);
}

/* tests/api/symbols.txt only ever grows: programs that are already built depend on each name. */
static void the_shared_library_exports_the_public_names_alone(void **state) {
    (void)state;
    test_result exported =
        test_shell("nm -D --defined-only " TREE "/lib/libcrosstalk.so | awk '$2 != \"A\" { print $3 }' | "
                   "sed 's/@.*//' | LC_ALL=C sort | tee exported");
    assert_string_equal(test_shell("LC_ALL=C comm -23 \"$ROOT/tests/api/symbols.txt\" exported 2>&1").out,
                        "");
    assert_string_equal(
        test_shell("grep -v ^typedef " TREE
                   "/include/crosstalk.h | grep -o 'crosstalk_[a-z_]*(' | tr -d '(' | LC_ALL=C sort -u")
            .out,
        exported.out);
    assert_contains(test_shell("readelf -d " TREE "/lib/libcrosstalk.so").out, "[libcrosstalk.so.0]");
    assert_exit(test_shell("ldd " TREE "/lib/libcrosstalk.so | grep -iE 'hdf5|libmpi'"), 1);
}

static void public_structs_keep_their_sizes(void **state) {
    (void)state;
    const size_t sizes[] = {sizeof(crosstalk_error),
                            sizeof(crosstalk_segment),
                            sizeof(crosstalk_model_options),
                            sizeof(crosstalk_worker_options),
                            sizeof(crosstalk_detect_options),
                            sizeof(crosstalk_diarize_options),
                            sizeof(crosstalk_transcribe_options),
                            sizeof(crosstalk_stream_options),
                            sizeof(crosstalk_enhance_options),
                            sizeof(crosstalk_score_options)};
    const size_t frozen[] = {1028, 96, 200, 176, 176, 200, 184, 152, 176, 192};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        assert_int_equal(sizes[i], frozen[i]);
}

static void the_static_library_needs_nothing_of_training(void **state) {
    (void)state;
    assert_string_equal(
        test_shell(
            "cd " TREE "/lib; nm -g libcrosstalk.a | awk '$1 == \"U\" { used[$2] } NF == 3 { defined[$3] } "
            "END { for (name in used) if (name ~ /^(ct_|H5|MPI_)/ && !(name in defined)) print name }'")
            .out,
        "");
}

static void all_headers_compile_together(void **state) {
    (void)state;
    assert_exit(
        test_shell("cd " TREE
                   "/include; find crosstalk -name '*.h' | sed 's|crosstalk/\\(.*\\)|#include \"\\1\"|' | "
                   "cc -std=c11 -Wall -Werror -fsyntax-only -include crosstalk.h -Icrosstalk -xc -"),
        0);
    assert_exit(test_shell("cc -std=c99 -pedantic -Werror -fsyntax-only -xc " TREE "/include/crosstalk.h"),
                0);
    assert_exit(
        test_shell("c++ -std=c++11 -pedantic -Werror -fsyntax-only -xc++ " TREE "/include/crosstalk.h"), 0);
}

static void pkg_config_links_statically(void **state) {
    (void)state;
    skip_if_sanitized();
    assert_exit(
        test_shell("ln -s " TREE " tree && cc tree/share/doc/crosstalk/examples/diarize.c -o static "
                   "$(PKG_CONFIG_PATH=tree/lib/pkgconfig pkg-config --cflags --libs crosstalk-static)"),
        0);
    assert_exit(test_shell("readelf -d static | grep libcrosstalk"), 1);
    assert_exit(test_shell("CROSSTALK_WEIGHTS=tree/share/crosstalk/weights ./static talk.wav"), 0);
}

static void cmake_finds_all_three_libraries(void **state) {
    (void)state;
    skip_without("cmake");
    skip_if_sanitized();
    test_write("project/CMakeLists.txt",
               "cmake_minimum_required(VERSION 3.13)\nproject(user C)\nfind_package(crosstalk 0.1 REQUIRED)\n"
               "add_executable(shared diarize.c)\ntarget_link_libraries(shared crosstalk::crosstalk)\n"
               "add_executable(static diarize.c)\ntarget_link_libraries(static crosstalk::static)\n"
               "add_executable(own own_model.c)\ntarget_link_libraries(own crosstalk::train)\n");
    assert_exit(test_shell("cp " TREE "/share/doc/crosstalk/examples/*.c project; export MAKEFLAGS=; "
                           "cmake -S project -B project/out -DCMAKE_PREFIX_PATH=\"$PWD\"/" TREE
                           " && cmake --build project/out"),
                0);
    assert_exit(test_shell("project/out/shared talk.wav"), 0);
    assert_exit(test_shell("CROSSTALK_WEIGHTS=" TREE "/share/crosstalk/weights project/out/static talk.wav"),
                0);
    assert_exit(test_shell("project/out/own"), 2);
}

static void the_man_page_has_every_option(void **state) {
    (void)state;
    skip_without("man");
    test_result page =
        test_shell("MANWIDTH=130 LC_ALL=C man --warnings -l " TREE "/share/man/man1/crosstalk.1");
    assert_string_equal(page.err, "");
    assert_contains(page.out, "--num-speakers N");
    assert_contains(page.out, "crosstalk score der ref.rttm hyp.rttm --collar 0.25");
}

static void bash_completes_commands_and_options(void **state) {
    (void)state;
    test_write("complete.sh",
               ". " TREE "/share/bash-completion/completions/crosstalk\n"
               "COMP_WORDS=(crosstalk \"$@\") COMP_CWORD=$#; _crosstalk; echo \"${COMPREPLY[@]}\"\n");
    assert_string_equal(test_shell("bash complete.sh dia").out, "diarize\n");
    assert_string_equal(test_shell("bash complete.sh score der --col").out, "--collar\n");
    assert_string_equal(test_shell("bash complete.sh score ta").out, "\n");
    assert_exit(test_shell("crosstalk --completion csh"), 2);
}

static void fish_does_too(void **state) {
    (void)state;
    skip_without("fish");
    assert_contains(
        test_shell("HOME=$PWD fish --no-config -c \"source " TREE
                   "/share/fish/vendor_completions.d/crosstalk.fish; complete -C 'crosstalk score --ext'\"")
            .out,
        "--extent\twhat to score without a UEM: all (default), or reference for its span");
}

static void zsh_does_too(void **state) {
    (void)state;
    skip_without("zsh");
    test_write("complete.zsh",
               "_describe() { print -l -- $choices; }\nwords=(crosstalk score --) CURRENT=3 PREFIX=--\n"
               "() { . " TREE "/share/zsh/site-functions/_crosstalk; }\n");
    assert_contains(test_shell("zsh -f complete.zsh").out,
                    "--streams:ORC-WER, wder, leakage: the hypothesis's speakers");
}

static void uninstalling_leaves_only_what_is_not_ours(void **state) {
    (void)state;
    assert_exit(test_shell("touch " TREE "/bin/other " TREE "/share/crosstalk/weights/mine && "
                           "MAKEFLAGS= make -C $ROOT uninstall DESTDIR=\"$PWD\" PREFIX=/" TREE),
                0);
    assert_string_equal(
        test_shell("cd " TREE "; find . -not -type d -o -name '*crosstalk*' | LC_ALL=C sort").out,
        "./bin/other\n./share/crosstalk\n./share/crosstalk/weights/mine\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_command_and_the_recipes_find_what_they_need),
        cmocka_unit_test(the_shared_library_exports_the_public_names_alone),
        cmocka_unit_test(public_structs_keep_their_sizes),
        cmocka_unit_test(the_static_library_needs_nothing_of_training),
        cmocka_unit_test(all_headers_compile_together),
        cmocka_unit_test(pkg_config_links_statically),
        cmocka_unit_test(cmake_finds_all_three_libraries),
        cmocka_unit_test(the_man_page_has_every_option),
        cmocka_unit_test(bash_completes_commands_and_options),
        cmocka_unit_test(fish_does_too),
        cmocka_unit_test(zsh_does_too),
        cmocka_unit_test(uninstalling_leaves_only_what_is_not_ours),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
