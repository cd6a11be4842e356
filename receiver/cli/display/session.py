"""Shows a session while it runs, and its summary when it ends."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from receiver.cli.display.progress import Progress
from receiver.cli.display.report import conclude
from receiver.cli.display.terminal import say
from receiver.cli.process import loading_kernels, tuned_for_decoding
from receiver.cli.signals import stop_on_signals
from receiver.session.session import Session
from receiver.session.wording import describe_block, describe_losses

_DIAGNOSE_AFTER_S = 5.0


def show_session(session: Session, as_json: bool) -> None:
    # The signals stay ours until the session has finished its outputs.
    with ExitStack() as signals, session:
        with loading_kernels():
            session.start(_announce)
        signals.enter_context(stop_on_signals(session.stop))
        try:
            with tuned_for_decoding():
                _run_with_progress(session)
        except Exception as failure:
            error: Exception | None = failure
        else:
            error = None
    conclude(session.summary, error, as_json)


def _announce(endpoint: str, wait_for: int) -> None:
    waiting = f", once {wait_for} subscriber{'s are' if wait_for > 1 else ' is'} there"
    say(f"publishing on {endpoint}{waiting if wait_for else ''}")


def _run_with_progress(session: Session) -> None:
    tally, source = session.tally, session.source
    has_diagnosed = not session.is_live

    def describe() -> str:
        losses = describe_losses(source.summary()) if session.is_live else ""
        return f"{describe_block(tally.latest)}  {losses}"

    def diagnose() -> None:
        text = session.diagnosis()
        if not tally.locked_blocks:
            say(f"no lock yet: {text}")

    with (
        Progress(None if session.is_live else source.total_samples, describe) as progress,
        ThreadPoolExecutor(1, "whrx-diagnosis") as aside,  # the input must not wait for it
    ):
        for _ in session.batches():
            progress.update(tally.processed_samples)
            if not has_diagnosed and progress.elapsed_s > _DIAGNOSE_AFTER_S:
                has_diagnosed = True
                if not tally.locked_blocks:
                    aside.submit(diagnose)
