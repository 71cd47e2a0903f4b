import pytest

SIDES = ("orders.csv", "customers.jsonl")


@pytest.fixture(autouse=True)
def tables(shell):
    shell.write("orders.csv", 'customer,"shop, town"\n1,a\n1,b\n2,a\n9,a\n,a\n')
    shell.write("customers.jsonl", '{"id": 1, "shop": "a"}\n{"id": 2, "shop": "a"}\n{"id": 3}\n')


def rows(shell, *arguments):
    return shell.run("join", *arguments, "--json").report["rows"]["value"]


def test_a_key_for_each_side(shell):
    flags = *SIDES, "--on", "customer", "--on", "id", "--unique", 2
    report = shell.run("join", *flags, "--json").report
    assert (report["rows"]["value"], report["top"][0]["value"], report["missing"]) == (3, 2, [1, 0])
    assert "side 2  customers.jsonl\nkey     customer = id\n" in shell.run("join", *flags).out


def test_one_key_for_three_sides(shell):
    assert rows(shell, *["orders.csv"] * 3, "--on", "customer") == 2**3 + 1 + 1


def test_a_compound_key(shell):
    assert rows(shell, *SIDES, "--on", r"customer,shop\, town", "--on", "id,shop") == 2


def test_a_side_may_be_a_saved_sketch_or_a_pipe(shell):
    shell.run("scan", "orders.csv", "--column", "customer", "--seed", 4, "--save", "s")
    assert rows(shell, "s", "s") == rows(shell, "s", "orders.csv", "--on", "customer") == 6
    piped = shell.pipe(b"id,n\n1,1\n", "join", "s", "-", "--on", "id", "--json")
    assert piped.report["rows"]["value"] == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (SIDES, "--on once"),
        ((*SIDES, *["--on", "id"] * 3), "--on once"),
        ((SIDES[0], "--on", "id"), "two sides"),
        ((*SIDES, "--on", "id", "--unique", 3), "--unique"),
        ((*SIDES, "--on", "id"), "orders.csv: no column 'id'"),
        ((*SIDES, "--on", "customer", "--on", "id,shop"), "same number of columns"),
    ],
)
def test_bad_joins(shell, arguments, cause):
    status, out, err = shell.run("join", *arguments)
    assert (status, out) == (1, "") and cause in err and "internal" not in err
