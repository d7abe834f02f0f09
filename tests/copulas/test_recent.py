"""The cache of the last few values."""

from copulife._numerics import Recent


def test_the_least_recently_used_value_is_computed_again():
    cache, computed = Recent(2), []
    for key in "abacab":
        assert cache.get(key, lambda key=key: computed.append(key) or key.upper()) == key.upper()
    assert computed == list("abcb")
    cache.clear()
    assert cache.get("b", lambda: "new") == "new"
