/* A collection's settings, stored as a count and that many (u32 tag, u64 value) pairs, so that a
 * new setting is a new tag. A value of zero is left out. The text settings are stored as their
 * bits' exclusive or with those of their defaults. */
#ifndef NIDUS_STORE_SETTINGS_H
#define NIDUS_STORE_SETTINGS_H

#include "base/buffer.h"
#include "base/error.h"
#include "text/analyzer.h"
#include "vector/graph/format.h"

/* Checks what a caller gave, where zero means "not given". */
int settings_check(const nidus_settings *given, nidus_error *err);

nidus_settings settings_with_defaults(const nidus_settings *given);

/* The existing settings, with the given index and text settings. */
nidus_settings settings_configured(const nidus_settings *existing, const nidus_settings *given);

struct graph_settings settings_for_graph(const nidus_settings *settings);

/* NIDUS_CONFLICT if a given setting is not the one that the collection has. */
int settings_compare(const nidus_settings *given, const nidus_settings *existing, nidus_error *err);

void settings_encode(const nidus_settings *settings, struct buffer *out);
bool settings_decode(struct reader *reader, nidus_settings *out);

struct language settings_language(const nidus_settings *settings);

/* Whether both rank text alike. */
bool settings_share_text(const nidus_settings *a, const nidus_settings *b);

const char *settings_metric_name(int metric);

#endif
