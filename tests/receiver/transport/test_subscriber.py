import asyncio
import json
import threading

import numpy as np
import pytest
import zmq

from receiver import Subscriber
from receiver.transport.endpoint import full_endpoint
from tests.receiver.transport.blocks import block


class Wire:
    """A publisher in plain pyzmq, that sends whatever it is told to."""

    def __init__(self, endpoint="tcp://127.0.0.1:0"):
        self.context = zmq.Context()
        self.socket = self.context.socket(zmq.XPUB)
        self.socket.rcvtimeo = 30_000
        self.socket.bind(endpoint)
        self.endpoint = self.socket.last_endpoint.decode()

    def meet(self):
        assert {self.socket.recv(), self.socket.recv()} == {b"\x01block", b"\x01end"}

    def blocks(self, *seqs, **changes):
        for each in map(block, seqs):
            header = json.dumps(each.header() | changes).encode()
            self.socket.send_multipart([b"block", header, each.symbols.data, each.soft.data])

    def end(self, **summary):
        self.socket.send_multipart([b"end", json.dumps({"version": 1, **summary}).encode()])


@pytest.fixture
def wire():
    wire = Wire()
    yield wire
    wire.context.destroy(linger=0)


@pytest.fixture
def subscriber(wire):
    with Subscriber(wire.endpoint, timeout_s=30) as subscriber:
        wire.meet()
        yield subscriber


def test_it_yields_the_blocks_that_were_sent_and_keeps_the_summary(wire, subscriber):
    wire.blocks(0, 1, key_of_a_later_release=1)
    wire.end(blocks=2)
    _, second = subscriber
    assert second.header() == block(1).header()
    np.testing.assert_array_equal(second.symbols, block(1).symbols)
    np.testing.assert_array_equal(second.soft, block(1).soft)
    assert (subscriber.summary["blocks"], subscriber.lost_blocks) == (2, 0)


def test_asyncio_gets_the_same_blocks_and_other_tasks_run_meanwhile(wire, subscriber):
    async def send():
        await asyncio.sleep(0.01)
        wire.blocks(0, 1, 2)
        wire.end()

    async def receive():
        sending = asyncio.create_task(send())
        seqs = [each.seq async for each in subscriber]
        await sending
        return seqs

    assert asyncio.run(receive()) == [0, 1, 2]


def test_a_gap_is_counted_and_marked_but_joining_late_is_no_loss(wire, subscriber):
    wire.blocks(5, 6, 10)
    wire.end(blocks=13)
    blocks = list(subscriber)
    assert [each.continues for each in blocks] == [False, True, False]
    assert blocks[2].warnings == ["3 blocks were lost before this one"]
    assert subscriber.lost_blocks == 3 + 2


def test_it_picks_up_a_receiver_that_was_killed_and_started_again(wire, subscriber):
    blocks = iter(subscriber)
    wire.blocks(7)
    assert next(blocks).seq == 7
    wire.context.destroy(linger=0)
    wire.__init__(wire.endpoint)
    restart = threading.Thread(target=lambda: (wire.meet(), wire.blocks(0)))
    restart.start()
    assert next(blocks).warnings == ["the receiver restarted"]
    restart.join()
    assert (subscriber.restarts, subscriber.lost_blocks) == (1, 0)


def test_following_carries_on_into_the_next_run(wire):
    with Subscriber(wire.endpoint, timeout_s=30, follow=True) as subscriber:
        wire.meet()
        wire.blocks(0)
        wire.end(blocks=1)
        wire.blocks(1)
        blocks = iter(subscriber)
        assert [next(blocks).seq, next(blocks).seq] == [0, 1]
        assert (subscriber.restarts, subscriber.lost_blocks) == (1, 1)


@pytest.mark.parametrize("more_frames", [[b"", b""], [b"", b"", b""]])
def test_a_newer_format_is_refused_with_the_cure(wire, subscriber, more_frames):
    wire.socket.send_multipart([b"block", b'{"version": 2}', *more_frames])
    with pytest.raises(ValueError, match=r"format 2.*upgrade"):
        list(subscriber)


def test_malformed_messages_are_counted_and_passed_over(wire, subscriber):
    good = json.dumps(block().header()).encode()
    for frames in (
        [b"block"],
        [b"block", b"not json", b"", b""],
        [b"block", b"[1]", b"", b""],
        [b"block", b'{"count": 0}', b"", b""],
        [b"block", good, b"odd", b"odd"],
        [b"block", good, bytes(8), bytes(8)],
        [b"end", b'{"version": "one"}'],
    ):
        wire.socket.send_multipart(frames)
    wire.blocks(0, seq="first")
    wire.blocks(0, h=3)
    wire.blocks(0)
    wire.end()
    assert [each.seq for each in subscriber] == [0]
    assert subscriber.malformed_messages == 9


def test_silence_ends_in_a_timeout_that_names_the_endpoint(wire):
    subscriber = Subscriber(wire.endpoint, timeout_s=0.01)
    with subscriber, pytest.raises(TimeoutError, match=wire.endpoint):
        list(subscriber)


@pytest.mark.parametrize("text", ["5556", ":5556", "localhost:5556", " tcp://127.0.0.1:5556"])
def test_short_endpoints_mean_loopback(text):
    assert full_endpoint(text) == "tcp://127.0.0.1:5556"


@pytest.mark.parametrize("text", ["", "127.0.0.1", "tcp://127.0.0.1:99999", "udp://127.0.0.1:1"])
def test_an_unreadable_endpoint_is_shown_an_example(text):
    with pytest.raises(ValueError, match="write it like tcp://"):
        full_endpoint(text)
