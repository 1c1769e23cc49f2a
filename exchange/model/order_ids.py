"""How people see an order's id."""


def order_id_text(order_id: int) -> str:
    """Format an order id in base 36, as FIX reports give it."""
    digits = ""
    while order_id:
        order_id, digit = divmod(order_id, 36)
        digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[digit] + digits
    return digits
