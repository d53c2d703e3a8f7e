"""JSON and matrices in, and collections out and in again."""

import json
import os
import resource
import signal
import struct
import subprocess
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from random import Random
from threading import Event

import pytest
from harness import MEBIBYTE, SANITIZED, until
from shell import BAD_INPUT, npy

OBJECTS = [
    {
        "_ID": 2**64 - 1,
        "Embedding": [1, 2.5],
        "document": 'é }\\"',
        "metadata": {"a": None},
        "n": 7,
    },
    {"_id": {"$oid": "x"}, "vector": "[3 4]", "Content": None, "chunks": 2},
]
RECORDS = [
    {"id": 2**64 - 1, "attrs": {"a": None, "n": 7}, "text": 'é }\\"', "vector": [1.0, 2.5]},
    {"id": "x", "attrs": {"chunks": 2}, "vector": [3.0, 4.0]},
]
MATRIX = [[1, 2, 3], [4, 5, 127]]


def lines(objects, end="\n", **style):
    return "".join(json.dumps(each, ensure_ascii=False, **style) + end for each in objects)


def test_every_layout_of_json_gives_the_same_records(shell):
    gaps = [{"first": float("nan"), **each, "last": float("nan")} for each in OBJECTS]
    for content in (
        lines(OBJECTS),
        lines(OBJECTS, "\r\n\r\n").rstrip().encode("utf-8-sig"),
        lines(OBJECTS, "\r").encode("cp1252"),
        lines(OBJECTS).encode("utf-16"),
        lines(OBJECTS, indent=2),
        lines(gaps),
        json.dumps(OBJECTS),
        json.dumps(gaps, indent=1).encode("utf-16-be"),
    ):
        for name in ("a.jsonl", "a.json", "a"):
            assert repr(shell.load(name, content)) == repr(RECORDS), (name, content)


def test_broken_json_is_refused_with_its_line_and_what_was_stored(shell):
    for content, words, stored in [
        ('[{"id": 1},\n {"id": 2}', ":2: the file is cut short before the array's ]", 2),
        ('[{"id": 1},\n {"id": "2', ":2: bad JSON: the file is cut short", 1),
        ('[{"id": 1}\n {"id": 2}]', ":2: a comma is missing", 1),
        ('[{"id": 1}]\n[]', ":2: more follows the end", 1),
        ('[{"id": 1}, {\n"id": 2,\n"x": oops}]', ":3: bad JSON", 1),
        ("[[1, 2]]", ":1: not a JSON object", 0),
        ('{"id": 1, "vector": [NaN]}', "NaN in a list", 0),
        ('{"id": 1, "x": -Infinity}', "Infinity cannot", 0),
        ('{"id": 1, "_id": 2}', ':1: both "id" and "_id"', 0),
        ('{"id": 1, "a": 1, "attrs": {"a": 2}}', "a.json:1: ", 0),
        ('{"id": 1, "metadata": [1]}', "must be an object, not a list", 0),
    ]:
        assert words in shell.refuse("a.json", content)
        assert len(shell.records()) == stored
    assert 'no record has "body"' in shell.refuse("a.json", '{"id": 1}', "--text-field", "body")
    assert 'has no "key"' in shell.refuse("a.json", '{"id": 1}', "--id-field", "key")


def test_long_floats_are_read_exactly(shell):
    random = Random(1)
    texts = [f"{random.getrandbits(64)}e{random.randint(-25, 25)}" for _ in range(20_000)]
    texts += [
        f"{2**bits + 2 ** (bits - 53) + off}e0" for bits in range(53, 64) for off in (-1, 0, 1)
    ]
    (record,) = shell.load("a.jsonl", f'{{"x": [{",".join(texts)}]}}')
    assert record["attrs"]["x"] == list(map(float, texts))


def test_records_without_ids_are_not_doubled_by_a_second_run(shell):
    objects = [{"vector": [i % 3, 1]} for i in range(60_000)]
    said = shell.refuse("a.jsonl", lines([*objects[:20_000], {"vector": [1]}, *objects[20_000:]]))
    assert "a.jsonl:20001: vector has 1" in said
    printed = shell.run("import", "c", shell.save("mended.jsonl", lines(objects)))[0]
    assert printed == "43616 added, 16384 replaced\n"
    assert shell.connection.call("count", collection="c")["count"] == len(objects)


def test_a_file_without_ids_gives_the_same_ones_after_another(shell):
    first, second = (shell.save(f"{name}.jsonl", lines([{"text": name}])) for name in "ab")
    shell.run("import", "c", first, second)
    assert shell.run("import", "c", second)[0] == "0 added, 1 replaced\n"


def test_a_misspelt_field_is_refused_before_anything_is_replaced(shell):
    for count in (1, 20_000):
        content = lines([{"id": i, "v": [1]} for i in range(count)])
        said = shell.refuse("a.jsonl", content, "--vector-field", "w")
        words = "import", "c", "--vector-field", "w"
        for each in (said, shell.run(*words, given=content.encode(), status=BAD_INPUT)[1]):
            assert 'no record has "w"' in each and "nothing was stored" in each
    assert len(shell.load("a.jsonl", content + '\n{"w": [2]}', "--vector-field", "w")) == count + 1


def test_a_table_in_one_object_is_not_taken_for_a_record(shell):
    for table in (
        {"ids": ["a"], "embeddings": [[1, 2]], "uris": None},
        {"data": [{"id": 1}]},
        {"0": {"id": 1}},
        {"id": {"0": 1}, "text": {"0": "a"}},
    ):
        assert "looks like a whole table" in shell.refuse("a.json", json.dumps(table))


def test_settings_that_were_applied_are_owned_up_to(shell):
    content = lines([{"$settings": {"meta": {"a": 1}}}, {"vector": [1, "x"]}])
    assert "nothing was stored but the settings" in shell.refuse("a.jsonl", content)


def test_an_interrupted_import_says_what_it_stored(shell):
    pipes = dict.fromkeys(("stdin", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*shell.command, "import", "c"], **pipes) as importer:
        importer.stdin.write(b"".join(b'{"id": %d}\n' % i for i in range(30_000)))
        importer.stdin.flush()
        until(lambda: shell.connection.outcome("describe", collection="c") != "not_found")
        importer.terminate()
        said = importer.stderr.read().decode()
    assert importer.returncode == -signal.SIGTERM and "interrupted" in said
    assert f"({len(shell.records())} added, 0 replaced)" in said


def test_every_kind_of_matrix_gives_the_same_records(shell):
    expected = [{"id": i, "vector": row} for i, row in enumerate(MATRIX)]
    for kind in ("<f2", ">f2", "<f4", ">f4", "<f8", ">f8", "|i1", "|u1", "=f4", "|f4", "f8"):
        for by_column in (False, True):
            assert shell.load("a.npy", npy(kind, MATRIX, by_column)) == expected
            shell.run("import", "c", "--first-id", "0", given=npy(kind, MATRIX[::-1], by_column))
            assert [record["vector"] for record in shell.records()] == MATRIX[::-1]
    assert shell.load("a.bvecs", b"".join(struct.pack("<i3B", 3, *r) for r in MATRIX)) == expected
    for kind in ("<<f4", "cf4"):
        assert "are not read" in shell.refuse("a.npy", npy(kind, MATRIX))
    assert "cut short" in shell.refuse("a.npy", npy("<f4", MATRIX, True)[:-1])
    assert "row 1: the file is cut short" in shell.refuse("a.bvecs", b"\1\0\0\0\xff\1\0\0\0")
    assert shell.records() == [{"id": 0, "vector": [255]}]


def test_each_version_of_npy_is_read_with_its_keys_in_any_order(shell):
    header = b"{'shape': (3,), 'fortran_order': False, 'descr': '|u1'}".ljust(300) + b"\n"
    for version, length in ((1, "H"), (2, "I"), (3, "I")):
        start = struct.pack(f"<6sBx{length}", b"\x93NUMPY", version, len(header))
        assert shell.load("a.npy", start + header + b"\1\2\3") == [{"id": 0, "vector": [1, 2, 3]}]


def test_fortran_order_is_right_past_the_first_block(shell):
    rows = [[float(i)] * 16383 + [float(-i)] for i in range(130)]
    found = shell.load("a.npy", npy("<f8", rows, by_column=True))
    assert all(record["vector"] == rows[record["id"]] for record in found) and len(found) == 130


def test_a_matrix_is_paired_with_records_row_by_row(shell):
    paired = "--vectors", shell.save("m.npy", npy("<f4", MATRIX))
    assert shell.load("a.csv", "id,text\nz,one\n\ny,two\n", *paired) == [
        {"id": "y", "text": "two", "vector": MATRIX[1]},
        {"id": "z", "text": "one", "vector": MATRIX[0]},
    ]
    found = shell.load("a.jsonl", lines([{"n": 0}, {"n": 1}]), *paired)
    assert found == [{"id": i, "attrs": {"n": i}, "vector": MATRIX[i]} for i in range(2)]
    assert "give --first-id" in shell.run("import", "c", "a.jsonl", *paired, status=2)[1]
    assert "give --vectors m.npy" in shell.run("import", "c", "a.jsonl", "m.npy", status=2)[1]
    assert "a vector of its own" in shell.refuse("a.jsonl", lines([{"vector": [1]}] * 2), *paired)

    assert "some have none" in shell.refuse("a.jsonl", lines([{"id": 0}, {"id": None}]), *paired)

    for count, words in ((1, "no record for this row"), (3, "has no row for this record")):
        assert "m.npy has 2 rows, but a.jsonl" in shell.refuse("a.jsonl", "{}\n" * count, *paired)
        assert shell.records() == []
        assert (
            words in shell.run("import", "c", *paired, given=b"{}\n" * count, status=BAD_INPUT)[1]
        )


def test_memory_does_not_grow_with_the_file(shell):
    def cap():
        if not SANITIZED:
            resource.setrlimit(resource.RLIMIT_DATA, (24 * MEBIBYTE,) * 2)

    text, count = "." * 10_000, 500 if SANITIZED else 4000
    one = json.dumps({"id": 1, "text": text})
    for content in (f"[{','.join([one] * count)}]", "id,text\n" + f"1,{text}\n" * count):
        command = [*shell.command, "import", "c"]
        done = subprocess.run(command, input=content.encode(), capture_output=True, preexec_fn=cap)
        assert done.returncode == 0 and b"replaced" in done.stdout, done.stderr


def everything(connection, collection):
    described = connection.call("describe", collection=collection)
    settings = {key: described[key] for key in ("dim", "metric", "storage", "index", "text")}
    records = connection.call("scan", collection=collection, limit=10_000)["records"]
    return repr((settings, connection.call("get_meta", collection=collection), records))


def test_an_export_imports_as_the_same_collection(shell):
    random, call = Random(1), shell.connection.call
    attrs = {
        "id": 1.0,
        "text": [],
        "vector": None,
        "$bin": "x",
        "m": {"$bin": "AA=="},
        "n": -(2**63),
    }
    settings = {
        "index": {"kind": "hnsw", "m": 5, "seed": 2**64 - 1},
        "text": {"language": "german"},
    }
    call("create_collection", collection="floats", metric="dot", **settings)
    call("set_meta", collection="floats", meta={"$bin": "é"})
    chunks = [{"start": 0, "length": 2, "vector": [1, 0, -0.0]}]
    records = [
        {"id": b"\0\xff", "attrs": attrs, "text": "\x1b\u2028\0 NaN"},
        {"id": "007", "attrs": {}, "text": ""},
        {"id": "chunked", "text": "é", "chunks": chunks},
        *({"id": i, "vector": [random.gauss(0, 1), 1e-45, 1e14]} for i in range(2500)),
    ]
    call("upsert", collection="floats", records=records)
    call("create_collection", collection="bits", metric="hamming")
    call("upsert", collection="bits", records=[{"id": 1, "vector": b"\x81\x02\x03\x04"}])
    call("create_collection", collection="odd", metric="hamming", dim=12)
    call("upsert", collection="odd", records=[{"id": 1, "vector": [1, 0, 1] * 4}])
    call("create_collection", collection="empty", dim=7)

    got = shell.run("--json", "get", "odd", "1", "--include", "vector")[0]
    assert '"vector":[1,0,1,1,0,1,1,0,1,1,0,1]' in got
    for name in ("floats", "bits", "odd", "empty"):
        exported = shell.run("export", name, "--settings")[0]
        assert "\x1b" not in exported
        shell.run("import", f"{name} again", given=exported.encode())
        assert everything(shell.connection, f"{name} again") == everything(shell.connection, name)
    assert "conflict" in shell.run("import", "floats", given=exported.encode(), status=1)[1]

    some = shell.run("export", "floats", "--include", "text", "--filter", '{"$id": "007"}')[0]
    assert some == '{"id":"007","text":""}\n'
    with open(os.devnull) as unwritable:
        done = subprocess.run([*shell.command, "export", "floats"], stdout=unwritable, stderr=-1)
    assert done.returncode == 1 and b"cannot write" in done.stderr


def test_an_export_during_writes_lists_each_lasting_id_once(shell):
    call, done, random = shell.connection.call, Event(), Random(1)
    call("upsert", collection="c", records=[{"id": i} for i in range(0, 20_000, 2)])

    def keep_writing():
        while not done.is_set():
            ids = random.sample(range(20_000), 200)
            call("upsert", collection="c", records=[{"id": i} for i in ids])
            call("delete", collection="c", ids=[i for i in ids[:100] if i % 2])
            call("compact")

    with ThreadPoolExecutor() as pool:
        writer = pool.submit(keep_writing)
        try:
            exports = [shell.run("export", "c")[0] for _ in range(3)]
        finally:
            done.set()
    writer.result()
    for exported in exports:
        ids = [json.loads(line)["id"] for line in exported.splitlines()]
        assert len(ids) == len(set(ids)) and set(ids) >= set(range(0, 20_000, 2))


def line_of(vectors):
    """A record with a chunk for each of these JSON texts."""
    chunks = ",".join(f'{{"start":0,"length":1,"vector":{vector}}}' for vector in vectors)
    return f'{{"id":1,"text":"t","chunks":[{chunks}]}}\n'


@pytest.mark.skipif(SANITIZED, reason="slow, and the next test runs the same code")
def test_a_record_with_more_components_than_a_message_has_values_comes_back(shell):
    vectors = [struct.pack("<4f", i, -0.0, 1e-45, -1e14) + bytes(4080) for i in range(8000)]
    chunks = [{"start": 0, "length": 1, "vector": vector} for vector in vectors]
    record = {"id": 1, "text": "t", "chunks": chunks}
    shell.connection.call("upsert", collection="a", records=[record])
    with (shell.folder / "a.jsonl").open("wb") as file:
        subprocess.run([*shell.command, "export", "a"], stdout=file, check=True)
    shell.run("import", "b", "a.jsonl")
    is_same = shell.connection.call("get", collection="b", ids=[1])["records"] == [record]
    assert is_same


@pytest.mark.parametrize("metric", ["dot", "hamming"])
def test_chunks_that_are_sent_packed_are_stored_and_refused_like_any_others(shell, metric):
    bits = [1.0, 0.0, 1] + [0.0] * 1016 + [1.0]
    packed = struct.pack("<1020f", *bits) if metric == "dot" else b"\xa0" + bytes(126) + b"\x10"
    good, options = json.dumps(bits), ("--metric", metric)
    as_bin = json.dumps({"$bin": b64encode(packed).decode()})
    found = shell.load("a.jsonl", line_of([good] * 500 + [as_bin, good]), *options)
    assert [chunk["vector"] for chunk in found[0]["chunks"]] == [packed] * 502

    faults = [["x", *bits[1:]], [1e39, *bits[1:]], bits[1:]]
    for fault in map(json.dumps, faults + [[0.5, *bits[1:]]] * (metric == "hamming")):
        few = shell.refuse("a.jsonl", line_of([good, good, fault]), *options)
        assert "chunks[2]" in few
        assert shell.refuse("a.jsonl", line_of([good, good] + [fault, good] * 250), *options) == few


def test_the_metric_is_asked_for_once_however_many_records_are_sent_packed(shell):
    shell.run("import", "c", given=2 * line_of([json.dumps([0.5] * 1000)] * 450).encode())
    assert 'nidus_requests_total{method="describe"} 1\n' in shell.connection.call("metrics")["text"]
