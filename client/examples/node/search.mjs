// Stores three colours and finds the two nearest to orange, through koffi.
//
//     npm ci
//     node search.mjs DIR
import koffi from "koffi";

const OK = 0;
const ATTRS = 1;

const lib = koffi.load("libnidus-client.so.0");
koffi.opaque("nidus_client");

// These calls block the event loop until the daemon answers.
const nidus = {
  open: lib.func("nidus_client *nidus_client_open(const char *path)"),
  close: lib.func("void nidus_client_close(nidus_client *client)"),
  error: lib.func("const char *nidus_client_error(const nidus_client *client)"),
  callJson: lib.func(`int nidus_client_call_json(nidus_client *client, const char *method,
    const char *args, uint64_t *ticket)`),
  upsert: lib.func(`int nidus_client_upsert(nidus_client *client, const char *collection,
    size_t count, const char **ids, const float *vectors, size_t dim, const char **texts,
    const char **attrs, uint64_t *ticket)`),
  search: lib.func(`int nidus_client_search(nidus_client *client, const char *collection,
    const float *vector, size_t dim, uint32_t k, const char *filter, unsigned int include,
    uint64_t *ticket)`),
  rows: lib.func("size_t nidus_client_rows(const nidus_client *client)"),
  rowId: lib.func("const char *nidus_client_row_id(nidus_client *client, size_t row, size_t *size)"),
  rowDistance: lib.func("double nidus_client_row_distance(const nidus_client *client, size_t row)"),
  rowAttrs: lib.func("const char *nidus_client_row_attrs(nidus_client *client, size_t row)"),
};

function storeAndSearch(path) {
  const dim = 3;
  const hits = 2;
  const ids = ["red", "gold", "navy"];
  const vectors = Float32Array.of(255, 0, 0, 255, 215, 0, 0, 0, 128);
  const attrs = [true, true, false].map((warm) => JSON.stringify({ warm }));
  const orange = Float32Array.of(255, 165, 0);
  const settings = JSON.stringify({ collection: "colours", metric: "euclidean" });

  const client = nidus.open(path);
  if (client === null) throw new Error("out of memory");
  const check = (code) => {
    if (code !== OK) throw new Error(nidus.error(client));
  };
  try {
    check(nidus.callJson(client, "create_collection", settings, null));
    check(nidus.upsert(client, "colours", ids.length, ids, vectors, dim, null, attrs, null));
    check(nidus.search(client, "colours", orange, dim, hits, null, ATTRS, null));
    for (let row = 0; row < nidus.rows(client); row++) {
      const distance = nidus.rowDistance(client, row).toFixed(0);
      console.log(`${nidus.rowId(client, row, null)} ${distance} ${nidus.rowAttrs(client, row)}`);
    }
  } finally {
    nidus.close(client);
  }
}

if (process.argv.length !== 3) {
  console.error("usage: node search.mjs DIR|SOCKET");
  process.exit(2);
}
try {
  storeAndSearch(process.argv[2]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
