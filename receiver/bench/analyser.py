"""Finds out whether a bench holds a link, a tone or only noise, and measures what that allows."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from calibration.findings import Kind
from calibration.observation import Observation
from calibration.sensitivity import observe_tone
from drivers.source import Chunk, Source
from receiver.bench import link_results, noise_results
from receiver.bench.decoded import Decoded
from receiver.bench.identification import decode_as_wired, unnoticed_signal
from receiver.bench.measurement import Measurement, input_summary
from receiver.bench.reading import (
    FINEST_FRAME,
    Meter,
    head_of,
    length_of,
    metered_dark,
    pieces_of,
    segments_of,
)
from receiver.bench.stored_baseband import StoredBaseband
from receiver.diagnosis.link_search import LinkEstimate, find_modulated_band
from receiver.link.settings import MAX_SAMPLES_PER_SYMBOL, Settings
from receiver.link.text import with_prefix
from receiver.session.examination import Examination, Examined
from receiver.session.no_lock import explain_no_lock

_DEFAULT_SYMBOLS = 250_000
_MOST_SYMBOL_VALUES = 1 << 23
"""Symbols times channels. They are held in memory, at about 60 bytes each."""
_DEFAULT_SAMPLES = 1 << 28
_FIRST_SEARCH_SAMPLES = 1 << 18
_HEAD_VALUES = 1 << 24
"""Samples times channels: the stretch that is searched for a link at once."""
_BINS_A_SYMBOL_RATE = 128
_SHOWN_POINTS = 4000
_TOLERATED_ROUNDING = 0.05
"""Of the noise that is left, which costs 0.2 dB."""
# Generators are set to round values, and the estimate is only good to 0.02.
_USUAL_ROLLOFFS = *(step / 20 for step in range(1, 21)), 0.22
_ROLLOFF_ERROR = 0.021
_LINK_KEYS = "carrier_hz", "symbol_rate_hz", "rolloff", "pulse", "modulation"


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

    @property
    def wants_link(self) -> bool:
        return not self.rf_off and self.field_v_m is None


class Analyser:
    """Reads no more of `source` than it needs. `dark` is the bench with the lasers blocked."""

    def __init__(
        self,
        source: Source,
        request: Request,
        *,
        dark: Source | None,
        warn: Callable[[str], None],
        progress: Callable[[int], None],
    ) -> None:
        if source.sample_rate_hz is None:
            raise ValueError("the input does not say its sample rate: give --sample-rate HZ")
        self._source, self._request, self._warn = source, request, warn
        self._rate_hz, self._channel_count = source.sample_rate_hz, len(source.channel_names)
        self._roles = self._settings(None).roles(self._channel_count)
        most_symbols = _MOST_SYMBOL_VALUES // self._counted_channels
        if (request.symbols or 0) > most_symbols:
            raise ValueError(f"--symbols can be at most {most_symbols:,} on these channels")
        self._head_samples = _HEAD_VALUES // max(self._channel_count, 4)
        self._dark = None
        if dark:
            self._dark = metered_dark(dark, source, self._roles.columns, self._head_samples, warn)
        self._pieces = pieces_of(source, warn, progress)

    def measure(self) -> Measurement:
        """Search a short stretch for a link, and then long ones. Without one, it is noise."""
        first = head_of(self._pieces, _FIRST_SEARCH_SAMPLES)
        if not first:
            raise ValueError("the input holds no samples")
        link = self._link_in(first)
        if link and link.has_symbols and link.is_clear:
            return self._with_link(link, first)
        if more := head_of(self._pieces, self._head_samples - length_of(first)):
            first, link = first + more, self._link_in(first + more)
        noise, head = Meter(first, self._rate_hz, self._roles.columns, FINEST_FRAME), first
        while head:
            if link and link.has_symbols:
                return self._with_link(link, head)
            for piece in head:
                noise.add(piece)
            head = [] if noise.is_full else head_of(self._pieces, self._head_samples)
            link = (head and self._link_in(head, is_late=True)) or link
        if self._request.field_v_m is not None:
            return self._with_tone(noise, self._request.field_v_m, first)
        if self._request.wants_link and (link or self._is_told_the_link(first[0])):
            # The receiver can lock where the search sees no symbols: on short or patterned input.
            self._pieces, settings = _after_a_gap(self._pieces), self._settings(link)
            if measurement := self._decoded(settings, first):
                return measurement
            is_short = noise.too_short(settings.samples_per_symbol)
            if self._request.given.keys() & _LINK_KEYS and (link or is_short):
                raise self._undecoded(first, settings)
            if not link:
                self._warn(
                    "there is no signal on the link that you gave, so the RF is taken as off"
                )
        return self._with_noise(noise, first, link)

    @property
    def _counted_channels(self) -> int:
        """The limits are set for four channels, and shrink with more."""
        return max(len(self._roles.columns), 4)

    def _settings(self, found: LinkEstimate | None) -> Settings:
        """What was given, else what was found, else the narrowest link, which fits any carrier."""
        link: dict[str, Any] = {"symbol_rate_hz": self._rate_hz / MAX_SAMPLES_PER_SYMBOL}
        if found:
            rate_hz = min(max(found.symbol_rate_hz, link["symbol_rate_hz"]), self._rate_hz / 2)
            usual = min(_USUAL_ROLLOFFS, key=lambda each: abs(each - found.rolloff))
            rolloff = usual if abs(usual - found.rolloff) < _ROLLOFF_ERROR else found.rolloff
            link = found.settings() | {"symbol_rate_hz": rate_hz, "rolloff": rolloff}
        return Settings(sample_rate_hz=self._rate_hz, **link | self._request.given)

    def _is_told_the_link(self, piece: Chunk) -> bool:
        given = self._request.given
        return "symbol_rate_hz" in given and (
            "carrier_hz" in given or np.iscomplexobj(piece.samples)
        )

    def _link_in(self, head: list[Chunk], *, is_late: bool = False) -> LinkEstimate | None:
        """A late stretch is searched only for a signal that starts late: one channel will do."""
        is_symbol_vectors = self._request.given.get("symbol_rate_hz", 0) > self._rate_hz / 1.5
        if not self._request.wants_link or is_symbol_vectors:
            return None
        samples, starts = segments_of(head)
        roles = self._roles._replace(signal=self._roles.signal[:1]) if is_late else self._roles
        return find_modulated_band(
            samples, self._rate_hz, roles, starts, may_be_swapped=not is_late
        )

    def _with_link(self, link: LinkEstimate, head: list[Chunk]) -> Measurement:
        if measurement := self._decoded(settings := self._settings(link), head):
            return measurement
        raise self._undecoded(head, settings)

    def _decoded(self, settings: Settings, head: list[Chunk]) -> Measurement | None:
        """Of `head` and what follows it. None without lock."""
        frame = _BINS_A_SYMBOL_RATE * settings.samples_per_symbol
        meter = Meter(head, self._rate_hz, self._roles.columns, frame)
        stored = StoredBaseband(settings, self._channel_count, self._metered(head, meter, settings))
        is_told = "modulation" in self._request.given

        def examine(decoded: Decoded) -> Examined:
            observation = decoded.observation(meter.noise_bandwidth_hz(settings))
            columns, used = self._roles.columns, decoded.settings.roles(self._channel_count).columns
            observation = observation.of_channels([used.index(column) for column in columns])
            band = meter.spectra(columns).near(settings.carrier_hz, 4 * settings.symbol_rate_hz)
            observation = observation.with_late_channels(Observation.of_noise(band))
            return self._examine(meter, observation)

        outcome = decode_as_wired(
            stored, settings, self._roles, examine, any_modulation=not is_told
        )
        if outcome is None:
            return None
        decoded, examined = outcome
        for text in decoded.warnings:
            self._warn(text)
        measured = link_results.LinkResults(decoded, examined.roles, meter, self._dark, self._warn)
        results = measured.summary() | {
            "found": [key for key in _LINK_KEYS if key not in self._request.given]
        }
        examined.findings.extend(measured.findings())
        summary = self._summary("signal", meter, examined) | results
        return Measurement(
            summary, measured.settings, decoded.prior, measured.points(_SHOWN_POINTS)
        )

    def _undecoded(self, head: list[Chunk], settings: Settings) -> UndecodedError:
        whole = Examination(self._channel_count)
        for piece in head:
            whole.add(piece)
        unexplained = None
        if not self._request.given.keys() & {"carrier_hz", "symbol_rate_hz"}:
            unexplained = (
                f"There is a signal at {with_prefix(settings.carrier_hz, 'Hz')} and"
                f" {with_prefix(settings.symbol_rate_hz, 'Bd')}, but it cannot be decoded:"
                " raise the field, record more, or give the right --modulation and a --pattern."
            )
        why = explain_no_lock(segments_of(head)[0], settings, whole, unexplained, examination=whole)
        return UndecodedError(f"{why} For the noise alone, add --rf-off.")

    def _metered(self, head: list[Chunk], meter: Meter, settings: Settings) -> Iterator[Chunk]:
        """As much input as is to be decoded, which `meter` sees on the way."""
        if self._request.symbols:
            most = self._request.symbols * settings.samples_per_symbol
        else:
            symbols = _DEFAULT_SYMBOLS * 4 // self._counted_channels
            most = min(symbols * settings.samples_per_symbol, _DEFAULT_SAMPLES)
            most = max(most, length_of(head))  # the signal that was found in it may come late
        for piece in itertools.chain(head, self._pieces):
            piece = replace(piece, samples=piece.samples[: int(np.ceil(most - meter.samples))])
            meter.add(piece)
            yield piece
            if meter.samples >= most:
                return

    def _with_noise(
        self, meter: Meter, head: list[Chunk], band: LinkEstimate | None
    ) -> Measurement:
        """`band` is one that is modulated, but could not be decoded."""
        observation = Observation.of_noise(meter.spectra(self._roles.columns))
        examined = self._examine(meter, observation)
        if self._request.wants_link and (
            doubt := unnoticed_signal(head, self._rate_hz, self._roles, band)
        ):
            examined.findings.append(doubt)
        results = self._noise_results(meter, examined).summary(*self._band_hz)
        return Measurement(self._summary("noise", meter, examined) | results)

    def _with_tone(self, meter: Meter, field_v_m: float, head: list[Chunk]) -> Measurement:
        spectra, near_hz = meter.spectra(self._roles.columns), self._request.tone_hz
        tone_hz = noise_results.known_tone_hz(spectra, len(self._roles.signal), near_hz, self._warn)
        if tone_hz is None:
            findings = self._examine(meter, Observation.of_noise(spectra)).findings
            causes = [each.sentence for each in findings]
            raise UndecodedError(" ".join([noise_results.why_no_tone(spectra, near_hz), *causes]))
        samples, starts = segments_of(head_of(iter(head), _FIRST_SEARCH_SAMPLES))
        link = find_modulated_band(samples, self._rate_hz, self._roles, starts)
        if link and link.has_symbols and abs(tone_hz - link.carrier_hz) < link.symbol_rate_hz:
            raise UndecodedError(
                f"the tone at {tone_hz:.6g} Hz lies in a modulated signal, which would count as"
                " noise: switch the generator's modulation off, or leave out the field"
            )
        examined = self._examine(meter, observe_tone(spectra, tone_hz))
        noise = self._noise_results(meter, examined)
        results = noise.summary(*self._band_hz) | noise.sensitivity(tone_hz, field_v_m)
        return Measurement(self._summary("tone", meter, examined) | results)

    @property
    def _band_hz(self) -> tuple[float, float | None]:
        """The width and the centre of the band that a link would take."""
        given = self._request.given
        return given.get("symbol_rate_hz") or self._rate_hz / 20, given.get("carrier_hz")

    def _noise_results(self, meter: Meter, examined: Examined) -> noise_results.NoiseResults:
        probe = self._roles.signal[0] + 1
        for finding in examined.findings:
            if finding.kind is Kind.DEAD and probe in finding.channels:
                raise ValueError(finding.sentence)
        examined.findings.extend(meter.findings())
        return noise_results.NoiseResults(meter, examined.roles, self._dark, self._warn)

    def _examine(self, meter: Meter, observation: Observation) -> Examined:
        return meter.examine(
            self._roles, observation, self._rate_hz, tolerated_rounding=_TOLERATED_ROUNDING
        )

    def _summary(self, mode: str, meter: Meter, examined: Examined) -> dict[str, Any]:
        for finding in examined.findings:
            self._warn(finding.text)
        return input_summary(mode, self._source, meter, examined)


def _after_a_gap(pieces: Iterator[Chunk]) -> Iterator[Chunk]:
    for piece in pieces:
        yield replace(piece, starts_segment=True)
        yield from pieces
