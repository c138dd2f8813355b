"""Money is a whole number of nano-dollars, so sums are exact."""

from decimal import ROUND_HALF_UP, Decimal
from typing import TypeAlias

import orjson

Nanos: TypeAlias = int

NANOS_PER_DOLLAR = 1_000_000_000


def from_usd(amount: Decimal | float | str) -> Nanos:
    return int((Decimal(str(amount)) * NANOS_PER_DOLLAR).to_integral_value(ROUND_HALF_UP))


def to_usd(amount: Nanos) -> float:
    """For JSON reports. Never feed the result back into a sum."""
    return amount / NANOS_PER_DOLLAR


def plain_decimal(amount: Nanos) -> str:
    """Dollars, exact and never in exponent form: `0.00234`."""
    if amount < 0:
        return "-" + plain_decimal(-amount)
    whole, fraction = divmod(amount, NANOS_PER_DOLLAR)
    return f"{whole}.{str(fraction).zfill(9)}".rstrip("0") if fraction else str(whole)


def usd(amount: Nanos | None) -> orjson.Fragment | None:
    """As an exact JSON number."""
    return None if amount is None else orjson.Fragment(plain_decimal(amount))


def dollars(amount: Nanos) -> str:
    """As headers and tables show an amount: `$0.00234`."""
    return "$" + plain_decimal(amount) if amount >= 0 else "-$" + plain_decimal(-amount)
