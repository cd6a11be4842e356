"""From options to the settings of the signal chain."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from receiver.link.channels import ChannelSettings
from receiver.link.modes import MODE_KEYWORDS, ModeSettings
from receiver.link.option import Option, options_of
from receiver.link.settings import LinkSettings, Settings
from receiver.options.receiving import DECODING, LINK, MODE
from receiver.options.resolved import Options
from receiver.options.sources import SIMULATED


def link_of(options: Options) -> LinkSettings:
    """All that can be checked before the source is open."""
    stated = options.stated(options_of(LinkSettings).values())
    if "symbol_rate_hz" not in stated:
        raise ValueError(
            "no symbol rate: give --symbol-rate HZ and --carrier HZ (whrx calibrate can find both)"
        )
    return LinkSettings(**stated)


def reception_of(options: Options) -> LinkSettings | ModeSettings:
    """What to receive. An option that was given, and means nothing in this mode, is refused."""
    mode = options.stated(MODE).get("mode", "symbols")
    if mode == "symbols":
        _refuse_unused(options, MODE, {"mode"}, mode)
        return link_of(options)
    used = {"mode", "calibration", *options_of(ChannelSettings), *MODE_KEYWORDS[mode]}
    is_simulated = options.given.get("source", options.from_file.get("source")) == SIMULATED
    _refuse_unused(options, DECODING + MODE + (() if is_simulated else LINK), used, mode)
    declared = options_of(ModeSettings)
    return ModeSettings(**options.stated(declared[keyword] for keyword in used & declared.keys()))


def _refuse_unused(options: Options, declared: Sequence[Option], used: set[str], mode: str) -> None:
    for option in declared:
        if option.keyword in options.given and option.keyword not in used:
            flag = option.flag.split("/")[-1 if options.given[option.keyword] is False else 0]
            cure = "leave it out" + (", or give another --mode" if option in MODE else "")
            raise ValueError(f"{flag} has no meaning with --mode {mode}: {cure}")


def settings_for(
    link: LinkSettings | ModeSettings, sample_rate_hz: float | None, channel_names: Sequence[str]
) -> Settings:
    """The link as it is on a source that has this rate and these channels."""
    if sample_rate_hz is None:
        raise ValueError("the input does not say its sample rate: give --sample-rate HZ")
    values: dict[str, Any] = asdict(link) | link.numbered(channel_names)
    if isinstance(link, ModeSettings):
        settings = ModeSettings(**values).band_at(sample_rate_hz)
    else:
        settings = Settings(sample_rate_hz=sample_rate_hz, **values)
    settings.roles(len(channel_names))  # refuses roles that this input cannot fill
    return settings
