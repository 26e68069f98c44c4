from bayes_rel.report.sections.details import detail_tables
from bayes_rel.report.terminal import render_text


def estimate(nominal, lower=None, upper=None):
    return {"nominal": nominal, "lower": lower or nominal, "upper": upper or nominal}


def test_plain_outcomes_add_no_table():
    assert render_text(detail_tables({"confidence": 0.95, "limit_states": {"a": {}}})) == ""


def test_each_kind_of_detail_has_its_table():
    formulas = dict.fromkeys(["form", "breitung", "hohenbichler"], estimate(2.08362e-4))
    mode = {"pf_by_formula": formulas | {"tvedt": estimate(None)}}
    system = {
        "simple_bounds": {"at_least": estimate(1e-3), "at_most": estimate(1.5e-3)},
        "shares": {"a": estimate(0.25, 0.1, 0.5)},
        "weight_change": estimate(-0.01, -0.05, 0.083),
    }
    tables = detail_tables({"confidence": 0.95, "limit_states": {"a": mode}, "system": system})
    assert [" ".join(table.rows[-1]) for table in tables] == [
        "a 2.084e-4 2.084e-4 2.084e-4 -",
        "simple 1.000e-3 1.500e-3",
        "a 25.0% 10.0% 50.0%",
        "system -1.0% +8.3%",
    ]
    assert tables[2].headings == ["mode", "share", "5% point", "95% point"]
