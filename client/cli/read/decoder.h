/* Turns a stream of text into UTF-8.
 *
 * UTF-16 and UTF-32 show in the first bytes. Otherwise the first byte past ASCII decides between
 * UTF-8 and Windows-1252, and whatever contradicts that later is a problem rather than a guess.
 */
#ifndef NIDUS_CLI_READ_DECODER_H
#define NIDUS_CLI_READ_DECODER_H

#include "client/cli/read/text.h"
#include "proto/json_sink.h"

#include <iconv.h>

enum decoder_state { DECODER_ASCII, DECODER_UTF8, DECODER_WINDOWS, DECODER_OTHER };

struct decoder {
    enum decoder_state state;
    iconv_t converter;   /* for the last two states */
    const char *problem; /* static; it lies just after what has been decoded */
};

/* `encoding` may be NULL, and `start` is the first four bytes. False if the encoding is unknown. */
bool decoder_open(struct decoder *decoder, const char *encoding, struct text start);

/* Harmless on one that is all zeros. */
void decoder_close(struct decoder *decoder);

/* Appends what it can decode, and returns how many bytes that took. */
size_t decoder_run(struct decoder *decoder, struct text raw, bool is_last, struct sink *out);

#endif
