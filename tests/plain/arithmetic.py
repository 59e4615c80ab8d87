"""The notation of docs/format/motion.md. Real numbers are float32."""

import numpy as np

real = np.float32


def fma(a, b, c):
    """a·b + c, rounded once.

    The product is exact in float64. Rounding the sum to odd there keeps the second rounding, to
    float32, from being a double one (Boldo and Melquiond).
    """
    product, c = np.multiply(a, b, dtype=np.float64), np.float64(c)
    total = product + c
    part = total - product
    error = (product - (total - part)) + (c - part)
    odd = np.nextafter(total, np.copysign(np.inf, error))
    return real(np.where((error != 0) & (total.view(np.int64) & 1 == 0), odd, total))


def rounded(value):
    return np.floor(value + real(0.5)).astype(int)


def halve(value, times):
    return (value + (1 << times >> 1)) >> times


def total(columns):
    """The sum of eight numbers along the last axis."""
    c = np.moveaxis(columns, -1, 0)
    return ((c[0] + c[4]) + (c[2] + c[6])) + ((c[1] + c[5]) + (c[3] + c[7]))


def ceil_div(a, b):
    return -(-a // b)


def clamp(value, low, high):
    return low if value < low else high if value > high else value
