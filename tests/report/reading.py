"""Reading back what a report shows."""


def printed(*counts):
    """Counts as a table prints them."""
    return [f"{float(count):z,.0f}".replace("-", "−") for count in counts]
