"""One run of the receiver, from its source and options to its summary."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike
from threading import Event
from typing import TYPE_CHECKING, Any, Self

from receiver.link.block import Block
from receiver.link.modes import ModeSettings
from receiver.link.settings import Settings
from receiver.options.resolved import Options
from receiver.options.settings import reception_of, settings_for
from receiver.session.errors import describe_error
from receiver.session.outputs import Outputs
from receiver.session.request import Request
from receiver.session.sinks import Sink
from receiver.session.sources.acquiring import Acquisition, Peeked, is_scope
from receiver.session.sources.opening import open_address
from receiver.session.tally import Tally, Warnings
from receiver.session.warm_up import load_kernels

if TYPE_CHECKING:
    from drivers.source import Source
    from receiver.session.chains import Chain
    from receiver.session.pipeline import Pipeline

_Announce = Callable[[str, int], None]


class Session:
    """Decodes a source while it is iterated over, and yields the blocks. It keeps none of them.

    They are `Block`s of symbols, or with another `mode`, `SampleBlock`s.
    `source` is a path, a list of paths, a live address, an array, an iterable of arrays or chunks,
    or a `drivers.Source`. `keywords` are the options of `whrx run` and `whrx replay`, and win over
    those in the settings file `config`. `warn` is called with each warning, from any thread.

    In a `with` block a loop may be left and started again. Leaving the block finishes the outputs
    and closes the source. A failure is raised once what came before it has been delivered.
    """

    source: "Source"
    """Once started."""
    _pipeline: "Pipeline"

    def __init__(
        self,
        source: Any = None,
        *,
        config: str | PathLike[str] | Options | None = None,
        warn: Callable[[str], None] | None = None,
        **keywords: Any,
    ) -> None:
        self._request = request = Request.of(source, config, keywords)
        self.is_live = request.is_live
        self.tally = Tally(Warnings(warn or (lambda _text: None)), request.options.mode)
        self._options, self._link = request.options, reception_of(request.options)
        self._mode = self._link if isinstance(self._link, ModeSettings) else None
        self._outputs = Outputs(self._options, self._link, request.paths)
        self._resources = ExitStack()
        self._stop, self._stop_acquiring = Event(), Event()
        self._sinks: list[Sink] = []
        self._batches: Iterator[list[Block]] | None = None
        self._undelivered: Iterator[Block] = iter(())
        self._summary: dict[str, Any] | None = None
        self._is_open = self._is_closed = self._has_announced = False

    @property
    def endpoint(self) -> str:
        """Where it publishes, with the port that was granted. Empty if it does not publish."""
        return self._outputs.publisher.endpoint if self._outputs.publisher else ""

    @property
    def summary(self) -> dict[str, Any]:
        """What `--json` prints. Until the run has ended, it holds the totals so far."""
        if self._summary is not None:
            return self._summary
        totals = self._pipeline.summary() if self._batches else self.tally.summary(0, 0)
        return totals | {"warnings": list(self.tally.warnings.texts)}

    def __iter__(self) -> Iterator[Any]:
        with ExitStack() as own_life:
            if not self._is_open:
                own_life.enter_context(self)
            for block in self._undelivered:
                yield block
            for batch in self.batches():
                self._undelivered = iter(batch)
                for block in self._undelivered:
                    yield block

    def run(self) -> dict[str, Any]:
        """Decode to the end without keeping the blocks, and return the summary."""
        for _ in self:
            pass
        return self.summary

    def stop(self) -> None:
        """End the run once what was taken is decoded. Safe from any thread or a signal handler."""
        self._stop.set()
        self._stop_acquiring.set()

    def close(self) -> None:
        """Finish the outputs now, and release the source, the threads and the socket."""
        self._is_closed, self._undelivered = True, iter(())
        with self._resources:
            if self._batches is not None and self._summary is None:
                self.stop()
                self._finish()

    def __enter__(self) -> Self:
        if self._is_closed:
            raise ValueError("this session has ended: make a new one to decode again")
        if not self._is_open:
            self._is_open = True
            self._resources.callback(self._outputs.close)
            lossless = self._request.can_wait
            self._outputs.bind(lossless=lossless, stop=self._stop, warn=self.tally.warnings.add)
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
        self._is_open = False

    def start(self, announce: _Announce = lambda _endpoint, _wait_for: None) -> None:
        """Open the source, load the kernels and wait for subscribers. Iterating does this too."""
        if self._batches is not None or self._is_closed:
            return
        source = self._resources.enter_context(self._open_source(announce))
        names, options = source.channel_names, self._options
        settings = settings_for(self._link, source.sample_rate_hz, names)
        self._sinks = self._outputs.sinks(source, settings)
        from receiver.session.examining_sink import ExaminingSink
        from receiver.session.pipeline import Pipeline

        warn = self.tally.warnings.add
        examiner = ExaminingSink(settings, self._mode, len(names), warn, source.can_wait)
        self._sinks.insert(0, examiner)  # so that its warnings reach the others' summaries
        chain = self._chain(settings, names)
        if not self.is_live or is_scope(source):
            source = Peeked(source)
            if source.first is not None:
                chain.front_end.warm_up(source.first.samples.dtype)
        self._meet_subscribers(announce)
        halted = self._stop_acquiring
        if self.is_live:
            source, halted = Acquisition(source, self._stop_acquiring, options.seconds), Event()
            self._resources.enter_context(source)
        self.source = source
        self._pipeline = Pipeline(
            source, settings, chain, examiner, self._sinks, self.tally, halted
        )
        self._batches = self._pipeline.batches()

    def batches(self) -> Iterator[list[Block]]:
        """The blocks in lists, at least ten a second, so that a display can follow."""
        self.start()
        if self._batches is None or self._summary is not None:
            return
        for batch in self._batches:  # noqa: UP028 - leaving this loop must not close the pipeline
            yield batch
        if self._summary is None:
            self._finish()

    def require_end(self) -> None:
        """Refuse an instrument or a stream that nothing would ever stop."""
        if self._request.address and not (self._options.records or self._options.seconds):
            raise ValueError(
                "a live source never ends: give records or seconds, or use a Session,"
                " which keeps no blocks"
            )

    def diagnosis(self) -> str:
        """What the latest input holds, for when nothing has locked."""
        return self._pipeline.diagnosis()

    def _open_source(self, announce: _Announce) -> "Source":
        if not (address := self._request.address):
            return self._request.open()

        def get_ready() -> None:
            """Nothing slow may happen once a source that cannot wait has started."""
            import receiver.session.pipeline  # noqa: F401

            if stream:
                self._chain(stream_settings, stream.channel_names).front_end.warm_up(stream.dtype)
            else:
                load_kernels()
            self._meet_subscribers(announce)

        if stream := self._request.raw_stream():  # so that a mistake need not wait for the sender
            rate_hz = self._options.sample_rate_hz
            stream_settings = settings_for(self._link, rate_hz, stream.channel_names)
        return open_address(address, self._options, self.tally.warnings.tell_each_time, get_ready)

    def _meet_subscribers(self, announce: _Announce) -> None:
        if (publisher := self._outputs.publisher) and not self._has_announced:
            self._has_announced = True
            announce(publisher.endpoint, self._options.wait_for)
            publisher.wait_for_subscribers()

    def _chain(self, settings: Settings, names: tuple[str, ...]) -> "Chain":
        from receiver.session.chains import chain_for

        warn = self.tally.warnings.add
        chain = chain_for(settings, self._mode, names, self._options.calibration, warn)
        chain.decoder.warm_up()
        return chain

    def _finish(self) -> None:
        """End the threads, then give every sink the summary, then raise any failure."""
        pipeline, was_stopped = self._pipeline, self._stop.is_set()
        if isinstance(pipeline.error, KeyboardInterrupt):
            self.stop()
        if self.is_live:
            self.source.close()
        pipeline.close()
        error = pipeline.error
        if was_stopped and not self.is_live and error is None:
            self.tally.warnings.add("interrupted: the results end before the input does")
        self._summary = summary = pipeline.summary()
        summary["warnings"] = self.tally.warnings.texts
        if error is not None:
            summary["error"] = describe_error(error)
        elif not summary["locked_blocks"]:
            summary["diagnosis"] = pipeline.diagnosis()
        for sink in self._sinks:
            try:
                sink.finish(summary)
            except Exception as failure:  # the other outputs are still finished
                error = error or failure
                summary["error"] = describe_error(error)
        if error is not None:
            raise error
