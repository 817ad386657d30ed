import random
import string

import pytest

from dues.errors import Refusal
from dues.rules.catalog.model import PriceRole
from dues.table import catalogs
from dues.table.items import CatalogItem, find
from dues_tools.catalog_file import CatalogError, load_catalog
from dues_tools.setup import run_setup
from tests.support.customer import Customer

SMALL = "currency: usd\nplans:\n  pro: {prices: {monthly: 5}}\n"
METERED = "{included: 5, overage: 0.01}"


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "catalog.yaml").write_text(text)
        return load_catalog(tmp_path / "catalog.yaml")

    return load


def grid(plans, features, given="1000", aliased=False):
    names = [f"feature_number_{each}" for each in range(features)]
    written = "{" + ", ".join(f"{name}: {given}" for name in names) + "}"
    first, others = (f"&all {written}", "*all") if aliased else (written, written)
    declared = "".join(f"  {name}: quota\n" for name in names)
    return f"currency: usd\nfeatures:\n{declared}plans:\n" + "".join(
        f"  p{each}: {{prices: {{monthly: 5}}, features: {others if each else first}}}\n"
        for each in range(plans)
    )


def price_ids(count):
    letters = random.Random(1)
    return [
        "price_" + "".join(letters.choices(string.ascii_letters + string.digits, k=24)) for _ in range(count)
    ]


def with_retired(catalog, count):
    retired = dict.fromkeys(price_ids(count), PriceRole(plan="p0"))
    return catalog.replace(price_roles=catalog.price_roles | retired)


def test_merges_of_merges_are_read_once_each(load):
    merged = "&m0 {sso: true}"
    for level in range(1, 20):
        merged = f"&m{level} {{<<: [{merged}{f', *m{level - 1}' * 9}]}}"

    catalog = load(f"currency: usd\nfeatures: {{sso: flag}}\nplans: {{free: {{features: {merged}}}}}")

    assert list(catalog.plans[0].features) == ["sso"]


def test_each_plan_of_a_long_line_can_build_on_the_one_before(load):
    text = "currency: usd\nfeatures: {a: limit, b: limit}\nplans:\n  p0: {features: &p0 {a: 7}}\n" + "".join(
        f"  p{n}: {{prices: {{monthly: 5}}, features: &p{n} {{<<: *p{n - 1}, b: {n}}}}}\n"
        for n in range(1, 300)
    )

    assert [each.included for each in load(text).plans[-1].features.values()] == [7, 299]


CHAIN = "".join(f"- &m{n + 1} {{<<: *m{n}}}\n" for n in range(2000))
PAST_A_LIMIT = {
    "larger than the limit of 2,000,000 bytes": SMALL + "#" * 2_000_000,
    "nested too deeply": SMALL + "trial: " + "[" * 60 + "]" * 60,
    "the limit is 50 levels": f"{SMALL}x:\n- &m0 {{days: 1}}\n{CHAIN}trial: *m2000",
    "more than 1,000 characters": SMALL + "self_serve: " + "a" * 1001,
    "more than 32,000 values": SMALL + "unread: [" + "a," * 32_000 + "]",
    "each use of an alias": grid(300, 300, aliased=True),
    "more than 30 mistakes": grid(20, 20, given="many"),
    "too large to store": SMALL.replace("}}", f"}}, adopts: [{', '.join(price_ids(20_000))}]}}"),
}


@pytest.mark.parametrize("said", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_with_that_limit(load, said):
    with pytest.raises(CatalogError, match=said) as raised:
        load(PAST_A_LIMIT[said])

    assert len(raised.value.mistakes) <= 31


FILLING_AN_ITEM = {
    "plans": grid(1900, 0),
    "features": SMALL + "features:\n" + "".join(f"  f{n}: flag\n" for n in range(27_000)),
    "overage": grid(40, 28, METERED),
    "adopts": SMALL.replace("}}", f"}}, adopts: [{', '.join(price_ids(12_300))}]}}"),
    "products": SMALL + "products:\n" + "".join(f"  x{n}: {{price: 5, plan: pro}}\n" for n in range(4000)),
}


@pytest.mark.parametrize("kind", FILLING_AN_ITEM)
def test_a_catalog_that_fills_an_item_as_plain_json_still_passes(load, kind):
    assert load(FILLING_AN_ITEM[kind]).currency == "usd"


def test_sixty_plans_of_150_features_are_stored_and_served(box, load):
    run_setup(load(grid(60, 150)), api_key=box.stripe_key, webhook_url=None)

    ada = Customer(box, "ada").subscribe("p59")

    assert ada.feature("feature_number_149")["limit"] == 1000


def test_a_small_catalog_is_stored_as_the_json_that_earlier_releases_read(box):
    assert find(CatalogItem, "CATALOG", "CURRENT").data == catalogs.load().to_json()


def test_the_largest_catalog_that_passes_is_stored_with_2000_retired_prices(box, load):
    def adopting(count):
        return grid(1, 1).replace("5},", f"5}}, adopts: [{', '.join(ids[:count])}],")

    ids, passes, fails = price_ids(20_000), 12_000, 20_000
    while fails - passes > 20:
        middle = (passes + fails) // 2
        try:
            load(adopting(middle))
            passes = middle
        except CatalogError:
            fails = middle
    resolved = catalogs.load().replace(plans=load(adopting(passes)).plans)

    catalogs.save(with_retired(resolved, 2000))
    with pytest.raises(Refusal, match="retired prices"):
        catalogs.save(with_retired(resolved, 4000))

    assert catalogs.load() == with_retired(resolved, 2000)


def test_a_long_file_is_not_parsed_again_in_python_to_explain_a_slip(load, monkeypatch):
    long = SMALL + "# A comment.\n" * 2000
    assert load(long.replace("5}", "5}, max_seats:, per_seat: true")).plans[0].per_seat
    monkeypatch.delattr("yaml.SafeLoader")
    with pytest.raises(CatalogError, match=":2004: is not valid YAML"):
        load(long + "]")
