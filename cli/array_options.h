/* The options that `enhance` and `transcribe` share for microphone arrays. */
#ifndef CT_CLI_ARRAY_OPTIONS_H
#define CT_CLI_ARRAY_OPTIONS_H

#include "cli/cli.h"
#include "infer/enhance/enhance.h"

#define CLI_ARRAY_OPTIONS                                                                                    \
    {"--channels", 0, "LIST", "use only these, counted from 0, as in 0,2,4-6 (default: all)"},               \
        {"--reference-channel", 0, "N", "hear each speaker as at this microphone (default: the clearest)"},  \
    {                                                                                                        \
        "--moving-speakers", 0, NULL, "enhance each segment alone, for speakers who move about; slower"      \
    }

/* Reads --channels. */
ct_array_choice cli_array_choice(cli_call *call);
/* The method's defaults, as --reference-channel and --moving-speakers change them. */
ct_enhance_options cli_enhance_options(cli_call *call, ct_enhance_method method);

#endif
