"""What a session was asked to read, and with which options."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from drivers.layout import numbered_channels, parse_sample_type
from drivers.source import Source
from receiver.link.values import FILE
from receiver.options.commands import SESSION_OPTIONS
from receiver.options.resolved import Options, parse_keywords, resolve_options
from receiver.options.simulator import SIMULATOR
from receiver.options.sources import FILES, INSTRUMENTS, LIMITS, SIMULATED
from receiver.session.sources.acquiring import FirstRecords
from receiver.session.sources.arrays import ArraySource
from receiver.session.sources.opening import is_live_address, open_files


class StreamFormat(NamedTuple):
    channel_names: tuple[str, ...]
    dtype: np.dtype


@dataclass(frozen=True)
class Request:
    source: Any
    options: Options

    @classmethod
    def of(cls, source: Any, config: Any, keywords: Mapping[str, Any]) -> Self:
        """`config` is the path of a settings file, or options that a command has already read."""
        given = parse_keywords(SESSION_OPTIONS, keywords)
        if isinstance(config, Options):
            defaults = {option.keyword: option.default for option in SESSION_OPTIONS}
            options = Options(
                {**config.given, **given}, config.from_file, defaults | {**config.defaults}
            )
        else:
            command = "run" if source is None or is_live_address(source) else "replay"
            path = None if config is None else FILE(config)
            options = resolve_options(command, SESSION_OPTIONS, given, path)
        source = options.source if source is None else source
        if source is None:
            raise ValueError("no source: give a path, an array or an instrument's address")
        if isinstance(source, str) and source == SIMULATED:
            options = _as_simulated(options)
        request = cls(source, options)
        request._refuse_misplaced(given)
        return request

    @property
    def address(self) -> str:
        """Empty unless the source is a live address."""
        return self.source if is_live_address(self.source) else ""

    @property
    def paths(self) -> list[Path]:
        """Empty unless the source is one file or several."""
        items = self.source if isinstance(self.source, list | tuple) else [self.source]
        are_paths = not self.address and all(isinstance(item, str | PathLike) for item in items)
        return [FILE(item) for item in items] if are_paths else []

    @property
    def is_live(self) -> bool:
        """Whether the input comes in its own time, so that it may stall or never end."""
        if isinstance(self.source, Source):
            return self.source.total_samples is None or not self.source.can_wait
        return bool(self.address) or isinstance(self.source, Iterator)

    @property
    def can_wait(self) -> bool:
        """Whether a slow subscriber may hold the source up."""
        return not self.address and getattr(self.source, "can_wait", True)

    def open(self) -> Source:
        """Any source but a live address."""
        source, options = self.source, self.options
        if self.paths:
            return open_files(self.paths, options)
        if not isinstance(source, Source):
            source = ArraySource(source, options.sample_rate_hz, iq=bool(options.iq))
        return FirstRecords(source, options.records) if self.is_live and options.records else source

    def raw_stream(self) -> StreamFormat | None:
        """The format of a stream that only the options describe."""
        if self.address != "-" and not self.address.startswith(("tcp://", "zmq")):
            return None
        names = numbered_channels(self.options.channels or 4)
        no_samples = parse_sample_type(self.options.dtype or "int16").decode(b"", len(names))
        return StreamFormat(names, no_samples.dtype)

    def _refuse_misplaced(self, given: Mapping[str, Any]) -> None:
        uses = (
            (LIMITS, self.is_live, "a live source"),
            (INSTRUMENTS, self.address, "an instrument's address"),
            (SIMULATOR, self.address == SIMULATED, 'the source "sim"'),
            (FILES, not self.address, "files"),
        )
        for group, applies, source in uses:
            for option in group:
                if option.keyword in given and not applies:
                    raise ValueError(f"{option.keyword} is only for {source}: leave it out")


def _as_simulated(options: Options) -> Options:
    """What was said to the simulator about the link need not be said to the receiver too."""
    from receiver.simulator.simulation import default_link, with_simulated_roles

    options = with_simulated_roles(options).falling_back_on(**default_link(options))
    options = options.overriding(source=SIMULATED)
    return options.overriding(framed=True) if options.payload else options
