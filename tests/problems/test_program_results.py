"""What a program prints or writes, and the values that come of it."""

from math import inf, nan

import numpy as np
import pytest

import islands
from islands import ProblemError, RunError
from islands.problems.programs.preparation import prepared
from islands.problems.programs.printed_numbers import number_at
from islands.settings import Settings

OUTPUTS = {"mass": "min", "stress": (None, 235)}


@pytest.fixture
def read(tmp_path):
    """The values of a program that copies the text to stdout, or to its `results`."""

    def reading(text, outputs=None, **options):
        (tmp_path / "said").write_bytes(text if isinstance(text, bytes) else text.encode())
        command = ["cp", "said", options["results"]] if "results" in options else ["cat", "said"]
        program = islands.Program(command, folder=tmp_path, **options)
        if outputs is not None:
            problem = islands.Problem(program, [(0, 1)], outputs=outputs or None)
            program = prepared(problem, Settings()).objective
        return program(np.zeros(1))

    return reading


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *(("1.5D+03", 1500), ("-.15d4", -1500), ("1.5Q-01", 0.15), ("+2.", 2)),
        *(("1.5-103", 1.5e-103), ("-0.25+101", -0.25e101), ("1e-103", 1e-103)),
        *(("*****", nan), ("NaN", nan), ("-nan(ind)", nan), ("NaNQ", nan), ("-1.#IND00", nan)),
        *(("+Infinity", inf), ("-Inf", -inf), ("1.#INF00", inf)),
    ],
)
def test_a_number_reads_alike_alone_in_a_row_in_json_and_after_a_pattern(read, text, value):
    np.testing.assert_equal(read(f"step 1\n  {text}\r\n"), value)
    np.testing.assert_equal(read(f" 7 {text} 8"), [7, value, 8])
    np.testing.assert_equal(read(f'{{"a": {text}}}'), {"a": value})
    np.testing.assert_equal(read(f"COST ... {text} kg", patterns="COST"), value)


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("1.5, 2, 3e1,", [1.5, 2, 30]),
        ("1.5;\t2", [1.5, 2]),
        ("1_000,2.5", [1000, 2.5]),
        ("1.500D+03-2.500D+03", [1500, -2500]),
        ("1.5-103.25", [1.5, -103.25]),
        ("  12.50********-3.25", [12.5, nan, -3.25]),
        ("[1, null, [2, 3]]", [1, nan, [2, 3]]),
    ],
)
def test_a_row(read, text, row):
    np.testing.assert_equal(read(text), row)


@pytest.mark.parametrize(
    "text",
    ["2026-12-21", "1.2.3", "3*1.5", "1,5", "1,5 2,5", "1,5;2,5", "1,5, 2,5", "1.5E", "1,,2", ""],
)
def test_what_only_looks_like_a_row_is_refused(read, text):
    with pytest.raises(RunError, match="must print a number"):
        read(text)


@pytest.mark.parametrize("options", [{}, {"results": "beam.out"}])
@pytest.mark.parametrize(
    "text",
    [
        'meshing {a}\n{"note": "1D3, nan", "stress": "2.12D2", "mass": 41.5}',
        '[info] solved\n{\n"more": [\n{"a": 1}\n],\n"MASS": 41.5,\n"stress": 212\n}\n',
        "step,stress,mass\n1,300,40\n2,212,41.5\n,,\n",
        "stress,mass,note\n212,41.5,",
        '"status";"Stress";"Mass"\nok;212;41.5',
        "step,stress [MPa],mass (kg),note\n,MPa,kg,\n1,n/a,,bad\n2,212,41.5,good",
        "# stress mass\n 2.12D2 41.5",
        "stress\tmass\r\n212\t41.5\r\n".encode("utf-16"),
        "Größe\nstress mass\r212 41.5\x1a".encode("cp1252"),
    ],
)
def test_outputs_are_found_by_name(read, text, options):
    assert read(text, OUTPUTS, **options) == {"mass": 41.5, "stress": 212}


def test_numbered_columns_make_a_vector(read):
    assert read("stress1 mass stress_2\n7 41.5 8", OUTPUTS) == {"mass": 41.5, "stress": [7, 8]}


def test_a_remark_in_a_log_is_no_header(read):
    assert read("computing mass\n41.5 212", OUTPUTS) == [41.5, 212]


def test_a_file_may_have_a_number_to_a_line_but_stdout_is_a_log(read):
    assert read("41.5\n212\n", OUTPUTS, results="beam.out") == [41.5, 212]
    assert read("40 300\n41.5 212\n", OUTPUTS, results="beam.out") == [41.5, 212]
    assert read("41.5\n212\n") == 212


REPORT = """ ITERATION 1   MASS = 9.9D+01
 ITERATION 2   MASS = 4.15D+01KG
 PEAK STRESS (MPA):
     212.
 3.5 sag
 NODES
   1.0 2.0
   3.0
 END"""


@pytest.mark.parametrize(
    ("pattern", "value"),
    [
        ("MASS", 41.5),
        (r"STRESS \(MPA\)", 212),
        (r"(\S+) sag$", 3.5),
        (r"(?s)NODES(.*?)END", [1, 2, 3]),
        (r"ITERATION (\d) +MASS = (\S+)KG", [2, 41.5]),
    ],
)
def test_a_pattern_takes_its_last_match(read, pattern, value):
    assert read(REPORT, patterns={"it": pattern}) == {"it": value}


def test_a_pattern_searches_a_long_log(read):
    assert read("COST 3\n" + "tidying up\n" * 500_000, patterns="COST") == 3


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("MASS 1\nMASS diverged", {"patterns": "MASS"}, "last match of 'MASS': 'MASS diverged'"),
        ("MASS information", {"patterns": "MASS"}, "no number"),
        ("MASS 41,5", {"patterns": "MASS"}, "decimal point"),
        ("MASS 41,5", {"patterns": r"MASS (\S+)"}, "decimal point"),
        ("MASS 1,041.5", {"patterns": "MASS"}, "thousands"),
        ("MASS 1,041.5", {"patterns": r"MASS (\S+)"}, "thousands"),
        ("MASS 1.041,5", {"patterns": r"MASS (\S+)"}, "thousands"),
        ("MASS 1.041,5", {"patterns": "MASS"}, "thousands"),
        ("MASS 4.15E+", {"patterns": "MASS"}, "no number"),
        ("MASS (KG) 4", {"patterns": "MASS (KG)"}, "nothing in its stdout.*backslash"),
        ("mass = 4", {"results": "a.out"}, "last line of a.out.*give patterns"),
        ('{"mass": 4}', {"outputs": OUTPUTS}, r"no 'stress', but only \['mass'\]"),
        ('{"mass": 4, "stress": "high"}', {"outputs": OUTPUTS}, "'high' in 'stress'"),
        ("step stress\n1 2", {"outputs": OUTPUTS, "results": "a"}, "no column 'mass'"),
        ("mass,stress\n4,1,212.5", {"outputs": OUTPUTS, "results": "a"}, "under 2 titles"),
        ("mass;stress\n41,5;212", {"outputs": OUTPUTS}, "'41,5' in 'mass'.*decimal point"),
        ("step,mass,stress\n2,41.5,", {"outputs": OUTPUTS, "results": "a"}, "under 3 titles"),
        ("41.5", {"outputs": OUTPUTS}, "2 outputs"),
        ("41.5 212", {"outputs": {}}, "declare outputs"),
    ],
)
def test_results_that_cannot_be_read_fail_the_call(read, text, options, message):
    with pytest.raises(RunError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patterns": "MASS (KG"}, "not a regular expression"),
        ({"prefixes": "SI"}, "Did you mean 'si'"),
        ({"exit_codes": [0, "1"]}, "whole numbers from 0 to 255"),
        ({"patterns": ["MASS"]}, "patterns must be"),
        ({"patterns": {"mass": "M", "stres": "S"}, "outputs": OUTPUTS}, "Did you mean 'stress'"),
        ({"patterns": {"mass": "M"}, "outputs": OUTPUTS}, "'stress' has no pattern"),
        ({"patterns": {"mass": "M"}, "outputs": {}}, "has no outputs"),
        ({"results": "../beam.out"}, "within the program's working folder"),
        ({"results": "/tmp/beam.out"}, "within the program's working folder"),
    ],
)
def test_a_mistake_is_refused_before_any_call(read, options, message):
    with pytest.raises(ProblemError, match=message):
        read("1", **options)


def in_every_form(text):
    """What a program says, the options that read it, and where `text` is among the values."""
    by_name = {"outputs": OUTPUTS}
    return [
        (f"log\n{text}", {}, ()),
        (f"7 {text}", {}, 1),
        (f"{text}\n7", {"results": "a.out"}, 0),
        (f'{{\n"mass": {text},\n"stress": 7\n}}', by_name, "mass"),
        (f'{{"mass": "{text}", "stress": 7}}', by_name, "mass"),
        (f"took,mass,stress\n3ms,{text},7", by_name, "mass"),
        (f"I = {text} at last", {"patterns": "I ="}, ()),
        (f"I = {text}", {"patterns": r"I = (\S+)"}, ()),
        (f"I = {text} amps", {"patterns": r"I = ([\d.]+)\S* amps"}, ()),
    ]


@pytest.mark.parametrize(("text", "options", "place"), in_every_form("499.75u"))
def test_a_prefix_is_refused_or_scaled_in_every_form(read, text, options, place):
    with pytest.raises(RunError, match=r"'499.75u'.*set prefixes"):
        read(text, **options)
    values = read(text, prefixes="si", **options)
    assert (values if place == () else values[place]) == 499.75e-6


@pytest.mark.parametrize(
    ("text", "plain", "si", "spice"),
    [
        *((f"2{unit}", 2, 2, 2) for unit in ("V", "%", "A", "Hz", "min", "Pa", "m/s", "m²", "kg")),
        ("2M", None, 2e6, 2e-3),
        ("2Meg", None, None, 2e6),
        ("2K", None, None, 2e3),
        ("2F", 2, 2, 2e-15),
        ("2pA", None, 2e-12, 2e-12),
        ("-1.1µF", None, -1.1e-6, -1.1e-6),
        ("2e3kOhm", None, 2e6, 2e6),
        ("2mm", 2, 2e-3, None),
        ("2 mA", 2, 2e-3, 2),
        ("2 passes", 2, 2, 2),
        ("4k7", None, None, None),
    ],
)
def test_what_the_letters_after_a_number_mean(text, plain, si, spice):
    assert [number_at(text, 0, each) for each in (None, "si", "spice")] == [plain, si, spice]


def test_a_group_takes_what_belongs_to_its_number_unless_the_pattern_spells_it(read):
    assert read("LENGTH 12.5m", patterns=r"LENGTH (\S+)m") == 12.5
    assert read("GAP 1.5e-3V", patterns=r"GAP ([\d.]+)") == 1.5e-3


def test_a_prefix_is_not_skipped_for_a_whole_budget():
    problem = islands.Problem(islands.Program(["echo", "9.9m"]), [(0, 1)])
    with pytest.raises(ProblemError, match="set prefixes"):
        islands.solve(problem, on_error="skip", max_evaluations=50, backend="inline")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("level = 0.8", {"patterns": {"level": "^level", "unity": "^unity"}}),
        ("level = 0.8\nunity = failed", {"patterns": {"level": "^level", "unity": "^unity"}}),
        ('{"level": 0.8}', {}),
        ('{"level": 0.8, "unity": "failed"}', {}),
        ("level\n0.8", {}),
        ("unity level\nfailed 0.8", {}),
        ("level,unity\n0.8,", {"results": "a.csv"}),
    ],
)
def test_only_a_logged_output_may_be_missing(read, text, options):
    values = read(text, {"level": "min", "unity": None}, **options)
    np.testing.assert_equal(values, {"level": 0.8, "unity": nan})
    with pytest.raises(RunError, match=r"unity|2 titles"):
        read(text, {"level": "min", "unity": (0, None)}, **options)


def test_a_logged_output_that_is_misspelt_is_pointed_out(read):
    with pytest.warns(UserWarning, match=r"no 'unity'.*misspelt"):
        assert read('{"level": 1, "unty": 2}', {"level": "min", "unity": None})["level"] == 1


def test_results_cut_short_can_be_skipped():
    cut = 'read x; case $x in "[0."[0-4]*) echo 1;; *) echo "$x" | tr -d "[]\\n"; echo " 2";; esac'
    problem = islands.Problem(
        islands.Program(["sh", "-c", cut]), [(0.1, 1)], outputs={"cost": "min", "steps": None}
    )
    settings = {"algorithm": "genocop", "backend": "inline", "max_evaluations": 30, "seed": 1}
    result = islands.solve(problem, on_error="skip", **settings)
    assert result.skipped > 0
    assert result.outputs == {"cost": result.x[0], "steps": 2}
    assert result.fun >= 0.5


def test_a_misspelt_output_is_not_skipped_for_a_whole_budget():
    program = islands.Program(["echo", '{"mass": 4, "stres": 1}'])
    problem = islands.Problem(program, [(0, 1)], outputs=OUTPUTS)
    with pytest.raises(ProblemError, match=r"no 'stress'.*'stres'.*misspelt"):
        islands.solve(problem, on_error="skip", max_evaluations=50, backend="inline")
