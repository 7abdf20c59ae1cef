import pytest

from mrxr.schema.vocabulary import says_unknown


@pytest.mark.parametrize(
    "label",
    ["UNK", "Not stated", "not_known", "Age unknown", "Okänd", "Non déclaré"],
)
def test_the_word_alone_in_any_language(label):
    assert says_unknown(label)
    assert says_unknown(label, and_no_more=True)


@pytest.mark.parametrize("label", ["99 Region not stated", "Kanton unbekannt", "85+ and unknown"])
def test_the_word_among_others(label):
    assert says_unknown(label)
    assert not says_unknown(label, and_no_more=True)


@pytest.mark.parametrize("label", ["Dunkirk", "Unkel", "Known", 999, ""])
def test_other_labels(label):
    assert not says_unknown(label)
