"""One look at a bench: find out what is on it, and measure what that allows."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from drivers.source import Chunk, Source
from receiver.combiner.result import Prior
from receiver.diagnosis.link_search import LinkEstimate, find_link
from receiver.diagnosis.verdict import diagnose
from receiver.settings import MAX_SAMPLES_PER_SYMBOL, Roles, Settings
from receiver.survey import link_results, noise_results
from receiver.survey.intake import FINEST_FRAME, Watch, head_of, joined, pieces_of
from receiver.survey.stored import Stored
from receiver.survey.trials import decode_as_wired
from receiver.text import with_prefix

SUMMARY_VERSION = 1
DEFAULT_SYMBOLS = 250_000
MOST_SYMBOL_VALUES = 1 << 23
"""Symbols times channels. They are held in memory, at about 60 bytes each."""
_DEFAULT_SAMPLES = 1 << 28
_BINS_A_SYMBOL_RATE = 128
_SHOWN_POINTS = 4000
# Generators are set to round values, and the estimate is only good to 0.02.
_USUAL_ROLLOFFS = *(step / 20 for step in range(1, 21)), 0.22
_LINK_KEYS = "carrier_hz", "symbol_rate_hz", "rolloff", "modulation"


class UndecodedError(RuntimeError):
    """There is no lock on the signal, or no tone. The message says what there is."""


@dataclass(frozen=True, kw_only=True)
class Request:
    given: dict[str, Any]
    """The keywords of Settings that the user gave; the rest is to be found."""
    symbols: int | None = None
    rf_off: bool = False
    field_v_m: float | None = None
    tone_hz: float | None = None


@dataclass(eq=False)
class Survey:
    summary: dict[str, Any]
    """Every number, as plain JSON values."""
    settings: Settings | None = None
    prior: Prior | None = None
    points: dict[str, np.ndarray] = field(default_factory=dict)
    """Some of each architecture's combined symbols."""


class Surveyor:
    """Reads no more of `source` than it needs. `dark` is the bench with the lasers blocked."""

    def __init__(
        self,
        source: Source,
        request: Request,
        dark: Source | None,
        warn: Callable[[str], None],
        progress: Callable[[int], None],
    ) -> None:
        if source.sample_rate_hz is None:
            raise ValueError("the input does not say its sample rate: give --sample-rate HZ")
        self._source, self._request, self._warn = source, request, warn
        self._rate_hz, self._count = source.sample_rate_hz, len(source.channel_names)
        self._roles = self._settings(LinkEstimate(0, self._rate_hz / 4, 0.35)).roles(self._count)
        if (request.symbols or 0) > (
            most := MOST_SYMBOL_VALUES // max(len(self._roles.columns), 4)
        ):
            raise ValueError(f"--symbols can be at most {most:,} on these channels")
        self._dark = self._watch_dark(dark) if dark else None
        self._pieces = pieces_of(source, warn, progress)

    def survey(self) -> Survey:
        if not (first := head_of(self._pieces)):
            raise ValueError("the input holds no samples")
        quiet = Watch(first, self._rate_hz, self._roles.columns, FINEST_FRAME)
        request, head = self._request, first
        wants_link = not request.rf_off and request.field_v_m is None
        while head:
            if wants_link and (link := self._link_in(head, is_first=head is first)):
                return self._with_link(link, head, None)
            quiet.add(head)
            head = [] if quiet.is_full else head_of(self._pieces)
        if wants_link and self._is_told_the_link(first[0]):
            # The receiver can lock where the search sees nothing: on short or patterned input.
            told = LinkEstimate(0, request.given["symbol_rate_hz"], 0.35)
            self._pieces = _after_a_gap(self._pieces)
            return self._with_link(told, first, quiet)
        return self._without_link(quiet)

    def _settings(self, found: LinkEstimate) -> Settings:
        lowest_hz = self._rate_hz / MAX_SAMPLES_PER_SYMBOL
        rate_hz = min(max(found.symbol_rate_hz, lowest_hz), self._rate_hz / 2)
        usual = min(_USUAL_ROLLOFFS, key=lambda each: abs(each - found.rolloff))
        rolloff = usual if abs(usual - found.rolloff) < 0.021 else found.rolloff
        link = found._replace(symbol_rate_hz=rate_hz, rolloff=rolloff)._asdict()
        return Settings(sample_rate_hz=self._rate_hz, **link | self._request.given)

    def _is_told_the_link(self, piece: Chunk) -> bool:
        given = self._request.given
        return "symbol_rate_hz" in given and (
            "carrier_hz" in given or np.iscomplexobj(piece.samples)
        )

    def _link_in(self, head: list[Chunk], *, is_first: bool) -> LinkEstimate | None:
        if self._request.given.get("symbol_rate_hz", 0) > self._rate_hz / 1.5:
            return None  # symbol vectors
        samples, (signal, reference) = joined(head), self._roles
        # Later stretches are searched only for a signal that starts late, so once is enough.
        wirings = (
            [self._roles, Roles(reference, signal)] if is_first else [Roles(signal[:1], reference)]
        )
        links = (find_link(samples, self._rate_hz, each) for each in wirings if each.signal)
        return next(filter(None, links), None)

    def _watch_dark(self, dark: Source) -> Watch:
        if len(dark.channel_names) != self._count:
            raise ValueError(
                f"the dark capture has {len(dark.channel_names)} channels and the input"
                f" {self._count}: record both with the same settings"
            )
        if not np.isclose(dark.sample_rate_hz or self._rate_hz, self._rate_hz, rtol=1e-3):
            raise ValueError(
                f"the dark capture was sampled at {dark.sample_rate_hz:g} Hz and the input at"
                f" {self._rate_hz:g} Hz: record both with the same settings"
            )
        head = head_of(pieces_of(dark, lambda text: self._warn(f"dark: {text}"), lambda _: None))
        if not head:
            raise ValueError("the dark capture holds no samples")
        watch = Watch(head, self._rate_hz, self._roles.columns, FINEST_FRAME)
        watch.add(head)
        return watch

    def _with_link(self, link: LinkEstimate, head: list[Chunk], quiet: Watch | None) -> Survey:
        """`quiet` is what to fall back on, if it is not certain that there is a signal."""
        settings = self._settings(link)
        frame = _BINS_A_SYMBOL_RATE * settings.samples_per_symbol
        watch = Watch(head, self._rate_hz, self._roles.columns, frame)
        stored = Stored(settings, self._count, self._watched(head, watch, settings))
        is_told = "modulation" in self._request.given
        outcome = decode_as_wired(
            stored, settings, self._roles, self._warn, any_modulation=not is_told
        )
        if outcome is None:
            if quiet is not None:
                self._warn(
                    "there is no signal on the link that you gave, so the RF is taken as off"
                )
                return self._without_link(quiet)
            raise UndecodedError(f"{self._why(head, settings)} For the noise alone, add --rf-off.")
        decoded, wiring = outcome
        for text in decoded.warnings:
            self._warn(text)
        roles = decoded.settings.roles(self._count)
        measured = link_results.LinkResults(decoded, roles, watch, self._dark, self._warn)
        found = [key for key in _LINK_KEYS if key not in self._request.given]
        summary = self._summary("signal", watch, roles) | {"found": found, "wiring": wiring.faults}
        points = measured.points(_SHOWN_POINTS)
        return Survey(summary | measured.summary(), measured.settings, decoded.prior, points)

    def _why(self, head: list[Chunk], settings: Settings) -> str:
        if self._request.given.keys() & _LINK_KEYS:
            return diagnose(joined(head), settings)
        return (
            f"There is a signal at {with_prefix(settings.carrier_hz, 'Hz')} and"
            f" {with_prefix(settings.symbol_rate_hz, 'Bd')}, but it is too weak or too short to"
            " decode: raise the field, record more, or give --modulation and --pattern."
        )

    def _watched(self, head: list[Chunk], watch: Watch, settings: Settings) -> Iterator[Chunk]:
        ratio, symbols = settings.samples_per_symbol, self._request.symbols
        usual = DEFAULT_SYMBOLS * 4 // max(len(self._roles.columns), 4)
        # The head is used whole: the signal that was found in it may come late.
        most = symbols * ratio if symbols else min(usual * ratio, _DEFAULT_SAMPLES)
        most = max(most, 0 if symbols else sum(len(piece.samples) for piece in head))
        for piece in itertools.chain(head, self._pieces):
            piece = replace(piece, samples=piece.samples[: int(np.ceil(most - watch.samples))])
            watch.add([piece])
            yield piece
            if watch.samples >= most:
                return

    def _without_link(self, watch: Watch) -> Survey:
        request, roles = self._request, self._roles
        rate_hz = request.given.get("symbol_rate_hz")
        width_hz = rate_hz or self._rate_hz / 20
        noise = noise_results.NoiseResults(watch, roles, self._dark, self._warn)
        results = noise.summary(width_hz, request.given.get("carrier_hz"))
        if request.field_v_m is None:
            return Survey(self._summary("noise", watch, roles) | results)
        if (tone_hz := noise.tone_hz(request.tone_hz)) is None:
            where = "" if request.tone_hz is None else f" at {request.tone_hz:g} Hz"
            lowest = with_prefix(noise.lowest_tone_hz, "Hz", 2)
            raise UndecodedError(
                f"no tone stands out of the noise{where}: check that the RF is on and not"
                f" modulated, and that the tone is above {lowest}, the least for such records"
            )
        results |= noise.sensitivity(tone_hz, request.field_v_m)
        return Survey(self._summary("tone", watch, roles) | results)

    def _summary(self, mode: str, watch: Watch, roles: Roles) -> dict[str, Any]:
        channels = [
            {
                "number": column + 1,
                "name": self._source.channel_names[column],
                "role": "signal" if column in roles.signal else "reference",
                **watch.levels(column),
            }
            for column in roles.columns
        ]
        for channel in channels:
            if channel["clipped_fraction"]:
                self._warn(f"channel {channel['number']} is clipping")
            if not channel["ac_rms"]:
                self._warn(f"channel {channel['number']} is dead")
        return {
            "version": SUMMARY_VERSION,
            "mode": mode,
            "identity": self._source.identity,
            "sample_rate_hz": self._rate_hz,
            "unit": watch.unit,
            "samples": watch.samples,
            "segments": watch.segments,
            "channels": channels,
        }


def _after_a_gap(pieces: Iterator[Chunk]) -> Iterator[Chunk]:
    for piece in pieces:
        yield replace(piece, starts_segment=True)
        yield from pieces
