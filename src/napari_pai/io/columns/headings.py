"""What a heading such as "Zeit (ms)" or "pos_x_mm" says its column holds."""

import re
from dataclasses import dataclass

import numpy as np

from napari_pai.model.unit_names import is_unit, plain_unit, size_of

_WORDS = {
    "time": "t time times timestamp timebase zeit temps tiempo tempo tijd tid czas aika время 时间 "
    "時間 xaxis xvalue",
    "angle": "angle angles theta phi azimuth az rotation rot winkel ángulo angolo θ φ ϕ 角度",
    "elevation": "elevation el",
    "radius": "r radius rho",
    "x": "x xpos posx lateral",
    "y": "y ypos posy",
    "z": "z zpos posz axial depth",
    "height": "height h",
    "channel": "channel ch chan kanal trace",
    "detector": "element elem detector det sensor transducer view projection",
    "reading": "energy trigger trig photodiode pd power temperature average avg mean sum std",
    "index": "index idx i n no nr num number id sample samples point points sequence row unnamed",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# These say whose time or position it is, and leave the meaning alone.
_OWNERS = ("channel", "detector", "index")
_FILLERS = {"pos", "position", "coord", "coordinate", "location", "loc", "center", "centre", "in"}
_FILLERS |= {
    "axis",
    "value",
    "laser",
    "pulse",
    "relative",
    "rel",
    "elapsed",
    "stage",
    "motor",
    "scan",
    "of",
}
WAVELENGTH = re.compile(r"(?i)wave ?l|wellenl|longueur|lambda|λ|^\W*(wl|nm)\b")
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_POWER = re.compile(r"[x×*]? ?(?:10\^|1[eE])\{?-0?([369])\}? ?(?=[sm]\b)")
_PREFIXES = {"3": "m", "6": "u", "9": "n"}
_QUANTITY = re.compile(r"([^\d+-]*?)([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?)\s*(\D*)")


@dataclass(frozen=True)
class Heading:
    """`role` is a key of `_WORDS`, or empty. `unit` is as written, whether we know it or not."""

    text: str
    role: str
    unit: str
    is_numbered: bool

    def size(self, unit: str) -> float | None:
        return size_of(self.unit, unit)


def heading_of(text: str) -> Heading:
    spelt = _POWER.sub(lambda found: _PREFIXES[found[1]], text[:200].replace("\\mu", "u"))
    spelt = re.sub(r"(?i)^(t|time)([mnuµ]s(ec)?)$", r"\1 \2", spelt)
    name = _BRACKETED.sub(" ", spelt)
    stated = [one for one in _BRACKETED.findall(spelt) if not re.search(r"\d", one)]
    unit = next(filter(is_unit, stated), stated[-1] if stated else "")
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?=[°º])", " ", name)
    spaced = re.sub(r"(?i)\bx[-_ ](?=axis|value)", "x", spaced)
    words = [word.lower() for word in re.findall(r"(?:Â?[°º]|[^\W\d_]|[?\ufffd¼])+", spaced)]
    if not unit and (units := [word for word in words if is_unit(word) and word != "in"]):
        words.remove(unit := units[-1])
    roles = {_ROLES.get(word, "other") for word in words if word not in _FILLERS}
    # "Time A" is the time of channel A.
    if "time" in roles and all(len(w) == 1 or w in _ROLES or w in _FILLERS for w in words):
        roles = {"time"}
    roles = roles.difference(_OWNERS) or {min(roles, key=_OWNERS.index, default="")}
    role = "index" if name.strip() == "#" else roles.pop() if len(roles) == 1 else ""
    role = "" if role == "other" else role
    return Heading(text, role, plain_unit(unit), bool(re.search(r"\d", name)))


def as_quantities(texts: list[str]) -> tuple[np.ndarray, str] | None:
    """Headings such as 0°, 10°, 20° as numbers, with the words that they share."""
    found = [match for text in texts if (match := _QUANTITY.fullmatch(text.strip()[:60]))]
    if len(found) != len(texts) or len({match.group(1, 3) for match in found}) != 1:
        return None
    numbers = np.array([match[2].replace(",", ".") for match in found], float)
    return numbers, f"{found[0][1]} {found[0][3]}".strip()
