from mrxr.numerics.seeding import Purpose, random_for


def test_every_seed_purpose_number_and_term_has_numbers_of_its_own():
    keys = [(seed, purpose, number) for seed in (0, 1) for purpose in Purpose for number in (0, 1)]
    assert len({random_for(*key).random() for key in keys}) == len(keys)
    by_term = {random_for(*key, term=term).random() for key in keys for term in (0, 1)}
    assert len(by_term) == 2 * len(keys)
