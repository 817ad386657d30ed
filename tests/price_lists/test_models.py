"""The catalogs in examples/catalogs, and the guide that lists them."""

from pathlib import Path

import pytest

from dues_tools.project import example_catalogs, find_catalog
from tests.price_lists.buyer import Buyer

GUIDE = (Path(__file__).parents[2] / "docs/pricing.md").read_text()

# What is bought from each, and what it costs.
SALES = {
    "flat-tiers": ({"plan": "starter"}, "12.00 usd"),
    "per-seat": ({"plan": "business", "seats": 6}, "87.00 usd"),
    "seats-with-addons": ({"plan": "team", "seats": 2, "addons": {"sso": 1}}, "119.00 usd"),
    "fee-with-overage": ({"plan": "pro"}, "25.00 usd"),
    "pay-as-you-go": ({"plan": "metered"}, None),
    "prepaid-credits": ({"product": "credits", "quantity": 5}, "5.00 usd"),
    "ai-credit-pool": ({"plan": "pro"}, "20.00 usd"),
    "freemium-daily-limits": ({"plan": "pro"}, "20.00 usd"),
    "several-currencies": ({"plan": "pro", "currency": "eur"}, "27.00 eur"),
}


@pytest.mark.parametrize("name", example_catalogs())
def test_each_model_is_in_the_guide_and_sells(name, make_box):
    catalog, (order, price) = find_catalog(Path(name)), SALES[name]
    assert f"[{name}](../examples/catalogs/{name}.yaml)" in GUIDE

    ada = Buyer(make_box(catalog=catalog))
    ada.box.pay(ada.post("checkout", order | {"trial": False}).json["url"])
    assert (ada.access["plan"], ada.charged) == (order.get("plan", "free"), [price] if price else [])
