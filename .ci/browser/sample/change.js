// The pull request. A path that names payments gets it a team review.

export const REPOSITORY = "acme/shop";
export const TITLE = "Allow partial refunds";
export const REFUNDS = "shop/payments/refunds.py";
export const ROUTES = "shop/routes.py";

export const BEFORE = {
  [REFUNDS]: `from . import gateway


def refund(db, order):
    """Pays back all of an order."""
    gateway.pay_back(order.charge_id, order.paid_cents)
    db.refunds.add(order.id, order.paid_cents)
`,
  [ROUTES]: `from .payments import refunds
from .web import app, db, signed_in


@app.post("/orders/<int:order_id>/refund")
@signed_in
def refund_order(user, order_id):
    order = db.orders.owned_by(user, order_id)
    refunds.refund(db, order)
`,
};

export const AFTER = {
  [REFUNDS]: `from . import gateway


def refunded_cents(db, order):
    return sum(row.cents for row in db.refunds.of(order.id))


def refund(db, order, cents):
    """Pays back a part of an order, and returns how much is left."""
    if not 0 < cents <= order.paid_cents:
        raise ValueError("the amount is out of range")
    gateway.pay_back(order.charge_id, cents)
    db.refunds.add(order.id, cents)
    return order.paid_cents - refunded_cents(db, order)
`,
  [ROUTES]: `from .payments import refunds
from .web import app, db, request, signed_in


@app.post("/orders/<int:order_id>/refund")
@signed_in
def refund_order(user, order_id):
    order = db.orders.owned_by(user, order_id)
    cents = int(float(request.form["amount"]) * 100)
    return {"left": refunds.refund(db, order, cents)}
`,
};
