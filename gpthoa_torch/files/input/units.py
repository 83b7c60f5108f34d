"""Units of length, as files and people spell them."""

from gpthoa_torch.files.input.text import normalized

# The length of each unit.
METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "dm": 0.1, "km": 1000.0, "in": 0.0254, "yd": 0.9144}
METRES |= {"ft": 0.3048, "intl ft": 0.3048, "usft": 1200 / 3937}  # A bare ft may be either.
FOOT_TOLERANCE = 1e-5  # relative; just above the difference between the two feet
# The unit for each code of a DXF's header variable $INSUNITS.
CAD_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "usft"}
METRES_PER_DEGREE = 111_000  # of latitude, roughly
_SPELLINGS = {
    "m": "metre metres meter meters",
    "mm": "millimetre millimetres millimeter millimeters",
    "cm": "centimetre centimetres centimeter centimeters",
    "in": "inch inches",
    "ft": "foot feet",
    "intl ft": "intlft intft ift ftintl intlfeet internationalft internationalfeet",
    "usft": "ftus sft usfeet usfoot surveyft surveyfeet ussurveyft ussurveyfeet ussurveyfoot",
    "deg": "degree degrees dd decimaldegrees dms ddm",
}
UNITS = {name: name for name in (*METRES, "deg")} | {
    spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings.split()
}


def unit_named(text: str) -> str | None:
    """The standard name of the unit that `text` spells, such as "ft" for "Feet", or None."""
    signs = {"°": "deg", "°n": "deg", "°e": "deg", "'": "ft", "\u2032": "ft"}
    return signs.get(text.strip().lower()) or UNITS.get(normalized(text))
