"""Amounts in each currency, and the grammar of rates."""

from dataclasses import dataclass
from decimal import Decimal
from typing import get_args

from dues.rules.catalog.model import Interval, Overage, Price
from dues.rules.catalog.money import format_amount
from dues.rules.catalog.rates import Rate, Tier
from dues_tools.catalog_file import numbers
from dues_tools.catalog_file.currencies import CURRENCIES, smallest_charge
from dues_tools.catalog_file.entry import Entry, Fields, is_on, refuse_any

INTERVALS: tuple[Interval, ...] = get_args(Interval)
_MOST_TIERS = 50
_STEP_KEYS = ("each", "per", "round_up")
_SHAPES = ("each", "graduated", "volume")


@dataclass(frozen=True)
class Units:
    """What a rate is for."""

    most: int | None  # the highest total that can be reached
    bound_by: str  # the key that sets `most`
    least: int = 1
    tiered: bool = True
    overage: bool = False
    may_be_free: bool = False


@dataclass(frozen=True)
class RateReader:
    currencies: tuple[str, ...]  # the first is the catalog's own; none if any is wrong

    def amounts(
        self, entry: Entry, *, fractional: bool = False, may_be_zero: bool = False
    ) -> dict[str, Decimal]:
        """By currency, in minor units. It lacks those that are wrong."""
        if not self.currencies:
            if not entry.is_mapping:
                numbers.amount(entry, None, fractional=fractional, may_be_zero=may_be_zero)
            return {}
        given = entry.fields(required=self.currencies) if entry.is_mapping else {self.currencies[0]: entry}
        read = {
            currency: numbers.amount(
                given[currency], currency, fractional=fractional, may_be_zero=may_be_zero
            )
            for currency in self.currencies
            if currency in given
        }
        amounts = {currency: amount for currency, amount in read.items() if amount is not None}
        if amounts and not entry.is_mapping and len(self.currencies) > 1:
            if not any(amounts.values()):  # Nothing is the same in every currency.
                return dict.fromkeys(self.currencies, Decimal(0))
            example = ", ".join(f"{currency}: ..." for currency in self.currencies)
            entry.refuse(f"needs an amount for each currency, as {{{example}}}")
        return amounts

    def charges(self, entry: Entry, fewest: int = 1) -> dict[str, int]:
        """Amounts that are collected alone. A subscription's small invoice would be carried forward."""
        amounts = {currency: int(amount) for currency, amount in self.amounts(entry).items()}
        for currency, amount in amounts.items():
            if amount * fewest < smallest_charge(currency):
                entry.refuse(f"Stripe charges at least {format_amount(smallest_charge(currency), currency)}")
        return amounts

    def one_time_price(self, entry: Entry, fewest: int) -> Price:
        amounts = self.charges(entry, fewest)
        return _price({name: Rate(currency=name, each=Decimal(each)) for name, each in amounts.items()}, 1)

    def prices(self, entry: Entry, units: Units) -> dict[Interval, Price]:
        mistakes_before = len(entry.reading.mistakes)
        fields = entry.fields(*INTERVALS)
        if not fields and len(entry.reading.mistakes) > mistakes_before:
            # Meant as a paid plan, so it should not be reported as a misplaced free one too.
            return {"monthly": Price(amount=0)}
        return {
            interval: _price(self._rates(fields[interval], units), units.least)
            for interval in INTERVALS
            if interval in fields
        }

    def overage(self, entry: Entry, included: int, cap: int | None, most: int | None) -> Overage:
        rates = self._rates(entry, Units(most=most, bound_by="cap", overage=True))
        steps = next((rate.steps for rate in rates.values()), (Tier(),))
        first = next((tier for tier in steps if included < (tier.up_to or 0)), steps[-1])
        unit_amount = numbers.plain(round(first.each / first.per, numbers.MOST_DECIMALS))
        return Overage(unit_amount=unit_amount, cap=cap, rates=_unless_plain(rates))

    def _rates(self, entry: Entry, units: Units) -> dict[str, Rate]:
        is_amount = not entry.is_mapping or not CURRENCIES.isdisjoint(entry.mapping())
        fields = {"each": entry} if is_amount else entry.fields(*_STEP_KEYS, "graduated", "volume")
        shapes = [key for key in _SHAPES if key in fields]
        if len(shapes) != 1:
            entry.refuse("a rate is an amount, or has one of `each`, `graduated` and `volume`")
            return {}
        if shapes == ["each"]:
            per, round_up = _package(fields, units)
            amounts = self.amounts(fields["each"], fractional=units.overage, may_be_zero=units.may_be_free)
            return {
                currency: Rate(currency=currency, each=each, per=per, round_up=round_up)
                for currency, each in amounts.items()
            }
        refuse_any(fields, ["per", "round_up"], "belongs inside each tier")
        if not units.tiered:
            fields[shapes[0]].refuse("a plan's tiers count seats, so it needs `per_seat: true`")
        tiers = self._tiers(fields[shapes[0]], units)
        return {
            currency: Rate(
                currency=currency, tiers=tuple(tier[currency] for tier in tiers), volume=shapes == ["volume"]
            )
            for currency in self.currencies
        }

    def _tiers(self, entry: Entry, units: Units) -> list[dict[str, Tier]]:
        items = entry.items()
        if not 2 - units.overage <= len(items) <= _MOST_TIERS:
            entry.refuse(f"must be a list of {2 - units.overage} to {_MOST_TIERS} tiers")
            return []
        tiers, reached = [], 0
        for item in items:
            fields = item.fields("up_to", "flat", *_STEP_KEYS)
            endless = "up_to" not in fields or fields["up_to"].says("unlimited")
            up_to = None if endless else numbers.quantity(fields["up_to"], least=1)
            if endless and item is not items[-1]:
                item.refuse("needs `up_to`; only the last tier can go without")
            elif up_to and up_to <= reached:
                fields["up_to"].refuse(f"must be above {reached:_}: tiers rise, and each counts from zero")
            elif up_to and item is items[-1] and (units.most is None or units.most > up_to):
                reach = f"{units.most:_}" if units.most else "any number"
                fields["up_to"].refuse(
                    f"the tiers end here, but the total can reach {reach}; "
                    f"leave this out, or keep the total within it with `{units.bound_by}`"
                )
            reached = up_to or reached
            tiers.append(self._tier(item, fields, up_to, units))
        return tiers

    def _tier(self, item: Entry, fields: Fields, up_to: int | None, units: Units) -> dict[str, Tier]:
        if item.is_mapping and "each" not in fields and "flat" not in fields:
            item.refuse("needs `each`, `flat` or both; write `each: 0` for units that are free")
        per, round_up = _package(fields, units)
        each = self.amounts(fields["each"], fractional=True, may_be_zero=True) if "each" in fields else {}
        flat = self.amounts(fields["flat"], may_be_zero=True) if "flat" in fields else {}
        zero = Decimal(0)
        return {
            name: Tier(
                up_to=up_to, each=each.get(name, zero), per=per, round_up=round_up, flat=flat.get(name, zero)
            )
            for name in self.currencies
        }


def _package(fields: Fields, units: Units) -> tuple[int, bool]:
    if not units.overage:
        refuse_any(
            fields, ["per", "round_up"], "only overage is priced by the package; sell a pack as an add-on"
        )
        return 1, False
    if "per" not in fields:
        refuse_any(fields, ["round_up"], "rounds to whole packages, so it needs `per`")
        return 1, False
    if "each" not in fields:
        fields["per"].refuse("says how many units `each` buys, so it needs `each`")
    return numbers.quantity(fields["per"], least=1) or 1, is_on(fields, "round_up")


def _price(rates: dict[str, Rate], least: int) -> Price:
    first = next(iter(rates.values()), None)
    if first is None:
        return Price(amount=0)
    if kept := _unless_plain(rates):
        return Price(amount=first.cost(least if first.tiers else 1), rates=kept)
    return Price(amount=int(first.each))


def _unless_plain(rates: dict[str, Rate]) -> dict[str, Rate]:
    return rates if len(rates) > 1 or any(rate.tiers or rate.per > 1 for rate in rates.values()) else {}
