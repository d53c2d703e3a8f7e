"""What the command says to a wrong command line, a wrong file, and a search that finds nothing."""

import struct

from shell import npy

USAGE = 2


def test_a_wrong_command_line_says_what_is_wrong_and_changes_nothing(shell):
    shell.save("a.csv", "id,text\n1,a\n")
    shell.save("a.npy", npy("<f4", [[1, 2]]))
    for line, words in {
        "create a b": "one collection",
        "drop": "one collection",
        "count": "one collection",
        "compact a b": "at most one collection",
        "collections c": "no arguments",
        "stats c": "no arguments",
        "get c": "at least one id",
        "call info {} {}": "at most one JSON object",
        "count c --filter": "--filter needs a value",
        "count c -z": "unknown option -z",
        "count c --dir d": "not both",
        "search c": "needs --vector, --like or --text",
        "search c --vector [1] --like 1": "not both",
        "import": "the name of a collection",
        "import c a.csv --format xml": '"xml"',
        "import c a.csv --delimiter ab": "one character",
        "import c a.csv --decimal x": "point or comma",
        "import c a.csv --quotes x": "yes or no",
        "import c a.csv --encoding no-such": "does not know the encoding",
        "import c a.csv --vectors a.csv": "--vectors needs",
        "import c a.npy --vectors a.npy": "is a matrix",
        "token --role root": '"root"',
        "token --rate 0": "above 0",
        "token admin": "--role",
    }.items():
        printed, said = shell.run(*line.split(), status=USAGE)
        assert printed == "" and words in said, line
    assert shell.run("collections") == ("", "nidus: there are no collections\n")
    assert shell.run("help", "count") == shell.run("count", "--help")


def test_a_file_in_the_place_of_the_collection_is_not_passed_over(shell):
    shell.save("a.csv", "id,text\n1,a\n")
    shell.save("b.csv", "id,text\n2,b\n")
    for files in (["a.csv"], ["a.csv", "b.csv"]):
        assert "a.csv is a file" in shell.run("import", *files, status=USAGE)[1]
    assert shell.connection.call("collections")["collections"] == []

    shell.save("notes", "")
    shell.run("create", "a.csv")
    for name in ("a.csv", "b.csv", "no-file.csv", "notes"):
        shell.run("import", name, "b.csv")
        assert shell.records(name) == [{"id": 2, "text": "b"}]


def test_a_matrix_with_a_wrong_header_is_refused_and_the_least_half_is_kept(shell):
    sound = npy("<f2", [[2**-24, 1]])
    assert shell.load("a.npy", sound)[0]["vector"] == [2**-24, 1]
    for content, words in [
        (b"x" + sound[1:], "not an .npy file"),
        (sound[:6] + b"\4" + sound[7:], "version 4"),
        (sound[:8] + struct.pack("<H", 10_001) + sound[10:], "header"),
        (sound.replace(b"False", b"Maybe"), "header"),
        (sound.replace(b"(1, 2)", b"(1; 2)"), "the shape"),
    ]:
        assert words in shell.refuse("a.npy", content), content


def test_a_search_tells_of_what_it_skipped_and_of_finding_nothing(shell):
    shell.connection.call("upsert", collection="wide", records=[{"id": 1, "vector": [1, 2, 3]}])
    printed, said = shell.run("search", "--vector", "[1, 2]", "--exact")
    assert printed == "" and 'skipped "wide"' in said and said.endswith("no hits\n")
