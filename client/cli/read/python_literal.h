/* A dict as Python prints it, which is how pandas writes one into CSV. */
#ifndef NIDUS_CLI_READ_PYTHON_LITERAL_H
#define NIDUS_CLI_READ_PYTHON_LITERAL_H

#include "client/cli/read/text.h"
#include "proto/json_sink.h"

/* Respells its strings and constants as JSON. The rest is copied, for a JSON parser to judge. */
void python_literal_to_json(struct text text, struct sink *out);

#endif
