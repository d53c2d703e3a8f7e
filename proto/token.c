#include "proto/token.h"

#include <ctype.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#define TOKEN_PREFIX "nidus_" /* so that a scanner for leaked secrets can know one */
#define HASH_PREFIX "sha256:"
#define HIGHEST_RATE 1e9

_Static_assert(TOKEN_HASH_BYTES == crypto_hash_sha256_BYTES, "a hash is SHA-256");

bool token_prepare(void)
{
    return sodium_init() >= 0;
}

static struct token_text in_hexadecimal(const char *prefix, const uint8_t bytes[TOKEN_HASH_BYTES])
{
    struct token_text out = {""};
    sodium_bin2hex(stpcpy(out.text, prefix), 2 * TOKEN_HASH_BYTES + 1, bytes, TOKEN_HASH_BYTES);
    return out;
}

struct token_text token_generate(void)
{
    uint8_t secret[TOKEN_HASH_BYTES];
    randombytes_buf(secret, sizeof secret);
    return in_hexadecimal(TOKEN_PREFIX, secret);
}

struct token_hash token_hash(const void *token, size_t size)
{
    struct token_hash hash;
    crypto_hash_sha256(hash.bytes, token, size);
    return hash;
}

bool token_hashes_match(const struct token_hash *a, const struct token_hash *b)
{
    return sodium_memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

struct token_text token_hash_to_text(const struct token_hash *hash)
{
    return in_hexadecimal(HASH_PREFIX, hash->bytes);
}

bool token_hash_from_text(const char *text, struct token_hash *out)
{
    const size_t start = strlen(HASH_PREFIX);
    const size_t digits = 2 * sizeof out->bytes;
    return strncmp(text, HASH_PREFIX, start) == 0 && strlen(text + start) == digits &&
           sodium_hex2bin(out->bytes, sizeof out->bytes, text + start, digits, NULL, NULL, NULL) ==
               0;
}

bool token_rate_from_text(const char *text, double *out)
{
    char *end = NULL;
    *out = strtod(text, &end);
    return isdigit((unsigned char)text[0]) && (*end == '\0' || strcmp(end, "/s") == 0) &&
           *out > 0 && *out <= HIGHEST_RATE;
}
