"""The files and the socket that a session's options ask for."""

from collections.abc import Callable, Sequence
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from drivers.source import Source
from receiver.link.modes import ModeSettings
from receiver.link.settings import LinkSettings, Settings
from receiver.options.resolved import Options
from receiver.session.sinks import (
    BasebandSink,
    FolderSink,
    PictureSink,
    PublisherSink,
    RecordingSink,
    Sink,
)
from receiver.transport.results import ResultFolder

if TYPE_CHECKING:
    from drivers.files import Recording
    from receiver.transport.publisher import Publisher

_LARGEST_SAMPLE_BLOCK = 1 << 16
"""As many bytes as a block of that many symbols."""


class Outputs:
    """Whatever would keep an output from being written is refused before any input is read."""

    def __init__(
        self, options: Options, link: LinkSettings | ModeSettings, inputs: Sequence[Path]
    ) -> None:
        self.publisher: Publisher | None = None
        self._options, self._link = options, link
        self._title = ", ".join(path.name for path in inputs)
        self._folder: ResultFolder | None = None
        if options.publish is None and options.given.get("wait_for"):
            raise ValueError("--wait-for waits for subscribers, so it needs --publish ENDPOINT")
        if options.out is not None:
            framed = getattr(link, "framed", False)
            self._folder = ResultFolder(
                options.out,
                overwrite=options.overwrite,
                framed=framed,
                mode=options.mode,
                may_lag=options.publish is None,
            )
            results = {file.resolve() for file in self._folder.replaced}
            if replaced := results & {file.resolve() for file in _files_of(inputs)}:
                raise ValueError(
                    f"the results would replace the input {replaced.pop()}: change --out"
                )
        if options.plot is not None and options.plot.exists() and not options.overwrite:
            raise ValueError(f"{options.plot} exists: choose another name, or add --overwrite")
        if options.record is not None and not self._records_into_new_folder():
            # A recording makes no file before its first chunk, so this only checks its name.
            data_path = self._recording((), "").data_path
            if data_path.resolve() in {file.resolve() for file in _files_of(inputs)}:
                raise ValueError(f"the recording would replace the input {data_path}")

    def bind(self, *, lossless: bool, stop: Event, warn: Callable[[str], None]) -> None:
        if self._options.publish is not None:
            from receiver.transport.publisher import Publisher

            self.publisher = Publisher(
                self._options.publish,
                lossless=lossless,
                wait_for=self._options.wait_for,
                block_symbols=getattr(self._link, "block_symbols", _LARGEST_SAMPLE_BLOCK),
                stop=stop,
                warn=warn,
            )

    def sinks(self, source: Source, settings: Settings) -> list[Sink]:
        """The publisher comes last, so that what a subscriber hears of is already on disk."""
        options, names = self._options, source.channel_names
        sinks: list[Sink] = []
        if options.record is not None:
            if self._records_into_new_folder():
                options.record.parent.mkdir(parents=True)
            sinks.append(RecordingSink(self._recording(names, source.identity)))
        if options.plot is not None:
            from receiver.view.picture import open_picture

            sinks.append(
                PictureSink(open_picture(options.plot, settings, names, self._title, options.mode))
            )
        if self._folder is not None and options.mode == "baseband":
            sinks.append(BasebandSink(self._folder, settings.carrier_hz))
        elif self._folder is not None:
            sinks.append(FolderSink(self._folder))
        if self.publisher is not None:
            from receiver.monitor import Monitor

            sinks.append(PublisherSink(self.publisher, Monitor(settings, names, mode=options.mode)))
        return sinks

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()
        if self.publisher is not None:
            self.publisher.close()

    def _recording(self, names: tuple[str, ...], identity: str) -> "Recording":
        from drivers.files import Recording

        options = self._options
        return Recording(options.record, names, identity=identity, overwrite=options.overwrite)

    def _records_into_new_folder(self) -> bool:
        """As in --out monday --record monday/raw, where monday is yet to be made."""
        out, record = self._options.out, self._options.record
        return out is not None and not out.exists() and record.parent.resolve() == out.resolve()


def _files_of(captures: Sequence[Path]) -> list[Path]:
    if not captures:
        return []
    from drivers.files import companions

    return [file for path in captures for file in companions(path)]
