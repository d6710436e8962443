"""The places in a command or an input deck where values go: {NAME} and {NAME:FORMAT}."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping, Sequence

from .._execution import RunFailed
from ._output import note

# Narrow enough that {k: 1} and {k:v} in a script or in JSON stay as they are.
_FORMAT = r"[-+<>#%]*[\d.]+\w?|[-+ ]?[\d.]*[eEfFgGd]"
# A format that moves a value by more than this share of its input's width gets a warning.
COARSE = 1e-4


class Slots:
    """Finds and fills the slots of `inputs`. Those in `whole` are written without a point."""

    def __init__(
        self,
        inputs: Sequence[str],
        widths: Mapping[str, float] | None = None,
        whole: Container[str] = (),
        *,
        script: bool = False,
    ) -> None:
        # In a file, ${NAME} is most likely a shell's or a solver's own variable.
        start = r"(?<!\$)" * script
        self._pattern = re.compile(
            rf"{start}\{{({'|'.join(map(re.escape, inputs))})(?::({_FORMAT}))?\}}"
        )
        self._whole = whole
        self._widths = widths or {}
        self._warned: set[str] = set()

    def names(self, text: str, source: str) -> set[str]:
        """The inputs that `text` uses. Raises ValueError if a format is not one."""
        slots = set(self._pattern.findall(text))
        for name, style in slots:
            try:
                format(1 if style.endswith("d") else 1.0, style)
            except ValueError:
                raise ValueError(
                    f"{source}: {{{name}:{style}}} has no valid format; write one such as "
                    f"{{{name}:12.5e}}, or {{{name}}} for every digit"
                ) from None
        return {name for name, _ in slots}

    def fill(self, text: str, values: Mapping[str, float]) -> str:
        return self._pattern.sub(lambda slot: self._written(slot, values[slot[1]]), text)

    def _written(self, slot: re.Match[str], value: float) -> str:
        name, style = slot[1], slot[2] or "d" * (slot[1] in self._whole)
        if style.endswith("d"):
            if not value.is_integer():
                raise RunFailed(f"was not started: {slot[0]} needs a whole number, not {value!r}")
            return format(int(value), style)
        text = format(value, style)
        slack = COARSE * (self._widths.get(name) or abs(value))
        if abs(float(text) - value) > slack and slot[0] not in self._warned:
            self._warned.add(slot[0])
            note(
                f"warning: {slot[0]} writes {value!r} as {text.strip()}, so the program is run "
                "at another point than the one recorded; give the format more digits"
            )
        return text
