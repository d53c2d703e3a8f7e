"""NumPy's arrays and scalars, wherever a caller may pass them."""

import nidusd
import pytest

np = pytest.importorskip("numpy")

LAYOUTS = {
    "c": lambda matrix: matrix,
    "fortran": np.asfortranarray,
    "strided": lambda matrix: np.repeat(matrix, 2, axis=1)[:, ::2],
    "reversed": lambda matrix: matrix[::-1, ::-1].copy()[::-1, ::-1],
    "rows": lambda matrix: list(np.asfortranarray(matrix)),
}


@pytest.mark.parametrize("dtype", ["f2", ">f2", "<f4", ">f4", "f8", ">f8", "g", "i1", "u8", "?"])
def test_any_type_and_layout_stores_the_same_floats(db, dtype):
    matrix = (np.random.default_rng(0).random((1100, 3)) * 9).astype(dtype)
    for name, arrange in LAYOUTS.items():
        docs = db.collection(name)
        docs.upsert(ids=np.arange(len(matrix)), vectors=arrange(matrix))
        stored = np.array([record.vector for record in docs.get(np.arange(len(matrix)))])
        assert stored.dtype == np.float32 and np.array_equal(stored, matrix.astype("f4"))
        assert docs.search(arrange(matrix)[5]) == docs.search(matrix[5].astype("f4").tolist())
        assert len(docs.search_many(arrange(matrix)[:3])) == 3


def test_a_mapped_matrix_of_one_column(docs, home):
    np.save(home / "m.npy", np.array([[3.0], [4.0]], "f4"))
    docs.upsert(ids=np.array(["a", "b"]), vectors=np.load(home / "m.npy", mmap_mode="r"))
    assert [(r.id, list(r.vector)) for r in docs.scan()] == [("a", [3]), ("b", [4])]


def test_a_column_of_arrays_as_pandas_has_it(docs):
    column = np.empty(2, object)
    column[:] = [np.array([1.0, 2.0]), [3, 4]]
    docs.upsert(ids=[1, 2], vectors=column)
    assert [list(record.vector) for record in docs.scan()] == [[1, 2], [3, 4]]


def test_scalars_in_attributes_filters_and_arguments(docs):
    given = [np.int8(-3), np.uint64(2**64 - 1), np.float16(0.5), np.float32(2), np.longdouble(1.5)]
    given += [np.bool_(True), np.str_("é"), np.array(4), np.array([[1, 2]]), np.ones(1, "g")]
    docs.upsert([{"id": np.int64(1), "vector": [np.float32(2)], "attrs": {"all": given}}])
    expected = [-3, 2**64 - 1, 0.5, 2.0, 1.5, True, "é", 4, [[1, 2]], [1.0]]
    assert repr(docs.get([1])[0].attrs["all"]) == repr(expected)
    options = {"k": np.int32(1), "min_score": np.float32(0), "exact": np.bool_(True)}
    assert docs.search([2], filter={"all": {"$in": np.array([4])}}, **options)[0].id == 1
    docs.upsert(texts=["éa"], chunks=[[(np.int64(1), np.int64(2), np.ones(1))]])


def test_bits_of_any_type(docs):
    docs.create(metric="hamming", dim=16)
    bits = np.random.default_rng(0).random((3, 16)) < 0.5
    for vectors in (bits, bits.astype("u1"), bits.astype("f8"), map(bytes, np.packbits(bits, 1))):
        docs.upsert(ids=range(3), vectors=vectors)
        assert b"".join(record.vector for record in docs.scan()) == np.packbits(bits).tobytes()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"vectors": np.ones(3)}, "2-dimensional"),
        ({"vectors": [np.ones((1, 3))]}, "1-dimensional"),
        ({"vectors": np.ones((1, 3), complex)}, "real numbers"),
        ({"vectors": np.array([["1"]])}, "real numbers"),
        ({"vectors": np.full((1, 2), 1e300)}, "vector"),
        ({"attrs": [{"at": np.datetime64(1, "ns")}]}, "datetime64"),
    ],
)
def test_what_would_be_misread_is_refused(docs, columns, message):
    with pytest.raises(nidusd.InvalidError, match=message):
        docs.upsert(**columns)


def test_a_matrix_as_a_query_points_to_search_many(docs):
    for query in (np.ones((1, 2)), [np.ones(2)]):
        with pytest.raises(nidusd.InvalidError, match="use search_many"):
            docs.search(query)
