"""Logarithm, exponential and cosine of float32 vectors, as series good to about 1e-7."""

import math

from gpthoa_torch.kernels.jit.compiling import inline
from gpthoa_torch.kernels.jit.simd import (
    Vector,
    float_bits,
    floor,
    from_float_bits,
    minimum,
    to_float32,
    to_int32,
)

LN_2 = math.log(2)
ROOT_HALF_BITS = 0x3F3504F3  # the square root of 1/2, as the bits of a float32
MANTISSA_BITS = 23
MANTISSA_MASK = 0x7FFFFF
EXPONENT_BIAS = 127
LARGEST_EXPONENT = 87  # exp of this still fits a float32


@inline
def log(x: Vector) -> Vector:
    """The natural logarithm of each lane, for 0 < x < 1.4.

    It writes x = m / 2^k with m near 1, and sums the series of log m = 2 artanh((m - 1) / (m + 1)).
    """
    halvings = (ROOT_HALF_BITS + MANTISSA_MASK - float_bits(x)) >> MANTISSA_BITS
    m = from_float_bits(float_bits(x) + (halvings << MANTISSA_BITS))
    s = (m - 1) / (m + 1)
    q = s * s
    return s * (2 + q * (2 / 3 + q * (2 / 5 + q * (2 / 7)))) - to_float32(halvings) * LN_2


@inline
def expm1(x: Vector) -> Vector:
    """exp(x) - 1 for x >= 0, saturating near the largest float32."""
    x = minimum(x, LARGEST_EXPONENT)
    doublings = floor(x * (1 / LN_2) + 0.5)
    f = x - doublings * LN_2
    series = f * (1 + f * (1 / 2 + f * (1 / 6 + f * (1 / 24 + f * (1 / 120 + f * (1 / 720))))))
    scale = from_float_bits((to_int32(doublings) + EXPONENT_BIAS) << MANTISSA_BITS)
    return scale * series + (scale - 1)


@inline
def cos_pi(x: Vector) -> Vector:
    """cos(pi x) for 0 <= x <= 1, as the sine of its complement."""
    a = (0.5 - x) * math.pi
    q = a * a
    tail = 1 / 5040 - q * (1 / 362880 - q * (1 / 39916800))
    return a * (1 - q * (1 / 6 - q * (1 / 120 - q * tail)))
