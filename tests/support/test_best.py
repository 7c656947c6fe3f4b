from harvestmac.support.best import Offer, collecting, muted, offer


def test_only_offers_made_while_collecting_and_not_muted_are_kept():
    offer("too early")
    with collecting() as collector:
        assert collector.latest is None
        offer("first", "its solution")
        with muted():
            with muted():
                offer("a trial's trial")
            offer("a trial")
        assert collector.latest == Offer("first", "its solution")
        offer("second")
    offer("too late")
    assert collector.latest == Offer("second", None)
