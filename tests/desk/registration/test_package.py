from datetime import date

import openpyxl
from lxml import etree
from pypdf import PdfReader

from derdesk.desk.portfolio import documents
from derdesk.desk.portfolio.year_figures import set_year_figures
from derdesk.desk.queries import portfolio as queries
from derdesk.desk.queries.findings import check_registration
from derdesk.desk.registration.package import write_package
from derdesk.desk.registration.review import StepReport, record_step
from derdesk.market.clock import DeliveryYear
from derdesk.market.records.documents import DocumentPurpose
from derdesk.market.registration.review import ReviewStage
from tests.support.files import assert_valid
from tests.support.load_management import enroll
from tests.support.portfolio import change, change_aggregation


def test_one_action_writes_it_all(portfolio, tmp_path):
    change(portfolio, "DER1", name="=Łódź <b>&", notes="Slow to pay")
    change(portfolio, "DER2", address="1 Mill Rd", city="Newark", state="NJ", zip_code="07102", plc_kw=1234.0)
    group = change_aggregation(portfolio, "DERA 1", name="../North: 1")
    (paper := tmp_path / "consent.pdf").write_bytes(b"%PDF consent")
    for der in group.ders[:2]:
        documents.attach_document(portfolio, der, paper, DocumentPurpose.CONSENT, shared=True)
    package = write_package(portfolio, group.id, tmp_path / "out")
    folder = package.folder
    assert folder.parent == tmp_path / "out"
    assert sorted(path.name for path in (folder / "Attachments").iterdir()) == [
        "01 consent.pdf",
        "02 consent.pdf",
    ]

    text = " ".join(page.extract_text() for page in PdfReader(folder / "Summary.pdf").pages)
    assert all(words in text for words in ("=Łódź <b>&", "4,000 kW", "0.8750", "IC-004"))
    book = openpyxl.load_workbook(folder / "Registration.xlsx")
    assert [(row[0], row[2]) for row in book["Modeling impact"].values][1:] == [
        ("48819", 0.875),
        ("48821", 0.05),
        ("48822", 0.075),
    ]
    headers, first, *_ = book["Inventory"].values
    assert "48819:70%; 48822:30%" in list(book["Inventory"].values)[4]
    assert {"EDC account", "Max offer (kW)"} <= set(headers)
    assert not {"Cost ($/MWh)", "Revenue share"} & set(headers)
    assert all(words in text for words in ("1 Mill Rd, Newark, NJ 07102", "1,234 kW", "Signed for"))
    assert "Slow to pay" not in first

    for name in ("DR Hub locations.xml", "DR Hub registrations.xml"):
        assert_valid((folder / name).read_bytes())
    assert (
        etree.parse(folder / "DR Hub locations.xml").findtext("location/generatorInfo/name") == "=Łódź <b>&"
    )
    assert "Locational factors and Interconnection id" in package.notes[-1]
    assert write_package(portfolio, group.id, tmp_path / "out").folder != folder


def test_a_half_done_draft_still_gets_a_package_that_says_so(portfolio, tmp_path):
    change(portfolio, "DER5", zone="", nameplate_kw=None, interconnection_id="")
    package = write_package(portfolio, queries.aggregation(portfolio, "DERA 2").id, tmp_path)
    assert package.files == ["Registration.xlsx", "Summary.pdf"]
    assert "1 error" in package.notes[0]
    assert "a zone for DER5" in package.notes[1]


def outgoing_text(package):
    pages = (page.extract_text() for page in PdfReader(package.folder / "Summary.pdf").pages)
    book = openpyxl.load_workbook(package.folder / "Registration.xlsx")
    return " ".join(
        " ".join([*pages, *(str(cell) for sheet in book for row in sheet.values for cell in row)]).split()
    )


def test_a_contract_stays_out_unless_marked_and_only_the_user_is_told(portfolio, tmp_path):
    group = queries.aggregation(portfolio, "DERA 1")
    (paper := tmp_path / "price deal.pdf").write_bytes(b"%PDF 80% to the customer")
    documents.attach_document(portfolio, group.ders[0], paper, DocumentPurpose.CONTRACT)
    package = write_package(portfolio, group.id, tmp_path / "out")
    assert not (package.folder / "Attachments").exists()
    assert "price deal" not in outgoing_text(package)
    assert "price deal.pdf" in " ".join(package.notes)


def test_our_findings_and_review_notes_stay_out(portfolio, tmp_path):
    group = queries.aggregation(portfolio, "DERA 2")
    record_step(portfolio, group.id, StepReport(ReviewStage.SUBMITTED, note="Their engineer is slow"))
    change(portfolio, "DER5", interconnection_id="", cost_per_mwh=987.0, notes="Slow to pay")
    findings = check_registration(portfolio, queries.aggregation(portfolio, "DERA 2"))
    text = outgoing_text(write_package(portfolio, group.id, tmp_path))
    assert findings and "Review so far" in text
    ours = ["check finds", "What to do", "engineer", "Slow to pay", "987", *(each.cure for each in findings)]
    assert [words for words in ours if words in text] == []


def test_the_ders_sheet_keeps_its_released_columns_and_no_sheet_has_our_terms(portfolio, tmp_path):
    released = """
        aggregation model registration_id der account address edc zone pnode locational_factors
        resource_type technology nameplate_kw max_load_kw max_injection_kw max_offer_kw plc_kw markets
        interconnection_id retail_program meter_account_id start_date end_date city state zip_code
        business_segment expected_hours feeder planning_bus lda reserve_subzone ride_through
        voltage_control energy_loss_factor capacity_loss_factor reduction_methods ramp_kw_per_min
        generator_type fuel permit eford inverter_type installation_date energy_kwh round_trip_efficiency
        chemistry meter_number meter_owner data_provider telemetry_code winter_peak_load_kw location_id
        retail_products retail_rate_per_mwh edc_consent_date consent_date contract_start contract_end
        exclusive organisation gateway_location lse dispatcher residential population verified_date
        changes_from flexible scada_test_date reserve_exception_date qualification_date batch_load
        minute_data_months dispatch_group
    """
    contact = {
        "contact_name": "Night porter",
        "contact_email": "gate@example.com",
        "contact_phone": "555-0142",
    }
    change(portfolio, "DER1", customer="Mill", revenue_share=0.6125, shutdown_cost=7654.0, **contact)
    package = write_package(portfolio, queries.aggregation(portfolio, "DERA 1").id, tmp_path)
    book = openpyxl.load_workbook(package.folder / "Registration.xlsx")
    assert book.sheetnames[:3] == ["Inventory", "Registration", "DERs"]
    headers, first, *_ = book["DERs"].values
    assert list(headers) == released.split()
    assert (first[0], first[3]) == ("DERA 1", "DER1")
    text = outgoing_text(package)
    assert [words for words in (*contact.values(), "6125", "61.25", "7654") if words in text] == []


def test_load_management_states_the_figures_of_its_own_year(desk, tmp_path):
    group = enroll(desk, start_date=date(2027, 6, 1))
    set_year_figures(desk, DeliveryYear(2027), {group.ders[0].site_id: {"plc_kw": 1100.0}}, "New PLC")
    folder = write_package(desk, group.id, tmp_path).folder
    book = openpyxl.load_workbook(folder / "Registration.xlsx")
    # 1,100 - 400 x 1.05, and (900 x 1.02 - 400) x 1.05
    assert list(book["Nominations"].values)[1] == ("Site 7001", "7001", 1100, 900, 1.05, 400, 400, 680, 543.9)
    assert dict(zip(*book["DERs"].values, strict=True))["plc_kw"] == 1100
    text = " ".join(page.extract_text() for page in PdfReader(folder / "Summary.pdf").pages)
    assert all(words in text for words in ("2027/28", "1,100.0", "680 kW", "543.9 kW", "30 minutes"))
    assert "pnode" not in text
