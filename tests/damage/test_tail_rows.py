from declick.alarms import Alarms
from declick.damage.tails import with_tails


def test_a_repair_that_outlasts_its_clicks_ends_with_the_last_and_has_a_tail():
    clicks = Alarms.of([0, 0, 0, 1], [100, 130, 900, 100], [110, 140, 910, 110])
    rows = Alarms.of([0, 0, 1], [95, 895, 95], [500, 950, 150])
    found = sorted((row.kind, row.channel, row.start, row.stop) for row in with_tails(rows, clicks, 100))
    assert found == [
        ("click", 0, 95, 140),
        ("click", 0, 895, 950),
        ("click", 1, 95, 150),
        ("tail", 0, 95, 500),
    ]
