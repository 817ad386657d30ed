def renewal_lines(box):
    box.advance(32 * 86400)
    renewal = box.stripe.v1.invoices.list().data[0]
    assert (renewal.billing_reason, renewal.amount_paid) == ("subscription_cycle", 2900 + 600)
    return [line.description for line in renewal.lines.data]
