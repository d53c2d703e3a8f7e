#include "client/cli/importer.h"

#include "client/cli/interrupt.h"
#include "client/cli/read/fields.h"

#include <inttypes.h>
#include <stdio.h>
#include <xxhash.h>

static enum status create_collection(struct importer *importer)
{
    struct arguments args = arguments_about(importer->loader.collection);
    arguments_add_text(&args, "metric", importer->metric);
    importer->is_created = true;
    return arguments_call(importer->loader.cli, "create_collection", &args);
}

static enum status apply_settings(struct importer *importer, const struct source *source,
                                  const uint8_t *settings)
{
    const struct wire_value map = wire_read(settings);
    if (map.type != WIRE_MAP)
        return source_fail(source, SETTINGS_KEY " must be an object");
    struct cli *cli = importer->loader.cli;
    struct arguments create = arguments_about(importer->loader.collection);
    const uint8_t *at = map.body;
    for (uint32_t i = 0; i < map.length; i++) {
        const struct wire_value key = wire_read(at);
        const uint8_t *end = wire_skip(wire_skip(at));
        if (!wire_equals(&key, "meta"))
            arguments_add_pair(&create, at, (size_t)(end - at));
        at = end;
    }
    enum status status = arguments_call(cli, "create_collection", &create);
    importer->has_settings |= status == STATUS_OK;
    importer->knows_metric = false; /* the collection may have been missing until now */

    const uint8_t *meta = json_find(settings, "meta");
    if (status == STATUS_OK && meta != NULL) {
        struct arguments set = arguments_about(importer->loader.collection);
        sink_append(arguments_add(&set, "meta"), meta, (size_t)(wire_skip(meta) - meta));
        status = arguments_call(cli, "set_meta", &set);
    }
    if (status != STATUS_OK)
        place_say(source_place(source), "these settings could not be applied");
    return status;
}

/* A collection that is missing will be created for floats. */
static enum status describe(struct importer *importer)
{
    struct cli *cli = importer->loader.cli;
    struct arguments args = arguments_about(importer->loader.collection);
    const int code = arguments_try(cli, "describe", &args, NULL);
    if (code != NIDUS_CLIENT_OK && code != NIDUS_CLIENT_NOT_FOUND)
        return cli_check(cli, code);
    const struct wire_value metric = json_member(nidus_client_result(cli->client, NULL), "metric");
    importer->is_hamming = wire_equals(&metric, "hamming");
    importer->knows_metric = true;
    return STATUS_OK;
}

static enum status describe_once(struct importer *importer)
{
    if (importer->is_described)
        return STATUS_OK;
    const enum status status = describe(importer);
    importer->records_before = nidus_client_result_integer(importer->loader.cli->client, "count");
    importer->is_described = true;
    return status;
}

static enum status shrink_chunks(struct importer *importer, struct fields *fields)
{
    const enum status status = importer->knows_metric ? STATUS_OK : describe(importer);
    return status == STATUS_OK ? fields_shrink_chunks(fields, importer->is_hamming) : status;
}

static enum status pack_next_id(struct importer *importer, const struct source *source)
{
    if (importer->records_before > 0 && !importer->has_first_id)
        return cli_fail(STATUS_USAGE,
                        "the rows of %s have no ids, and numbering them from 0 could replace some "
                        "of the %" PRIu64 " records in \"%s\"; give --first-id",
                        source->input.name, importer->records_before, importer->loader.collection);
    if (importer->ids_used_up)
        return source_fail(source, "its id would pass 2^64 - 1");
    pack_text(&importer->record, "id");
    pack_unsigned(&importer->record, importer->next_id);
    importer->ids_used_up = ++importer->next_id == 0;
    return STATUS_OK;
}

/* A UUID of version 8, from the item and its number in its file, so that a second run replaces
 * the first whatever its options. */
static void pack_derived_id(struct importer *importer, const struct source *source)
{
    enum { VERSION_AT = 6, VARIANT_AT = 8 };
    static const char shape[] = "xxxx-xx-xx-xx-xxxxxx"; /* an x for each byte */
    struct sink *record = &importer->record;
    XXH128_canonical_t hash;
    XXH128_canonicalFromHash(
        &hash, XXH3_128bits_withSeed(source->raw.data, source->raw.size, source->items));
    hash.digest[VERSION_AT] = 0x80 | (hash.digest[VERSION_AT] & 0x0f);
    hash.digest[VARIANT_AT] = 0x80 | (hash.digest[VARIANT_AT] & 0x3f);

    char id[2 * sizeof shape] = "";
    size_t size = 0;
    for (size_t i = 0, byte = 0; shape[i] != '\0'; i++)
        size += (size_t)(shape[i] == '-'
                             ? snprintf(id + size, sizeof id - size, "-")
                             : snprintf(id + size, sizeof id - size, "%02x", hash.digest[byte++]));
    pack_text(record, "id");
    pack_text(record, id);
    importer->loader.keeps_order = true;
}

static void pack_row(struct importer *importer, const struct source *rows)
{
    pack_text(&importer->record, "vector");
    /* Under hamming a bin would be taken for packed bits. */
    if (importer->is_hamming)
        source_pack_numbers(rows, &importer->record);
    else
        pack_binary(&importer->record, rows->item.data, rows->item.size);
}

static enum status pack_lone_row(struct importer *importer, const struct source *source)
{
    const enum status status = describe_once(importer);
    pack_map(&importer->record, 2);
    pack_row(importer, source);
    return status != STATUS_OK ? status : pack_next_id(importer, source);
}

static enum status pack_paired_row(struct importer *importer, const struct source *source,
                                   const struct fields *fields)
{
    struct source *rows = importer->rows;
    if (fields->parts[ROLE_VECTOR].value != NULL || fields->chunks.value != NULL)
        return source_fail(source, "the record has a vector of its own, as well as one in %s",
                           rows->input.name);
    const enum status status = source_next(rows);
    if (status == STATUS_OK && rows->item.size == 0)
        return source_fail(source, "%s has no row for this record; it has %" PRIu64,
                           rows->input.name, rows->items);
    if (status == STATUS_OK)
        pack_row(importer, rows);
    return status;
}

/* Numbers from 0 could replace the records that have ids of their own. */
static enum status check_ids(struct importer *importer, const struct source *source, bool lacks_id)
{
    if (lacks_id && !importer->has_made_ids && !importer->has_first_id && importer->rows == NULL)
        source_note(source, "a record without an id, like this one, gets a UUID; --id-field and "
                            "--first-id give others");
    importer->has_made_ids |= lacks_id;
    importer->has_own_ids |= !lacks_id;
    if (importer->has_made_ids && importer->has_own_ids && importer->rows != NULL &&
        !importer->has_first_id)
        return source_fail(source, "some records have an id and some have none; give each one, or "
                                   "number those without from --first-id");
    return STATUS_OK;
}

static enum status pack_fields(struct importer *importer, const struct source *source,
                               struct fields *fields)
{
    enum status status = fields_sort(fields, source);
    const bool is_paired = importer->rows != NULL;
    const bool lacks_id = fields->parts[ROLE_ID].value == NULL;
    const bool is_numbered = lacks_id && (is_paired || importer->has_first_id);
    const bool has_vector =
        is_paired || fields->parts[ROLE_VECTOR].value != NULL || fields->chunks.value != NULL;
    importer->has_vectors |= has_vector;
    importer->has_texts |= fields->has_had[ROLE_TEXT];
    if (!has_vector && importer->first_bare.file == NULL)
        importer->first_bare = source_place(source);
    if (status == STATUS_OK && source->items == 0 && !is_paired && fields_are_table(fields))
        return source_fail(source, "this object looks like a whole table; write an object for each "
                                   "record, as pandas does with orient=\"records\"");
    if (status == STATUS_OK)
        status = check_ids(importer, source, lacks_id);
    if (status == STATUS_OK && is_paired)
        status = describe_once(importer);
    if (status == STATUS_OK && fields_have_bulky_chunks(fields))
        status = shrink_chunks(importer, fields);
    if (status == STATUS_OK)
        status = fields_pack(fields, source, (size_t)is_paired + lacks_id, &importer->record);
    if (status == STATUS_OK && is_paired)
        status = pack_paired_row(importer, source, fields);
    if (status == STATUS_OK && is_numbered)
        return pack_next_id(importer, source);
    if (status == STATUS_OK && lacks_id)
        pack_derived_id(importer, source);
    return status;
}

static bool is_checked_ahead(const struct source *source)
{
    return source->format->has_header || source->input.is_named_file;
}

const uint8_t *importer_settings_in(const struct source *source)
{
    const bool may_be = !source->format->is_matrix && wire_read(source->item.data).length == 1;
    return may_be ? json_find(source->item.data, SETTINGS_KEY) : NULL;
}

static enum status add_item(struct importer *importer, const struct source *source,
                            struct fields *fields)
{
    const bool is_row = source->format->is_matrix;
    const uint8_t *settings = importer_settings_in(source);
    if (settings != NULL)
        return apply_settings(importer, source, settings);

    /* Put off until there is a record, so that an unreadable file leaves no collection behind. */
    enum status status =
        !importer->is_created && importer->metric != NULL ? create_collection(importer) : STATUS_OK;
    importer->record.size = 0;
    if (status == STATUS_OK)
        status = is_row ? pack_lone_row(importer, source) : pack_fields(importer, source, fields);
    /* A pipe cannot be read ahead, and a misspelt flag would strip the records that it replaces. */
    if (status == STATUS_OK && !is_row && !is_checked_ahead(source) &&
        loader_is_full(&importer->loader, &importer->record, source_place(source)))
        status = fields_check_seen(fields, source);
    if (status != STATUS_OK)
        return status;
    if (interrupt_is_pending()) {
        place_say(source_place(source), "interrupted");
        return STATUS_FAILED;
    }
    const uint64_t rows_read = importer->rows != NULL ? importer->rows->input.read : 0;
    progress_show(&importer->progress, importer->bytes_before + source->input.read + rows_read,
                  ++importer->records);
    return loader_add(&importer->loader, &importer->record, source_place(source));
}

/* Reads until each field that a flag names has been seen, which is usually in the first record. */
static enum status check_ahead(const char *path, struct reading reading)
{
    struct source source;
    struct fields fields = {0};
    reading.is_quiet = true;
    enum status status = source_open(&source, path, &reading);
    while (status == STATUS_OK && fields_unseen(&fields, &reading.roles) != ROLE_ATTRIBUTE &&
           (status = source_next(&source)) == STATUS_OK && source.item.size > 0)
        status = importer_settings_in(&source) == NULL ? fields_sort(&fields, &source) : STATUS_OK;
    if (status == STATUS_OK)
        status = fields_check_seen(&fields, &source);
    fields_free(&fields);
    source_close(&source);
    return status;
}

enum status importer_add_file(struct importer *importer, const char *path)
{
    struct source source;
    struct fields fields = {0};
    enum status status = source_open(&source, path, &importer->reading);
    if (status == STATUS_OK && importer->rows != NULL && source.format->is_matrix)
        status = cli_fail(STATUS_USAGE, "%s is a matrix, and --vectors needs records to pair with",
                          source.input.name);
    if (status == STATUS_OK && source.input.is_named_file && !source.format->is_matrix &&
        !source.format->has_header)
        status = check_ahead(path, importer->reading);
    while (status == STATUS_OK && (status = source_next(&source)) == STATUS_OK &&
           source.item.size > 0)
        status = add_item(importer, &source, &fields);
    if (source.items > 0 && !source.format->is_matrix && !is_checked_ahead(&source) &&
        fields_unseen(&fields, &importer->reading.roles) != ROLE_ATTRIBUTE) {
        status = status == STATUS_OK ? fields_check_seen(&fields, &source) : status;
        loader_drop_unsent(&importer->loader, source_place(&source));
    }
    if (source.input.decoder.state == DECODER_WINDOWS && source.items > 0)
        cli_say("%s is not UTF-8, and was read as Windows-1252; --encoding names another",
                source.input.name);
    importer->bytes_before += source.input.read;
    fields_free(&fields);
    source_close(&source);
    return status;
}

static void tell_of_bare_records(const struct importer *importer)
{
    if (importer->has_vectors)
        place_say(importer->first_bare, "this record has no vector, though others have");
    else if (!importer->has_texts)
        cli_say("no record has a vector or a text; --vector-field and --text-field name them");
}

enum status importer_finish(struct importer *importer, enum status status)
{
    struct source *rows = importer->rows;
    if (status == STATUS_OK && rows != NULL && (status = source_next(rows)) == STATUS_OK &&
        rows->item.size > 0)
        status = source_fail(rows, "there is no record for this row");
    if (status == STATUS_OK && importer->records == 0)
        status = create_collection(importer);
    const enum status loaded = loader_finish(&importer->loader);
    progress_clear();
    sink_free(&importer->record);
    if (status == STATUS_OK && loaded == STATUS_OK && importer->first_bare.file != NULL)
        tell_of_bare_records(importer);
    return status != STATUS_OK ? status : loaded;
}
