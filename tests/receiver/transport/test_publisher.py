import json
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import zmq

from receiver.transport.publisher import TOPICS, Publisher
from tests.receiver.transport.blocks import block, frame

ANY_PORT = "tcp://127.0.0.1:0"
FLOOD = 600  # blocks of 64 kB: more than the queues and the system's buffers hold together
SHORT_QUEUE = {"block_symbols": 1 << 20}


@pytest.fixture
def connect():
    context = zmq.Context()

    def connect(publisher, *topics):
        socket = context.socket(zmq.SUB)
        socket.rcvtimeo, socket.rcvhwm, socket.rcvbuf = 30_000, 4, 1 << 16
        for topic in topics:
            socket.subscribe(topic)
        socket.connect(publisher.endpoint)
        return socket

    yield connect
    context.destroy(linger=0)


def in_background(work):
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


def flood(publisher):
    with closing(publisher):
        publisher.wait_for_subscribers()
        big = block(count=4096)
        for big.seq in range(FLOOD):
            publisher.publish([big])
        publisher.end({"blocks": FLOOD})


def until_end(socket):
    messages = []
    while (message := socket.recv_multipart())[0] != b"end":
        messages.append(message)
    return messages


def ends(thread):
    thread.join(30)
    return not thread.is_alive()


def test_each_topic_has_the_documented_frames(connect):
    sent = block(frames=[frame(3, b"ten bytes.", 100)])
    with closing(Publisher(ANY_PORT, wait_for=1)) as publisher:
        socket = connect(publisher, "")
        publisher.wait_for_subscribers()
        publisher.publish([sent, block(1, count=0)])
        publisher.end({"snr_db": float("nan")})
        whole, iq, llr, payload, unlocked, end = (socket.recv_multipart() for _ in range(6))
    assert whole == [b"block", whole[1], sent.symbols.tobytes(), sent.soft.tobytes()]
    assert json.loads(whole[1])["h"] == [[1, 2], [0, 0]]
    assert iq == [b"iq", sent.soft.tobytes()]
    assert llr[:2] == [b"llr", whole[1]]
    assert len(np.frombuffer(llr[2], "<f4")) == 4 * sent.count
    assert (payload[0], payload[2]) == (b"payload", b"ten bytes.")
    place = {"number": 3, "offset": 30, "length": 10, "total_bytes": 100, "transfer": 7}
    assert json.loads(payload[1]) == sent.header() | place
    assert (unlocked[0], unlocked[2:]) == (b"block", [b"", b""])
    assert end == [b"end", b'{"snr_db":null}']


def test_no_topic_is_the_start_of_another():
    assert not [(a, b) for a in TOPICS for b in TOPICS if a != b and b.startswith(a)]


def test_a_topic_is_worked_for_only_while_someone_subscribes(connect):
    with closing(Publisher(ANY_PORT, wait_for=2)) as publisher:
        staying, leaving = connect(publisher, "iq"), connect(publisher, "iq", "llr")
        publisher.wait_for_subscribers()
        deadline = time.monotonic() + 30
        for wanted in [b"iq", b"llr"], [b"iq"]:
            while list(filter(publisher.wants, TOPICS)) != wanted:
                assert time.monotonic() < deadline
                publisher.publish([])
                time.sleep(0.005)
            leaving.close(linger=0)
        publisher.publish([block()])
        assert staying.recv_multipart()[0] == b"iq"


def test_waiting_counts_subscribers_not_topics(connect):
    with closing(Publisher(ANY_PORT, wait_for=2)) as publisher:
        sockets = [connect(publisher, "block", "end", "iq")]
        waiting = in_background(publisher.wait_for_subscribers)
        waiting.join(0.4)
        assert waiting.is_alive()
        sockets.append(connect(publisher, "block"))
        assert ends(waiting)


def test_replay_waits_for_a_slow_subscriber_and_loses_nothing(connect):
    publisher = Publisher(ANY_PORT, lossless=True, wait_for=1, **SHORT_QUEUE)
    socket = connect(publisher, "block", "end")
    sending = in_background(lambda: flood(publisher))
    sending.join(0.5)
    assert sending.is_alive()
    assert [json.loads(message[1])["seq"] for message in until_end(socket)] == list(range(FLOOD))
    assert ends(sending)


def test_live_never_waits_for_a_subscriber_that_hangs(connect):
    publisher = Publisher(ANY_PORT, wait_for=1, **SHORT_QUEUE)
    hung = connect(publisher, "block", "end")
    assert ends(in_background(lambda: flood(publisher)))
    assert hung.recv_multipart()[0] == b"block"


@pytest.mark.parametrize("release", ["the subscriber dies", "Ctrl-C"])
def test_a_replay_that_is_held_up_can_be_released(connect, release):
    stop, told = threading.Event(), threading.Event()
    publisher = Publisher(
        ANY_PORT, lossless=True, wait_for=1, stop=stop, warn=lambda _: told.set(), **SHORT_QUEUE
    )
    hung = connect(publisher, "block", "end")
    sending = in_background(lambda: flood(publisher))
    assert told.wait(30)
    stop.set() if release == "Ctrl-C" else hung.close(linger=0)
    assert ends(sending)


def test_a_busy_port_is_named():
    with closing(Publisher(ANY_PORT)) as first, pytest.raises(ValueError, match="port is in use"):
        Publisher(first.endpoint)
