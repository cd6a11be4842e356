import threading
from contextlib import closing

from receiver.transport.publisher import Publisher
from tests.receiver.cli.rig import ANY_PORT, PATIENCE_S, strict_json, whrx
from tests.receiver.transport.blocks import block


def listen_to(runs, *flags):
    """Each run is its blocks' `seq`s and the total that its end states, None for no end."""

    def send():
        publisher.wait_for_subscribers()
        for seqs, total in runs:
            publisher.publish([block(seq) for seq in seqs])
            if total is not None:
                publisher.end({"version": 1, "blocks": total})

    with closing(Publisher(ANY_PORT, wait_for=1)) as publisher:
        sender = threading.Thread(target=send, daemon=True)
        sender.start()
        result = whrx("listen", publisher.endpoint, "--json", *flags)
        sender.join(PATIENCE_S)
    summaries = map(strict_json, result.stdout.splitlines())
    return result, [(summary["blocks"], summary["lost_blocks"]) for summary in summaries]


def test_following_gives_each_run_its_own_summary_and_losses():
    runs = [([0, 3], 4), ([0, 1], 2), ([0, 2, 3, 4], None)]
    result, counts = listen_to(runs, "--follow", "--blocks", 7, "--silence", PATIENCE_S)
    assert (result.exit_code, counts) == (0, [(4, 2), (2, 0), (3, 1)])


def test_a_receiver_that_falls_silent_leaves_a_summary_of_what_was_heard():
    result, counts = listen_to([([0, 1], None)], "--silence", 2)
    assert (result.exit_code, counts) == (2, [(2, 0)])
    assert "nothing came from tcp://127.0.0.1:" in result.stderr
