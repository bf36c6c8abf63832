"""The Python client reads each form that HTTP gives an answer, and never takes one answer for another."""

import itertools
import socket
import sys
import threading
import time
from contextlib import closing, suppress

import pytest

from lf_gate._direct import Direct
from lf_gate._http import NoResponse, Request

OK = b"HTTP/1.1 200 OK\r\n"
WHOLE = OK + b"Content-Length: 5\r\n\r\nfirst"
CHUNKED = OK + b"Transfer-Encoding: chunked\r\n\r\n2\r\nfi\r\n3\r\nrst\r\n0\r\n\r\n"
LOOK = Request("GET", "/look", {}, None, seconds=10)


@pytest.fixture
def serve(keep):
    """Answers with these pieces, and from then on with the number of the connection."""

    def answer(listener, pieces, hangs_up):
        with suppress(OSError):
            for number in b"1", b"2":
                with listener.accept()[0] as peer:
                    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    while peer.recv(1000):
                        for piece in pieces or [OK + b"content-length: 1\r\n\r\n" + number]:
                            peer.sendall(piece)
                            time.sleep(0.001)
                        pieces = None
                        if hangs_up:
                            break

    def serve(*pieces, hangs_up=False):
        listener = keep(socket.create_server(("127.0.0.1", 0)))
        threading.Thread(target=answer, args=[listener, pieces, hangs_up], daemon=True).start()
        return keep(closing(Direct(f"http://127.0.0.1:{listener.getsockname()[1]}")))

    return serve


@pytest.mark.parametrize("answer", [WHOLE, CHUNKED, b"HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n" + WHOLE])
def test_an_answer_may_come_a_byte_at_a_time_and_its_connection_is_kept(serve, answer):
    http = serve(*(bytes([byte]) for byte in answer))
    first = http.send(LOOK)
    assert (first.status, first.body, "link" in first.headers, http.send(LOOK).body) == (200, b"first", False, b"1")


@pytest.mark.parametrize(
    ("answer", "hangs_up"),
    [
        (OK + b"\r\nfirst", True),
        (WHOLE.replace(OK, OK + b"Connection: close\r\n"), False),
        (WHOLE.replace(b"1.1", b"1.0"), False),
        (WHOLE + WHOLE.replace(b"first", b"stray"), False),
        (WHOLE + OK, False),
        (WHOLE + b"0\r\n\r\n", False),
    ],
)
def test_a_connection_that_ends_or_says_too_much_is_not_used_again(serve, answer, hangs_up):
    http = serve(answer, hangs_up=hangs_up)
    assert [http.send(LOOK).body for _ in range(2)] == [b"first", b"2"]


@pytest.mark.parametrize("answer", [b"", OK, WHOLE[:-1], CHUNKED[:-5], b"SSH-2.0-OpenSSH\r\n"])
def test_what_is_cut_short_or_is_not_http_is_no_answer(serve, answer):
    with pytest.raises(NoResponse) as failure:
        serve(answer, hangs_up=True).send(LOOK)
    assert failure.value.is_hang_up


def test_headers_without_end_are_given_up_on(serve):
    with pytest.raises(NoResponse, match="no end"):
        serve(OK + b"a: b\r\n" * 100_000).send(LOOK)


def test_an_interrupt_gets_through_wherever_it_lands(serve):
    """A signal's handler can raise at the start of any Python function, also one that the parser calls."""
    for place in range(30):
        http, calls = serve(CHUNKED), itertools.count()
        http.send(LOOK)

        def interrupt(_frame, event, _argument, calls=calls, place=place):
            if event == "call" and next(calls) == place:
                raise KeyboardInterrupt

        sys.setprofile(interrupt)
        try:
            outcome = http.send(LOOK)
        except KeyboardInterrupt:
            outcome = None
        finally:
            sys.setprofile(None)
            http.close()
        assert (outcome is None) == (next(calls) > place)
