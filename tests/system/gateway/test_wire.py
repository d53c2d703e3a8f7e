"""HTTP itself: verbs, headers, formats, framing, and keeping web pages out."""

import gzip
import json

import msgpack
from web import JSON, MSGPACK

C = {"collection": "c"}
WRITE = json.dumps({**C, "records": [{"id": 1}]}).encode()
PAGE = "https://app.example"


def is_empty(gateway):
    return gateway.caller().get("/v1/collections").result == {"collections": []}


def test_a_wrong_verb_is_told_the_right_ones(caller):
    for verb, path, allowed in [
        ("GET", "/v1/drop_collection", "POST"),
        ("OPTIONS", "/v1/search", "POST"),
        ("DELETE", "/v1/collections", "GET, HEAD, POST"),
        ("POST", "/v1/collections/c/records/1", "GET, HEAD"),
        ("TRACE", "/health", "GET, HEAD"),
    ]:
        reply = caller.ask(verb, path, {}, b"{}")
        assert (reply.refusal, reply.headers["Allow"]) == ((405, "invalid"), allowed)


def test_head_is_get_without_the_body(caller):
    for path in ("/health", "/openapi.json", "/v1/collections", "/v1/collections/none"):
        head, whole = caller.ask("HEAD", path), caller.get(path)
        assert (head.status, int(head.headers["Content-Length"])) == (whole.status, len(whole.body))


def test_a_reply_is_in_the_format_asked_for_or_else_the_requests(caller):
    for sent, accept, wanted in [
        ("Application/JSON; charset=utf-8", None, JSON),
        (JSON, "*/*", JSON),
        (JSON, "text/html", JSON),
        (JSON, f"{MSGPACK}, */*", MSGPACK),
        (JSON, f"{JSON};q=0.45, application/x-msgpack ; q=0.5", MSGPACK),
        (JSON, f"{MSGPACK};q=0.1, application/*", JSON),
        (MSGPACK, None, MSGPACK),
        ("application/x-msgpack", "*/*", MSGPACK),
        ("application/vnd.msgpack", f"{JSON}, */*", JSON),
        (MSGPACK, f"{MSGPACK};q=0", JSON),
    ]:
        for method in ("health", "describe"):
            reply = caller.ask("POST", f"/v1/{method}", {"Content-Type": sent, "Accept": accept})
            assert reply.headers["Content-Type"] == wanted, (sent, accept)
            assert ("error" in reply.value) == (method == "describe")
    body = msgpack.packb({**C, "records": [{"id": b"\xff"}]})
    assert caller.ask("POST", "/v1/upsert", {"Content-Type": MSGPACK}, body).result["ids"] == [
        b"\xff"
    ]


def test_a_reply_is_gzipped_when_large_and_asked_for(caller):
    plain = caller.get("/openapi.json")
    assert plain.headers["Content-Encoding"] is None and "Accept-Encoding" in plain.headers["Vary"]
    for wish in ("gzip", "br, GZIP;q=0.1", "*"):
        reply = caller.ask("GET", "/openapi.json", {"Accept-Encoding": wish})
        assert reply.headers["Content-Encoding"] == "gzip"
        assert gzip.decompress(reply.body) == plain.body and len(reply.body) < len(plain.body) / 2
    for wish in ("identity", "br", "gzip;q=0", "*, gzip;q=0.000", "gzipped"):
        assert caller.ask("GET", "/openapi.json", {"Accept-Encoding": wish}).body == plain.body
    assert caller.ask("GET", "/health", {"Accept-Encoding": "gzip"}).result["status"] == "ok"


def test_ids_differ_and_only_a_plain_one_is_taken_over(serve, start):
    gateway = serve(start("--memory"), "--log-level", "debug", "--log-format", "json")
    caller = gateway.caller()

    def id_for(given):
        headers = {"X-Request-Id": given, "Authorization": "Bearer secret"}
        return caller.ask("GET", "/v1/collections/c/records/secret", headers).headers[
            "X-Request-Id"
        ]

    assert id_for("trace-1.A_b") == "trace-1.A_b"
    made = [id_for(given) for given in (None, None, "", "a b", '"\x1b[2J', "\xff", "x" * 129)]
    assert len(set(made)) == len(made) and all(id.replace("-", "").isalnum() for id in made)
    assert len({id.partition("-")[0] for id in made}) == 1
    messages = [json.loads(line)["message"] for line in gateway.log.splitlines()]
    assert any("trace-1.A_b" in each and "get gave 404" in each for each in messages)
    assert "secret" not in gateway.log


def test_a_body_may_be_chunked_or_wait_for_leave(caller):
    caller.send("POST", "/v1/upsert", {"Transfer-Encoding": "chunked"})
    body = json.dumps({**C, "records": [{"id": 1, "text": "x" * 200000}]}).encode()
    for piece in (body[:1], body[1:100000], body[100000:], b""):
        caller.socket.sendall(b"%x\r\n%s\r\n" % (len(piece), piece))
    assert caller.receive().result["count"] == 1

    caller.send("POST", "/v1/upsert", {"Expect": "100-continue", "Content-Length": len(WRITE)})
    caller.await_continue()
    caller.socket.sendall(WRITE)
    assert caller.receive().result["replaced"] == 1

    caller.send("POST", "/v1/nothing", {"Expect": "100-continue", "Content-Length": len(WRITE)})
    assert caller.socket.recv(12) == b"HTTP/1.1 404"


def test_pipelined_requests_are_answered_in_order(caller):
    caller.send("POST", "/v1/upsert", {}, WRITE)
    caller.send("GET", "http://127.0.0.1:1/v1/collections/c/records/1", {}, b"ignored")
    caller.socket.sendall(b"GET /health?probe=1 HTTP/1.0\r\n\r\n")
    said = caller.socket.makefile("rb").read()
    assert said.count(b" 200 OK\r\n") == 3
    assert said.index(b'"replaced"') < said.index(b'{"id":1}') < said.index(b'"status":"ok"')


def test_a_request_may_ask_leave_for_no_body_with_another_behind_it(caller):
    start = b"GET /health HTTP/1.1\r\nHost: localhost\r\n"
    caller.socket.sendall(
        start + b"Expect: 100-continue\r\n\r\n" + start + b"Connection: close\r\n\r\n"
    )
    assert caller.socket.makefile("rb").read().count(b" 200 OK\r\n") == 2


def test_a_request_that_could_be_read_in_two_ways_ends_the_connection(gateway):
    chunked = b"%x\r\n%s\r\n0\r\n\r\n" % (len(WRITE), WRITE)
    for headers, body in [
        ({"Transfer-Encoding": "chunked"}, chunked),
        ({"Transfer-Encoding": "gzip, chunked", "Content-Length": None}, chunked),
        ({"Transfer-Encoding": "chunked ", "Content-Length": None}, chunked),
        ({"content-length": 0}, WRITE),
        ({"host": "localhost"}, WRITE),
        ({"Host": None}, WRITE),
        ({"Authorization": "Bearer a", "authorization": "Bearer b"}, WRITE),
        ({"Transfer-Encoding\v": "chunked"}, WRITE),
    ]:
        caller = gateway.caller()
        assert caller.ask("POST", "/v1/upsert", headers, body).refusal == (400, "invalid"), headers
        assert caller.is_closed()
    assert is_empty(gateway)


def test_a_body_never_passes_for_the_next_request(gateway):
    start = b"POST /v1/%s HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    hidden = start % b"upsert" + b"Content-Length: %d\r\n\r\n%s" % (len(WRITE), WRITE)
    for rest in (
        b"Content-Length: %d\r\n 0\r\n\r\n" % len(hidden),
        b": x\r\n",
        b":\r\n",
        b"\0: x\r\n",
        b"A: b\n:\n",
        b"A: b\n:x\n",
        b"A: b\n\0\n",
    ):
        caller = gateway.caller()
        caller.socket.sendall(start % b"info" + rest + hidden)
        assert caller.socket.recv(12) == b"HTTP/1.1 400", rest
        assert b" 200 OK" not in caller.socket.makefile("rb").read()
    assert is_empty(gateway)


def test_a_nul_in_place_of_the_first_header_does_not_hide_the_others(gateway):
    for rest, status in [(b"\r\n", 200), (b"\0\r\nOrigin: %s\r\n\r\n" % PAGE.encode(), 400)]:
        caller = gateway.caller()
        caller.socket.sendall(b"GET /health HTTP/1.0\r\n" + rest)
        assert caller.socket.recv(12) == b"HTTP/1.1 %d" % status, rest


def test_headers_may_be_empty_or_padded_and_lines_end_in_a_bare_newline(gateway):
    for last in (b"A:\r\n\r\n", b"A:  b \t \r\n\r\n", b"Cookie: a=b; c\r\n\r\n", b"A: b\n\n"):
        caller = gateway.caller()
        for before in (b"", b"\r\n"):
            caller.socket.sendall(before + b"GET /health HTTP/1.1\r\nHost: localhost\r\n" + last)
            assert caller.receive().status == 200, last


def test_half_a_body_does_nothing(gateway):
    with gateway.caller() as caller:
        caller.send("POST", "/v1/upsert", {"Content-Length": len(WRITE) + 1}, WRITE)
        caller.socket.shutdown(1)
        assert caller.is_closed()
    assert is_empty(gateway)


def test_a_type_that_a_form_can_send_is_refused(gateway, caller):
    forms = ("text/plain", "application/x-www-form-urlencoded", "multipart/form-data")
    for type in (None, "", *forms, f"text/plain; {JSON}", f"{JSON}x", f"{JSON}, text/plain"):
        for body in (WRITE, b""):
            reply = caller.ask("POST", "/v1/upsert", {"Content-Type": type}, body)
            assert reply.refusal == (415, "invalid"), type
    packed = caller.ask("POST", "/v1/upsert", {"Content-Encoding": "gzip"}, gzip.compress(WRITE))
    assert packed.refusal == (415, "invalid") and is_empty(gateway)


def test_a_name_that_was_pointed_at_loopback_is_refused(serve, start):
    gateway = serve(start("--memory"), "--allow-host", "search.example")
    caller = gateway.caller()
    for host in ("LocalHost", "localhost:1", "127.0.0.1", "127.8.9.1:80", "[::1]", "[::1]:8"):
        assert caller.ask("GET", "/health", {"Host": host}).status == 200, host
    assert caller.ask("GET", "/health", {"Host": "Search.example:443"}).status == 200
    tricks = ("localhost.evil.example", "127.0.0.1.evil.example", "localhost:80@evil.example")
    for host in ("evil.example", "", *tricks, "a.search.example", "192.0.2.1", "0.0.0.0", "[::1"):
        assert caller.ask("GET", "/health", {"Host": host}).refusal == (403, "denied"), host
        assert caller.ask("POST", "/v1/upsert", {"Host": host}, WRITE).status == 403
    assert caller.get("http://evil.example/health").status == 403
    assert is_empty(gateway)


def test_no_page_may_call_by_default(gateway, caller):
    asking = {"Origin": PAGE, "Access-Control-Request-Method": "POST"}
    for reply in (
        caller.ask("OPTIONS", "/v1/upsert", asking),
        caller.ask("POST", "/v1/upsert", {"Origin": PAGE}, WRITE),
        caller.ask("POST", "/v1/upsert", {"Origin": "null"}, WRITE),
        caller.ask("GET", "/v1/collections", {"Sec-Fetch-Site": "cross-site"}),
    ):
        assert reply.refusal == (403, "denied")
        assert not [name for name in reply.headers if name.startswith("Access-Control")]
    assert caller.ask("GET", "/v1/collections", {"Sec-Fetch-Site": "none"}).status == 200
    assert is_empty(gateway)


def test_a_page_from_an_allowed_origin_may(serve, start):
    caller = serve(start("--memory"), "--allow-origin", PAGE).caller()
    leave = caller.ask("OPTIONS", "/v1/upsert", {"Origin": PAGE})
    assert (leave.status, leave.headers["Access-Control-Allow-Methods"]) == (204, "POST")
    assert "Authorization" in leave.headers["Access-Control-Allow-Headers"]
    page = {"Origin": PAGE, "Sec-Fetch-Site": "cross-site"}
    done, refused = (caller.ask("POST", "/v1/upsert", page, body) for body in (WRITE, b"{}"))
    assert (done.status, refused.status) == (200, 400)
    for reply in (leave, done, refused):
        assert reply.headers["Access-Control-Allow-Origin"] == PAGE
    assert caller.ask("GET", "/health", {"Origin": f"{PAGE}.evil.example"}).status == 403
    assert caller.get("/health").headers["Access-Control-Allow-Origin"] is None
