"""What `nidus` prints for programs: the output of each command with `--json`, and an export."""

from __future__ import annotations

import json
import shlex
from pathlib import Path

from facts import Facts
from harness import NIDUS, run
from replies import RECORDS, serve, shape, unique

FILES = {
    "records": "".join(f"{json.dumps(record)}\n" for record in RECORDS),
    "bin": '{"id": {"$bin": "AP8="}, "vector": [0.5, -1]}',
    # A second import must replace the first, so the ids that it derives are kept too.
    "bare.jsonl": '{"content": "a", "embedding": [1, 2], "metadata": {"n": 1}, "more": true}\n',
    "bare.csv": 'document,vector,n\nb,"[3, 4]",2\n',
}
SHAPED = (
    "create c --dim 2",
    "import c records bin",
    "collections",
    "get c 1 two",
    "count c",
    "search c --like 1 --text word",
    "search --vector [1,0]",
    'call scan \'{"collection": "c"}\'',
    "export c --settings",
    "delete c 1",
    'delete c --filter \'{"$id": "two"}\'',
    "stats",
    "compact c",
    "drop c",
    "token --rate 1",
)


def of_command(root: Path) -> Facts:
    def nidus(line: str) -> list[str]:
        return run(NIDUS, "--socket", daemon.path, *shlex.split(line), cwd=root).splitlines()

    for name, text in FILES.items():
        (root / name).write_text(text)
    daemon = serve(root, "writer", "--memory")
    facts: Facts = {}
    for line in SHAPED:
        values = [json.loads(each) for each in nidus(f"--json {line}")]
        subject = line.replace(":", "")
        facts[f"{subject} gives"] = unique(word for value in values for word in shape(value))
        facts[f"{subject} has lines"] = [str(len(values))]

    nidus("import d bare.jsonl bare.csv")
    for record in map(json.loads, nidus("export d")):
        facts[f"import makes {record['id']} with"] = unique(shape(record))
    daemon.stop()
    return facts
