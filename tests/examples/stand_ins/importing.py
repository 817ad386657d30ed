"""The Stripe account of the reader of docs/importing.md."""

from pathlib import Path


def subscribe_before_dues(box):
    """Stripe chooses ids, so the reader's files get those in place of the page's."""
    stripe, card = box.stripe.v1, "pm_card_visa"
    terms = {"currency": "usd", "unit_amount": 1900, "recurring": {"interval": "month"}}
    price = stripe.prices.create({**terms, "product_data": {"name": "Pro"}}).id
    payer = {"payment_method": card, "invoice_settings": {"default_payment_method": card}}
    customer = stripe.customers.create(payer).id
    stripe.subscriptions.create({"customer": customer, "items": [{"price": price}]})
    box.settle(drop=True)
    for file in map(Path, ("catalog.yaml", "accounts.csv")):
        file.write_text(
            file.read_text().replace("price_1NxOldPro", price).replace("cus_Pq8sT2vLm9", customer)
        )
