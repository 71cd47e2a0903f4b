from recsketch import InputWarning
from recsketch._io.reasons import Reasons


def told(records, *added):
    notes = []
    reasons = Reasons(lambda note: notes.append(str(InputWarning(note))))
    reasons.see(records)
    for reason, count, fault in added:
        reasons.add(reason, count, lambda count=count: f"row {count}", fault=fault)
    reasons.tell()
    reasons.tell()  # has nothing new
    return notes


def test_a_small_part_is_not_told():
    assert told(100, ("not IP", 19, False), ("cut", 0, True)) == []


def test_the_commonest_reason_is_told_if_all_together_are_a_large_part():
    added = ("rare", 9, False), ("common", 5, False), ("common", 6, False)
    assert told(100, *added) == ["left out 11 of 100 rows: common; first row 5"]


def test_a_fault_is_told_however_rare():
    assert told(1000, ("cut", 1, True)) == ["left out 1 of 1,000 rows: cut; first row 1"]
    assert len(told(10, ("not IP", 5, False), ("cut", 1, True))) == 2
    assert len(told(10, ("cut", 5, True))) == 1
