#include "cli/library.h"

crosstalk_error cli_library_error(const cli_call *call) {
    return (crosstalk_error){.status = (crosstalk_status)call->error->status};
}

void cli_take_error(cli_call *call, const crosstalk_error *error) {
    if (error->status != CROSSTALK_OK)
        ct_error_set(call->error, (ct_status)error->status, "%s", error->message);
}

crosstalk_result *cli_new_result(cli_call *call) {
    crosstalk_error error = cli_library_error(call);
    crosstalk_result *result = crosstalk_result_new(&error);
    cli_take_error(call, &error);
    return result;
}

int cli_library_threads(cli_call *call) {
    int threads = cli_threads(call);
    return threads > 0 ? threads : CROSSTALK_AUTO;
}
