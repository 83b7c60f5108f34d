"""The tolerances for things that touch, as CAD snaps them. Every kernel takes them from here."""

# Metres by which a length may pass a sensing range or a radio range, or fall short of a spacing.
JUST_WITHIN = 1e-8
# Metres from a wall's line within which a point is on it, and so is seen from both of its sides.
# Coordinates that were rounded to six decimals stay within this.
ON_WALL = 2e-6
# A float32 position may be off by this share of |x| + |y|, which then adds to `ON_WALL`.
FLOAT32_ROUNDING = 2.0**-24
