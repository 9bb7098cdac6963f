"""Which coherence a program's diffusion gradients act on, from the pulses around them."""

import re

_PULSE = r"(?<![\w:])p(\d+)(?![\w.])(?!\s*:\s*gp)"


def encoded_channel(lines: list[str], lobes: list[int]) -> tuple[int, bool]:
    """The channel whose nucleus is refocused or stored between the `lobes`, and whether the pulse
    ahead of them agrees. Pulses on both channels at once say nothing, so the next ones decide."""
    before = next(filter(None, map(_channels, reversed(lines[: lobes[0]]))), set())
    between = list(filter(None, map(_channels, lines[lobes[0] : lobes[-1]])))
    pulsed = set().union(*between)
    if len(pulsed) == 1:
        return min(pulsed), not before or pulsed <= before
    candidates = before
    for channels in between:
        if len(candidates & channels) == 1:
            return min(candidates & channels), True
        if not candidates & channels:
            break
        candidates &= channels
    return min(candidates or pulsed or {1}), len(candidates) < 2 and not between


def may_be_multiple_quantum(before: list[str], channel: int) -> bool:
    """Whether two hard 90° pulses of that nucleus, a delay apart and with no other gradient after
    them, come ahead of the first lobe. That is how such coherence is made."""
    nineties, waited = 0, False
    for line in reversed(before):
        if ":gp" in line or re.search(r"\b(ze|d1|mcrest)\b", line):
            break
        if _channels(line) - {channel}:
            break  # a transfer between nuclei
        if re.match(r"\(?\s*p(1|3|21)\b(?!\s*[*:]\s*(?!f))", line):
            nineties += not nineties or waited
            waited = False
        elif re.match(r"d\d|delta|tau|[\d.]+m", line):
            waited = True
    return nineties > 1


def _channels(line: str) -> set[int]:
    """Of the radio-frequency pulses on a line. One that names no channel is on f1."""
    if line.startswith(('"', "define")):
        return set()
    groups = re.findall(r"\(([^()]*)\)\s*(?::\s*f(\d))?", line)
    whole = re.search(r"\)\s*\)\s*:\s*f(\d)", line)  # as in "(center (…) (…)):f2"
    groups = groups if line.startswith("(") else [(line.partition(" ")[0], "")]
    return {
        int(outer or next(iter(re.findall(r":f(\d)", text)), whole[1] if whole else 1))
        for text, outer in groups
        if re.search(_PULSE, text)
    }
