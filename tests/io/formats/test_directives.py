import datetime as dt

import pytest

import recsketch

ZEEK = (
    "#separator \\x09\n#set_separator\t,\n#empty_field\t(empty)\n#unset_field\t-\n#path\tconn\n"
    "#fields\tts\tid.orig_h\tservice\n#types\ttime\taddr\tstring\n"
    '1700000000.5\t192.0.2.1\tdns\n1700000001.5\t192.0.2.1\t-\n1700007200.5\t192.0.2.2\t"x\n'
    "1700007201.5\t192.0.2.2\t(empty)\n#close\t2023-11-15-01-00-00\n"
)
W3C = (
    "#Software: IIS\r\n#Version: 1.0\r\n#Fields: date time c-ip cs-username\r\n"
    "2025-03-01 23:59:59 192.0.2.1 ann\r\n2025-03-02 00:00:01 192.0.2.2 -\r\n"
)


def test_zeek(files, small_blocks):
    files.write("conn.log", ZEEK * 2)
    assert files.counts("conn.log", "service") == {"dns": 2, '"x': 2, None: 4}
    assert not files.notes
    assert list(files.profile("conn.log")) == ["ts", "id.orig_h", "service"]
    steps = recsketch.scan("conn.log", "id.orig_h", every="1h")
    assert [step.total for step in steps.values()] == [4, 4]


def test_zeek_with_marks_of_its_own(files):
    content = "#separator \\x7c\n#unset_field|NA\n#fields|a|b\n1|NA\n2|-\n"
    assert files.counts(files.write("x.log", content), "b") == {"-": 1, None: 1}


@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_w3c(files, small_blocks, delimiter):
    head, _, rows = W3C.partition("2025")
    files.write("u_ex.log", head + "2025" + rows.replace(" ", delimiter))
    assert files.counts("u_ex.log", "cs-username") == {"ann": 1, None: 1}
    days = recsketch.scan("u_ex.log", "c-ip", every="1d")
    assert list(days) == [dt.datetime(2025, 3, day, tzinfo=dt.UTC) for day in (1, 2)]


def test_the_columns_may_change(files):
    files.write("u_ex.log", W3C + "#Fields: c-ip date\r\n192.0.2.1 2025-03-02\r\n")
    assert files.counts("u_ex.log", "c-ip") == {"192.0.2.1": 2, "192.0.2.2": 1}


def test_a_cut_row_names_its_line(files, small_blocks):
    assert "line 11:" in files.refusal(files.write("u_ex.log", W3C * 2 + "2025-03-02 00"), "c-ip")


def test_without_a_column_a_log_is_lines(files):
    assert sum(files.counts(files.write("u_ex.log", W3C)).values()) == 5
