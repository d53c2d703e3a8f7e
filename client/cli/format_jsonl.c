/* JSON Lines: one record, as the protocol has it, on each line. */
#include "client/cli/source.h"

static enum status next(struct source *source)
{
    struct text line;
    const enum status status = input_line(&source->input, &line);
    source->position = source->input.line;
    if (status != STATUS_OK || line.data == NULL)
        return status;

    if (!text_starts_with(text_trim_start(line), "{"))
        return source_fail(source, "not a JSON object; JSON Lines has one record on each line");
    struct json_error err;
    if (!json_read(line.data, line.size, JSON_PROTOCOL, &source->item, &err))
        return source_fail(source, "bad JSON near byte %zu: %s", err.offset, err.message);
    return STATUS_OK;
}

const struct format jsonl_format = {
    .name = "jsonl",
    .extensions = {".jsonl", ".ndjson"},
    .signature = "{",
    .next = next,
};
