from decimal import Decimal

import pytest

from converter.dsfg.values import DataType
from converter.iec.points import Kind
from converter.sheet.settings import Event, Indication, Measurement, Scale, SetpointEntry, Total
from tests.tables.helpers import rows_of, workbook

INDICATIONS = """\
VTA;Lk_Vorb;Instanz;DB1-DB5;Dsfg-Typ;Abfrageart;Zeit;Bitnummer;Revision;CASDU1;CASDU2;IOA1;IOA2;IOA3;TI
Störung;Aktiviert;3;bhfc-;6 = Hex.Zahl;Zykluszeit;45;2;NOT USED;4;1;1;2;3;NOT USED
Prüfgas;Aktiviert;7;dei--;6 = HEX-Zahl;Aufmerksamkeitstelegramm;8;11;Revisionsmeldung;4;1;2;2;3;TI 30
"""
MEASUREMENTS = """\
VTA;Instanz;DB1-DB5;Dsfg-Typ;Index_Änderungsüberwachung;Index_Messwertanpassung;Abfrageart;Zeit;CASDU1;CASDU2;\
IOA1;IOA2;IOA3;TI
Druck;3;bdde;3 = rationale Zahl;Index 2;Index 4;Zykluszeit;15;4;1;1;0;9;TI 34 = Messwert normiert
Fluss;3;bba;4 = Zahl in exponenter Darstellung;NOT USED;NOT USED;Zykluszeit;30;4;1;2;0;9;36
"""
TOTALS = """\
VTA;Instanz;DB1-DB5;Dsfg-Typ;Übertragen;IEC-Gruppe;Überlauf;CASDU1;CASDU2;IOA1;IOA2;IOA3;TI
Vn;C;baaa;2 = ganze Zahl;15 Minuten;Gruppe 2;6 Dekaden BCD;4;1;1;0;10;NOT USED
E;C;baac;2 = ganze Zahl;Zählerabfrage;Gruppe 4;24 Bit Integer;4;1;2;0;10;37
"""
EVENTS = """\
VTA;Instanz;DB1-DB5;Dsfg-Typ;DB1_T-DB5_T;Dsfg-Typ_T;CASDU1;CASDU2;IOA1;IOA2;IOA3;TI
Ereignis;G;deq;2 = ganze Zahl;der--;7 = Datum und Uhrzeit;4;1;1;0;11;35
"""
SETPOINTS = """\
VTA;CASDU1;CASDU2;IOA1;IOA2;IOA3;TI;Index_Sollwertanpassung;Zugriff;Instanz;DB1-DB5;Dsfg-Typ
Brennwert;4;1;1;0;12;49;Index 9;E;3;bcjba;3 = rationale Zahl
Code;4;1;2;0;12;50;NOT USED;Zugriffscode 1;3;add;2 = ganze Zahl
"""
SCALES = "Index;X0;X100;Y0;Y100\n4;0;62,5;0;1\nIndex 9;8;14;800;1400\n5;0;0;0;0\n"
THRESHOLDS = "Index;Schwelle unbedingt;additiv\n2;0,25;1,5\n"
PARAMETERS = """\
Parameter;Beschreibung;Werte/Bereiche
Messwertanpassung 04 X_0%;;0
Messwertanpassung 04 X_100%;;62,500000
Messwertanpassung 04 Y_0%;;0
Messwertanpassung 04 Y_100%;;1
Messwertanpassung 09 X_0%;;8
Messwertanpassung 09 X_100%;;14
Parameter;Beschreibung;Werte/Bereiche
Messwertanpassung 09 Y_0%;;800
Messwertanpassung 09 Y_100%;;1400
Messwertschwelle 2 additiv;Summe;1,5
Messwertschwelle 2 groß;sofort;0,25
"""
LISTS = (INDICATIONS, MEASUREMENTS, TOTALS, EVENTS, SETPOINTS)


def entry(kind, name, element, ioa, data_type, **keys):
    return kind(
        name=name, element=element, ioa=ioa, common_address=260, data_type=DataType(data_type), **keys
    )


def scale(*ends):
    return Scale(**dict(zip(("x0", "x100", "y0", "y100"), map(Decimal, ends), strict=True)))


PRESSURE = {
    "scale": scale(0, "62.5", 0, 1),
    "threshold": Decimal("0.25"),
    "additive_threshold": Decimal("1.5"),
}
CALORIFIC = {"type": Kind.SCALED, "scale": scale(8, 14, 800, 1400), "access": "calibration"}
EXPECTED = [
    entry(Indication, "Störung", "bhfc", 0x030201, "hex", bit=2, every=45),
    entry(Measurement, "Druck", "bdde", 0x090001, "rational", type=Kind.NORMALIZED, every=15, **PRESSURE),
    entry(Measurement, "Fluss", "bba", 0x090002, "exponent", every=30),
    entry(Total, "Vn", "baaa", 0x0A0001, "integer", every=900, group=2, overflow=10**6),
    entry(Total, "E", "baac", 0x0A0002, "integer", group=4, overflow=2**24),
    entry(SetpointEntry, "Brennwert", "bcjba", 0x0C0001, "rational", **CALORIFIC),
    entry(SetpointEntry, "Code", "add", 0x0C0002, "integer"),
    entry(Indication, "Prüfgas", "dei", 0x030202, "hex", bit=11, revision=True, attention=8),
    entry(Event, "Ereignis", "deq", 0x0B0001, "integer", time_element="der"),
]


@pytest.mark.parametrize(
    "tables",
    [
        (*LISTS, SCALES, THRESHOLDS),
        (PARAMETERS, *LISTS),
        ("\nNächste Tabelle\n".join((*LISTS, PARAMETERS)),),
        (workbook(**{f"Tabelle{n}": rows_of(text) for n, text in enumerate((*LISTS, PARAMETERS))}),),
    ],
    ids=["a row for each index", "parameters", "one below the other", "worksheets"],
)
def test_the_five_tables_make_one_sheet(load, tables):
    result = load(*tables)
    assert result.points == EXPECTED
    assert [device.address for device in result.sheet.devices] == ["C", "G"]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("Dsfg-Typ", "Datg_Typ"),
        ("Dsfg-Typ", "Dstg-Typ"),
        ("IOA", "IQA"),
        ("DB1-DB5", "D81-D85"),
        ("DB1-DB5", "DB1 - DB5"),
        ("VTA", "VTÄ"),
        ("VTA", "ITA"),
        ("Lk_Vorb", "k_Vorb"),
        ("Abfrageart", "Abfrage-Art"),
        ("Bitnummer", "Bit-Nr."),
        ("Überlauf", "UEBERLAUF"),
        ("NOT USED", "not used"),
        ("NOT USED", ""),
        ("2 = ganze Zahl", "2"),
        ("2 = ganze Zahl", "Ganze Zahl"),
        ("dei--", "D E I - -"),
    ],
)
def test_spellings_give_the_same_points(load, old, new):
    assert load(*(table.replace(old, new) for table in LISTS), PARAMETERS).points == EXPECTED


@pytest.mark.parametrize("header_end", ["", ";"])
@pytest.mark.parametrize("header_start", ["", ";"], ids=["shifted", "empty heading"])
def test_an_unnamed_row_number_is_passed_over(load, header_start, header_end):
    def numbered(table):
        header, *rows = table.splitlines()
        return "\n".join([header_start + header + header_end, *(f"{n};{row}" for n, row in enumerate(rows))])

    result = load(*map(numbered, LISTS), PARAMETERS)
    assert result.points == EXPECTED
    assert not [warning for warning in result.warnings if "left out" in warning]


def test_an_error_in_a_shifted_row_names_the_column_that_holds_the_cell(load):
    header, first, second = TOTALS.splitlines()
    result = load(f"{header}\n0;{first}\n1;{second.replace('Gruppe 4', 'Gruppe 5')}")
    assert result.error.startswith("t1, row 3, column G (IEC-Gruppe): error: 'Gruppe 5' is not understood")


def test_the_letters_of_an_element_may_have_a_column_each(load):
    table = EVENTS.replace("DB1-DB5", "DB1;DB2;DB3;DB4;DB5").replace("deq", "d;E;q;-;-")
    table = table.replace("DB1_T-DB5_T", "DB1T;DB2T;DB3T;DB4T;DB5T").replace("der--", "d;e;r;;")
    assert load(table).points == EXPECTED[-1:]
    assert "is not a DSfG element" in load(table.replace("d;E;q", "d;-;q")).error


def test_the_columns_tell_the_list_even_where_ti_is_the_same(load):
    measurements = MEASUREMENTS.replace("Index 2;Index 4", ";").replace("TI 34 = Messwert normiert", "35")
    assert [type(point) for point in load(EVENTS, measurements).points] == [Event, Measurement, Measurement]


def test_a_ti_of_another_list_is_an_error(load):
    assert (
        "row 3, column M (TI): error: this type is for setpoints" in load(TOTALS.replace(";37", ";50")).error
    )


def test_an_unset_ti_gives_a_float_and_a_warning(load):
    result = load(MEASUREMENTS.replace(";36", ";NOT USED"), PARAMETERS)
    assert result.points[1].type is Kind.FLOAT
    assert "(TI): warning: measurements without a TI get the type float" in result.warnings[0]


@pytest.mark.parametrize("word", ["Deaktiviert", "nicht aktiviert", "NOT USED"])
def test_a_deactivated_row_is_named_and_left_out(load, word):
    result = load(INDICATIONS.replace("Aktiviert;3;bhfc-", f"{word};0;-----"))
    assert [point.name for point in result.points] == ["Prüfgas"]
    assert "t1, row 2, column B (Lk_Vorb): note: this row is deactivated and was left out" in result.notes


def test_a_cut_off_activation_is_taken_with_a_warning(load):
    result = load(INDICATIONS.replace("Aktiviert", "viert"))
    assert len(result.points) == 2
    assert "cut off" in result.warnings[0]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            (THRESHOLDS,),
            "column F (Index_Messwertanpassung): error: no table gives x0, x100, y0, y100 for index 4",
        ),
        ((SCALES,), "column E (Index_Änderungsüberwachung): error: no table gives threshold for index 2"),
        ((PARAMETERS.replace("04 Y_100%;;1", "04 Y_100%;;"),), "no table gives y100 for index 4"),
        (
            (PARAMETERS.replace("62,500000", "Float"),),
            "t2, row 3, column C (Werte/Bereiche): error: 'Float' is not",
        ),
        ((PARAMETERS, SCALES.replace("62,5", "60")), "Messwertanpassung 4 already has 62.5"),
        (
            (THRESHOLDS, SCALES.replace("62,5", "0")),
            "t1, row 2, column F (Index_Messwertanpassung): error: the scale",
        ),
    ],
)
def test_an_unresolved_index_is_an_error(load, tables, message):
    assert message in load(MEASUREMENTS, *tables).error


def test_set_points_take_their_own_scales_where_there_are_any(load):
    own = "Index_Sollwertanpassung;X_0%;X_100%;Y_0%;Y_100%\n9;1;2;3;4"
    assert load(SETPOINTS, SCALES, own).points[0].scale == scale(1, 2, 3, 4)
    assert "import the table Sollwertanpassung" in load(SETPOINTS, SCALES, own.replace("\n9", "\n8")).error


def test_a_table_without_its_scale_column_is_named(load):
    result = load(MEASUREMENTS.replace("Index_Messwertanpassung", "Kennlinie"), THRESHOLDS)
    assert any("its points are not scaled" in warning for warning in result.warnings)


def test_a_measurement_of_whole_numbers_gets_a_warning(load):
    result = load(MEASUREMENTS.replace("3 = rationale Zahl", "2 = ganze Zahl"), PARAMETERS)
    assert result.points[0].data_type is DataType.INTEGER
    assert "(Dsfg-Typ): warning: with type 2 a value that has a fraction is invalid" in result.warnings[0]


def test_an_additive_threshold_of_zero_is_none(load):
    assert load(MEASUREMENTS, SCALES, THRESHOLDS.replace("1,5", "0")).points[0].additive_threshold is None


GENERAL = """\
Parameter;Beschreibung;Werte/Bereiche
Baudrate Empfangsrichtung;;[19200] 19200 [Bd]
Baudrate Senderichtung;;19200
Eigene Stationsnummer bzw. Instanz;;24
Applikations - Retry;;3
Applikationscounter (q- time);;50
Timeout für Zugriffscode;;120
Zeitstempel;;[1] DSFG-Zeit
Baujahr (Adresse: abd);;2005
Fabrik-Nr. (Adresse: abc);;0815
Gerätetyp (Adresse: abb);;Ax 1703
Hersteller (Adresse: aba);;SAT
Inbetriebnahme Datum (Adresse: abf);;7.6.2005
Instanztyp (Adresse: aaa);;S
UART-Fehler (IDA);;[0] NEIN
"""


def test_the_general_parameters_are_taken_over_and_the_others_named(load):
    result = load(TOTALS, EVENTS, GENERAL)
    bus = result.sheet.buses["station"]
    assert (bus.line.baud, bus.address, bus.retries) == (19200, "X", 3)
    plate = bus.nameplate
    assert (plate.maker, plate.model, plate.serial, plate.year, plate.instance_type) == (
        "SAT",
        "Ax 1703",
        "0815",
        2005,
        "S",
    )
    assert f"{plate.commissioned:%Y-%m-%d}" == "2005-06-07"
    assert {(device.access_code_timeout, device.time_tags) for device in result.sheet.devices} == {
        (120, "device")
    }
    assert [warning.partition("warning: ")[2] for warning in result.warnings] == [
        "'Applikationscounter (q- time)' was left out, as the manual gives no unit for it; "
        "the nearest key is the bus's answer_timeout",
        "'UART-Fehler (IDA)' was left out",
    ]
    assert not [note for note in result.notes if "our own address" in note]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (";;19200", ";;9600", "t2, row 3, column C (Werte/Bereiche): error: t2, row 2, column C"),
        ("Retry;;3", "Retry;;255", "t2, row 5, column C (Werte/Bereiche): error: retries '255' is out of"),
        ("[1] DSFG-Zeit", "[0] Ax-Zeit [1] DSFG-Zeit", "write Ax-Zeit or DSFG-Zeit"),
        (";;120", ";;0", "does not say what 0 means"),
    ],
)
def test_a_bad_general_parameter_is_named(load, old, new, message):
    assert message in load(TOTALS, GENERAL.replace(old, new)).error


def test_its_tables_make_us_answer_as_it_did_unless_the_sheet_says_otherwise(load):
    assert load(TOTALS).sheet.outstation.interrogation_time_tags
    assert "row 2, column F (IEC-Gruppe): note: a DSFGS1 took the counter request 1" in load(TOTALS).notes[1]
    assert not load("Instanz;TI;element;ioa\nA;37;baaa;1").sheet.outstation.interrogation_time_tags
    result = load(TOTALS, "setting;setting_value\noutstation.interrogation_time_tags;no")
    assert not result.sheet.outstation.interrogation_time_tags
    assert "interrogation_time_tags stays as the sheet has it; set it to true" in result.warnings[0]


def test_a_protected_set_point_gets_a_marked_variable_for_its_code(load):
    result = load(SETPOINTS.rpartition("Code")[0], SCALES)
    assert (
        "DEFAULT, please check: Device C has one access code, in the variable ${DSFG_ACCESS_CODE_1}"
        in result.text
    )


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        (TOTALS, ";2;0;10", ";256;0;10", "(IOA1): error: '256' is no octet"),
        (TOTALS, ";2;0;10", ";2;;10", "(IOA2): error: this octet is missing"),
        (TOTALS, "IOA3", "#IOA3", "the column IOA3 is missing"),
        (TOTALS, "15 Minuten", "60", "(Übertragen): error: '60' has no unit"),
        (TOTALS, "15 Minuten", "7 Minuten", "(Übertragen): error: this is no period"),
        (INDICATIONS, "Zykluszeit;45", "Zykluszeit;", "(Zeit): error: Abfrageart and Zeit belong together"),
        (EVENTS, "7 = Datum und Uhrzeit", "2", "(Dsfg-Typ_T): error: an event's time is always"),
        (SETPOINTS, "Zugriffscode 1", "Zugriffscode 2", "belongs to the element ade"),
    ],
)
def test_a_bad_cell_is_named(load, table, old, new, message):
    assert message in load(table.replace(old, new), SCALES).error
