"""Each of our parsers gives a table or an `InputError`, whatever it is given."""

import contextlib
import json
import warnings

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import spatialincome as si

JSON_STAT = {
    "id": ["geo", "time", "unit"],
    "size": [2, 2, 1],
    "role": {"metric": ["unit"]},
    "dimension": {
        "geo": {"category": {"index": {"AT11": 0, "AT12": 1}, "label": {"AT11": "A", "AT12": "B"}}},
        "time": {"category": {"index": ["2020", "2021"]}},
        "unit": {"category": {"label": {"EUR": "Euro"}}},
    },
    "value": [1, 2.5, None, 4],
}
FEATURE = {
    "type": "Feature",
    "id": 1,
    "properties": {"code": "01"},
    "geometry": {"type": "Point", "coordinates": [1, 2]},
}
SEEDS = {
    "plain.csv": 'Title\ncode;name;year;v\n01001;"A; b";2020;1.234,5\n01002;B;2020;..\nTotal;;2020;9\nSource: x\n',
    "genesis.csv": ";;Stichtag;Stichtag\n;;31.12.2017;31.12.2018\nDG;All;4;6\n01;A;1;2\n01001;B;3;4\n_____\nStand",
    "sections.csv": "code;v\n2017;\n01;1\n02;(D)\n2018;\n01;2 p\n02;4(1)\n",
    "eurostat.tsv": "unit,geo\\TIME_PERIOD\t2020 \t2021 \nEUR,AT1\t1.5 p\t: \nEUR,AT11\t7 \t8 \n",
    "sdmx.csv": "DATAFLOW,geo: G,TIME_PERIOD,OBS_VALUE,UNIT_MULT\nX,AT: A,2020,1,0\nX,DE: B,2020,2,3\n",
    "census.csv": 'GEO_ID,NAME,E\nGeography,Name,Total\n0500000US01001,A,"250,000+"\n0500000US01003,B,7\n',
    "dense.px": (
        'CHARSET="ANSI";STUB="region";HEADING="year";VALUES("region")="A","B";CODES("region")="01","02";'
        'VALUES("year")="2020","2021";DATA=1 ".." "-" 4;'
    ),
    "sparse.px": (
        'CODEPAGE="cp1250";STUB="r";HEADING="t";VALUES("r")="01 A","02 B";TIMEVAL("t")=TLIST(Q1,"20204"-"20211");'
        'KEYS("r")=VALUES;DATA="02 B",3 4;'
    ),
    "stat.json": json.dumps(JSON_STAT),
    "rows.json": '[["NAME","v","state"],["A","1","01"],["B",null,"02"]]',
    "map.geojson": json.dumps({"type": "FeatureCollection", "features": [FEATURE, FEATURE]}),
}
PIECES = [
    *';,."\n\r\t 0-e%²\x00:[]{}()=\\',
    "",
    "1e999",
    "2020",
    "null",
    "-1",
    "[]",
    "{}",
    '""',
    "99999",
    "é",
    "code",
    "name",
]
EDITS = st.lists(
    st.tuples(st.integers(0, 500), st.sampled_from([0, 1, 1, 4, 12]), st.sampled_from(PIECES)), max_size=4
)


def read_or_refuse(path, content):
    path.write_bytes(content)
    with contextlib.suppress(si.InputError), warnings.catch_warnings(action="ignore"):
        return len(si.read_table(path))


@pytest.mark.parametrize("name", SEEDS)
def test_each_seed_is_a_table(name, tmp_path):
    assert read_or_refuse(tmp_path / name, SEEDS[name].encode()) >= 2


@pytest.mark.parametrize("name", SEEDS)
@settings(
    max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
@given(edits=EDITS, encoding=st.sampled_from(["utf-8", "cp1252"]))
def test_a_damaged_file_is_a_table_or_an_input_error(name, edits, encoding, tmp_path):
    text = SEEDS[name]
    for position, length, piece in edits:
        position %= len(text) + 1
        text = text[:position] + piece + text[position + length :]
    assert read_or_refuse(tmp_path / name, text.encode(encoding)) != 0


@pytest.mark.parametrize("name", SEEDS)
@pytest.mark.parametrize("piece", ["1", "1 ", '"', "a(", "1.", " ", "A"])
def test_a_long_run_of_one_thing_does_not_stall_a_parser(name, piece, tmp_path):
    """A pattern that backtracks would take hours over this, so no clock is needed."""
    text = SEEDS[name]
    for position in (len(text) // 5, len(text) - 8):
        assert (
            read_or_refuse(tmp_path / name, (text[:position] + piece * 100_000 + text[position:]).encode())
            != 0
        )
