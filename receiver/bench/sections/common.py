"""A section, and the sentences and table cells that several sections have."""

from typing import Any, NamedTuple

from calibration.theory import architecture_channels
from receiver.bench import formatting

Summary = dict[str, Any]

MOST_LISTED_CHANNELS = 6


class Section(NamedTuple):
    title: str
    lines: list[str]
    rows: list[list[str]]
    """A table, its heading first; or none."""
    is_bad: bool = False


def has_references(summary: Summary) -> bool:
    return any(channel["role"] == "reference" for channel in summary["channels"])


def distinct_architectures(summary: Summary) -> dict[str, list[int]]:
    """WH-D is left out where it has no more channels than a smaller one."""
    roles = [channel["role"] for channel in summary["channels"]]
    each = architecture_channels(len(roles), roles.count("signal"))
    return {n: used for n, used in each.items() if n != "D" or list(each.values()).count(used) == 1}


def channels_of(summary: Summary) -> dict[str, str]:
    channels = summary["channels"]
    return {
        name: ",".join(str(channels[at]["number"]) for at in used)
        if len(used) <= MOST_LISTED_CHANNELS
        else f"{len(used)} in all"
        for name, used in distinct_architectures(summary).items()
    }


def rounding_lines(summary: Summary) -> list[str]:
    if (share := summary["rounding_share"]) is None:
        return []
    percent = formatting.percent(share)
    return [f"The ADC's rounding makes {percent} of the noise that is left after cancelling."]


def dark_line(summary: Summary) -> str:
    if (share := summary.get("dark_share")) is None:
        return (
            "To learn how much of the noise is the detectors' own, record again with the lasers"
            " blocked, and give that file to --dark."
        )
    percent = formatting.percent(min(share, 1))
    said = f"The detectors and the ADC make {percent} of the noise that is left after cancelling"
    if share > 0.6:
        return f"{said}: more light or quieter detectors would help most."
    if share < 0.4:
        return f"{said}. The rest is shot noise, or noise that no reference sees."
    return f"{said}: the detectors and the light limit you about equally."


def without_columns(rows: list[list[str]], *headings: str) -> list[list[str]]:
    kept = [at for at, heading in enumerate(rows[0]) if heading not in headings]
    return [[row[at] for at in kept] for row in rows]
