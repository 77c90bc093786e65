"""The stated limits on formulas."""

MAX_SYMBOLS = 200  # in one reduction
MAX_DEGREE = 200  # of a power of a sum, and of a denominator that is factorised
MAX_WORK = 500_000_000  # products of two terms in one reduction
MAX_PRODUCT = 20_000_000  # of those in one product of polynomials, which bounds its memory
MAX_TERMS = 200_000  # of a formula that is written out
MAX_TEXT = 2_000_000  # characters that `parse` reads
MAX_DEPTH = 60  # of its brackets
MAX_POWER = 1000  # a number in an exponent there, or in Gamma, Zeta and PolyLog
