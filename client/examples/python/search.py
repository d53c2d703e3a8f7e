"""Stores three colours and finds the two nearest to orange, through ctypes.

python3 search.py DIR
"""

import json
import os
import sys
from ctypes import CDLL, POINTER, c_char_p, c_double, c_float, c_size_t, c_uint, c_uint32, c_void_p

OK = 0
ATTRS = 1

lib = CDLL("libnidus-client.so.0")
floats = POINTER(c_float)
strings = POINTER(c_char_p)

# Without these ctypes takes every number for an int, which cuts pointers and sizes short.
lib.nidus_client_open.argtypes = [c_char_p]
lib.nidus_client_open.restype = c_void_p
lib.nidus_client_close.argtypes = [c_void_p]
lib.nidus_client_close.restype = None
lib.nidus_client_error.argtypes = [c_void_p]
lib.nidus_client_error.restype = c_char_p
lib.nidus_client_call_json.argtypes = [c_void_p, c_char_p, c_char_p, c_void_p]
lib.nidus_client_upsert.argtypes = [
    c_void_p, c_char_p, c_size_t, strings, floats, c_size_t, strings, strings, c_void_p
]  # fmt: skip
lib.nidus_client_search.argtypes = [
    c_void_p, c_char_p, floats, c_size_t, c_uint32, c_char_p, c_uint, c_void_p
]  # fmt: skip
lib.nidus_client_rows.argtypes = [c_void_p]
lib.nidus_client_rows.restype = c_size_t
lib.nidus_client_row_id.argtypes = [c_void_p, c_size_t, POINTER(c_size_t)]
lib.nidus_client_row_id.restype = c_char_p
lib.nidus_client_row_distance.argtypes = [c_void_p, c_size_t]
lib.nidus_client_row_distance.restype = c_double
lib.nidus_client_row_attrs.argtypes = [c_void_p, c_size_t]
lib.nidus_client_row_attrs.restype = c_char_p


class NidusError(Exception):
    """A call failed. The message is "<code>: <cause>"."""


def store_and_search(client: int) -> None:
    def check(code: int) -> None:
        if code != OK:
            raise NidusError(lib.nidus_client_error(client).decode())

    count, dim, hits = 3, 3, 2
    ids = (c_char_p * count)(b"red", b"gold", b"navy")
    vectors = (c_float * (count * dim))(255, 0, 0, 255, 215, 0, 0, 0, 128)
    attrs = (c_char_p * count)(b'{"warm": true}', b'{"warm": true}', b'{"warm": false}')
    orange = (c_float * dim)(255, 165, 0)
    settings = json.dumps({"collection": "colours", "metric": "euclidean"})

    check(lib.nidus_client_call_json(client, b"create_collection", settings.encode(), None))
    check(lib.nidus_client_upsert(client, b"colours", count, ids, vectors, dim, None, attrs, None))
    check(lib.nidus_client_search(client, b"colours", orange, dim, hits, None, ATTRS, None))
    for row in range(lib.nidus_client_rows(client)):
        name = lib.nidus_client_row_id(client, row, None).decode()
        distance = lib.nidus_client_row_distance(client, row)
        print(name, f"{distance:.0f}", lib.nidus_client_row_attrs(client, row).decode())


def main() -> int:
    if len(sys.argv) != 2:
        print(f"usage: {sys.argv[0]} DIR|SOCKET", file=sys.stderr)
        return 2
    client = lib.nidus_client_open(os.fsencode(sys.argv[1]))
    if client is None:
        raise MemoryError
    try:
        store_and_search(client)
    except NidusError as error:
        print(error, file=sys.stderr)
        return 1
    finally:
        lib.nidus_client_close(client)
    return 0


if __name__ == "__main__":
    sys.exit(main())
