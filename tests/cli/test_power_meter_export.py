"""`meter export --format powermeter-xml` says why a file is short or empty."""

from lxml import etree

from tests.support import settlement as given


def export(cli, path, first, end):
    span = ["--from", first, "--to", end]
    return cli("meter", "export", "DERA 1", *span, "--format", "powermeter-xml", "--out", path)


def test_days_before_the_term_are_named(portfolio, cli, tmp_path):
    given.generate(portfolio, given.JUNE.replace(month=5, day=30), given.JUNE)
    ran = export(cli, tmp_path / "part.xml", "2026-05-31", "2026-06-02")
    assert ran.code == 0 and "sells injections on 2026-05-31." in ran.err and "is zero" not in ran.err
    assert len(etree.parse(tmp_path / "part.xml").findall(".//intervalValue")) == 4 * 24
    ran = export(cli, tmp_path / "none.xml", "2026-05-30", "2026-05-31")
    assert ran.code == 1 and "start and end dates" in ran.err and not (tmp_path / "none.xml").exists()


def test_a_generator_read_with_the_wrong_sign_is_noticed(portfolio, cli, tmp_path):
    readings = tmp_path / "readings.csv"
    rows = [f"00000000001,2026-07-01 {hour:02}:00,-500" for hour in range(24)]
    readings.write_text("\n".join(["account,timestamp,kW", *rows]), encoding="utf-8")
    assert cli("meter", "import", readings).code == 0
    ran = export(cli, tmp_path / "zero.xml", "2026-07-01", "2026-07-02")
    assert ran.code == 0 and "Every value is zero" in ran.err
