from tests.support.portfolio import write_csv


def test_changes_hold_from_their_effective_day(portfolio, cli, tmp_path):
    def mill(day, key):
        ders = cli("portfolio", "list", "--day", day, "--json").json["ders"]
        return next((der[key] for der in ders if der["der"] == "Mill"), None)

    cli("portfolio", "edit", "Mill", "--set", "max_offer_kw=900", "--effective", "2026-08-01")
    earlier = cli("portfolio", "edit", "Mill", "--set", "max_offer_kw=800", "--effective", "always")
    assert "takes over again on 2026-08-01" in earlier.err
    cli("portfolio", "move", "Mill", "--to", "DERA 2", "--effective", "2026-07-10")
    sheet = write_csv(tmp_path / "a.csv", [{"der": "Mill", "plc_kw": 777, "cost_per_mwh": 5}])
    cli("portfolio", "import", sheet, "--effective", "2026-09-01", "--delivery-year", "2027/28")
    cli("portfolio", "remove", "Mill", "--effective", "2027-07-01")
    assert [mill(day, "max_offer_kw") for day in ("2026-07-31", "2026-08-01", "2027-07-01")] == [
        800,
        900,
        None,
    ]
    assert [mill(day, "aggregation") for day in ("2026-07-09", "2026-07-10")] == ["Valley Flex", "DERA 2"]
    assert mill("2026-08-31", "cost_per_mwh") != mill("2026-09-01", "cost_per_mwh")
    assert mill("2027-05-31", "plc_kw") != mill("2027-06-01", "plc_kw") == 777
    assert cli("portfolio", "history", "Mill", "--json").json["history"][0]["effective"] == "2027-07-01"


def test_a_site_and_all_that_belongs_to_it(portfolio, cli):
    for arguments in (
        ("customer", "set", "Example Mills", "--set", "reference=V-12"),
        ("site", "edit", "1234567891", "--set", "name=North plant", "--set", "max_load_kw=5100"),
        ("site", "edit", "north plant", "--delivery-year", "2027/28", "--set", "plc_kw=4000"),
        ("meter", "add", "Mill", "--set", "number=M1"),
        ("meter", "add", "Mill", "--set", "number=S1", "--set", "der=mill"),
        ("meter", "edit", 1, "--set", "end_date=2026-12-31"),
        ("contract", "add", "Mill", "--set", "customer=example mills", "--set", "revenue_share=70%"),
        ("contract", "edit", 1, "--set", "revenue_share=0.8", "--effective", "2026-08-01"),
        ("contact", "add", "--set", "customer=Example Mills", "--set", "name=Head office"),
        ("contact", "add", "Mill", "--set", "name=Gate", "--set", "escalation=2"),
        ("contact", "add", "Mill", "--set", "name=Control room", "--set", "escalation=1"),
        ("contact", "remove", 2),
        *((word, "list") for word in ("site", "meter", "contact", "contract", "customer")),
        ("site", "history", "Mill"),
    ):
        assert cli("portfolio", *arguments).code == 0, arguments
    site = cli("portfolio", "site", "show", "Mill", "--day", "2026-08-01", "--json").json
    assert (site["name"], site["max_load_kw"], site["customer"]) == ("North plant", 5100, "Example Mills")
    assert [(each["number"], each["der"], each["end_date"]) for each in site["meters"]] == [
        ("M1", None, "2026-12-31"),
        ("S1", "Mill", None),
    ]
    assert [each["name"] for each in site["contacts"]] == ["Control room", "Head office"]
    assert [(each["delivery_year"], each["plc_kw"]) for each in site["delivery_years"]] == [("2027/28", 4000)]
    [der] = cli("portfolio", "list", "--search", "example mills", "--json").json["ders"]
    assert (der["revenue_share"], site["contracts"][0]["revenue_share"], der["submeter"]) == (0.7, 0.8, "S1")
    assert "North plant" in cli("portfolio", "customer", "show", "Example Mills").out
    assert "end_date" in cli("portfolio", "meter", "remove", 1, "--effective", "2026-08-01").err
    assert "has that account" in cli("portfolio", "site", "edit", "Mill", "--set", "account=00045500017").err
