"""Reading back what a figure shows."""


def legend(parent):
    """The words in the legend of a figure, or of axes."""
    box = parent.legends[0] if hasattr(parent, "legends") else parent.get_legend()
    return [text.get_text() for text in box.get_texts()]
