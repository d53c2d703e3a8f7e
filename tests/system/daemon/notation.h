/* A short way to write MessagePack in a test, wrong MessagePack included:
 *
 *     {collection: c, ids: [7, 'two words', <00ff>], k: nil, min_score: nan}
 *
 * A word that is not a number, nil, true or false is a string, and <hex> is a bin. In an expected
 * value, a map allows keys that it does not mention, and `absent` forbids one.
 */
#ifndef NIDUS_TESTS_NOTATION_H
#define NIDUS_TESTS_NOTATION_H

#include <msgpack.h>

/* Appends the values of the text, if any, to `out`. */
void notation_pack(msgpack_sbuffer *out, const char *text);

/* Fails the test unless the value is as expected. Floats may differ in their last digits. */
void notation_check(const msgpack_object *value, const char *expected);

#endif
