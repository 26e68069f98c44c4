import pytest

from bayes_rel.data.formats.encoding import decode

WORDS = {
    "gbk": ["强度", "抗拉强度(MPa)", "试样编号,寿命", "载荷", "硬度", "直径", "轴承,密封", "扭矩"],
    "big5": ["強度", "試樣編號,壽命", "抗拉強度(MPa)", "硬度"],
    "cp932": ["強度", "引張強さ", "試験片,寿命", "サンプル"],
    "cp949": ["강도", "인장강도", "시편 번호,수명", "베어링 마모량"],
    "cp1251": ["Прочность", "Нагрузка,Образец", "Сила"],
    "cp1252": ["Größe", "Température °C", "Épaisseur (µm)"],
}


@pytest.mark.parametrize(
    ("encoding", "header"), [(page, word) for page, words in WORDS.items() for word in words]
)
def test_a_short_header_is_enough_to_tell_the_code_page(encoding, header):
    text = f"{header}\r\n170.5\r\n168.25\r\n"
    assert decode(text.encode(encoding))[0] == text


@pytest.mark.parametrize(
    ("encoding", "name"), [("gbk", "力"), ("cp1250", "Wytrzymałość"), ("cp949", "마모")]
)
def test_the_name_asked_for_settles_the_code_page(read, encoding, name):
    text = f"{name},Load\n1.5,3\n2.5,4\n4,9\n"
    assert read(text.encode(encoding), column=name).lower.tolist() == [1.5, 2.5, 4]


@pytest.mark.parametrize(
    ("top", "row", "unit"),
    [
        ("Ratio\n-", "{}", None),
        ("Specimen,Ratio\n,-", "A,{}", None),
        ("Load,Ratio\nkN,--", "7,{}", None),
        ("Life,Ratio\nflights,–", "7,{}", None),
        ("Specimen,Ratio\n-,flights", "A,{}", "flights"),
    ],
)
def test_a_dash_in_the_row_of_units_means_no_unit(read, top, row, unit):
    data = read("\n".join([top, *map(row.format, [1.5, 2.5, 4])]), column="Ratio")
    assert (data.lower.tolist(), data.unit) == ([1.5, 2.5, 4], unit)
    assert "Row 2 gives the units." in data.reading


@pytest.mark.parametrize("first", ["A1,-", "-,runout", "-,17O"])
def test_a_first_result_that_is_missing_or_mistyped_is_no_row_of_units(refusal, first):
    assert f'"{first.split(",")[1]}"' in refusal(f"Specimen,Load\n{first}\nA2,1.5\nA3,2.5\nA4,4\n")
