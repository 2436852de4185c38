"""Regions, names and groups from other files, tables that have only names, and files of several levels."""

import geopandas
import pandas as pd
import pytest
from countries import STUDY, income_table, small_country, write_study
from messages import refused, warned

import spatialincome as si

AREAS, REGIONS, TRUTH = small_country()
PLAIN = STUDY + "compare = []\n"
LOOKUP = AREAS[["area", "name", "region"]].drop_duplicates()
WORDS = [
    first + second
    for first in ("Al", "Be", "Co", "Du", "Es", "Fa", "Gi", "Ho", "Ja", "Ki", "Lu", "Mo")
    for second in ("rnè", "zuq", "ppola", "stig", "wyck", "ndrax", "mbeth", "vvio")
]
# The first town of every region has the same name.
TOWNS = dict(zip(LOOKUP["area"], WORDS, strict=True)) | {f"{k:02}001": "San Juan" for k in range(1, 17)}
PROVINCES = {f"{k + 1:02}": f"Reggio {WORDS[6 * k]}" for k in range(16)}
NAMED = AREAS.assign(name=AREAS["area"].map(TOWNS))


def run(folder, text=PLAIN, **tables):
    return si.Study.from_file(write_study(folder, text, **tables)).run()


def extra(file, columns, id='"area"', more=""):
    return f'\n[[indicators]]\nfile = "{file}.csv"\nid = {id}\ncolumns = {columns}\n{more}\n'


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return run(tmp_path_factory.mktemp("usual")).estimates


def assert_same_figures(found, usual):
    assert found["income_pc"].tolist() == pytest.approx(usual["income_pc"].tolist(), rel=1e-9)


@pytest.mark.parametrize("kind", ["undated", "dated", "of another year", "of smaller places"])
def test_a_lookup_gives_regions_and_names(tmp_path, usual, kind):
    lookup = {
        "undated": LOOKUP,
        "dated": AREAS,
        "of another year": LOOKUP.assign(year=2025),
        "of smaller places": pd.concat([LOOKUP.assign(ward="a"), LOOKUP.assign(ward="b")]),
    }[kind].sample(frac=1, random_state=0)
    text = PLAIN + extra("lookup", ["region", "name"], more='period = "year"' * ("year" in lookup))
    found = run(tmp_path, text, areas=AREAS.drop(columns=["region", "name"]), lookup=lookup).estimates
    pd.testing.assert_frame_equal(found, usual)


def test_a_list_of_areas_serves_every_period_of_their_population(tmp_path, usual):
    text = PLAIN.replace('region = "region"\nperiod = "year"', 'region = "region"')
    text += extra("counts", ["population", "x", "y", "schooling", "jobless"], more='period = "year"')
    pd.testing.assert_frame_equal(run(tmp_path, text, areas=LOOKUP, counts=AREAS).estimates, usual)


def test_an_area_that_a_lookup_lacks_or_divides_is_named_or_left_out(tmp_path):
    text, bare = PLAIN + extra("lookup", ["region"]), AREAS.drop(columns="region")
    divided = pd.concat([LOOKUP, LOOKUP[:1].assign(region="02")])
    for lookup, code in ((LOOKUP[1:], "lookup_lacks_areas"), (divided, "labels_disagree")):
        with refused(code) as error:
            run(tmp_path, text, areas=bare, lookup=lookup)
        assert "01001" in str(error.value)
        with warned("areas_left_out"):
            result = run(
                tmp_path,
                text.replace("[areas]", '[areas]\nincomplete = "leave-out"'),
                areas=bare,
                lookup=lookup,
            )
        assert result.left_out[["area", "file"]].drop_duplicates().to_numpy().tolist() == [
            ["01001", "lookup.csv"]
        ]


def test_a_lookup_of_new_codes_places_the_parts_of_a_split(tmp_path):
    walk = pd.DataFrame({"old": "01001", "new": ["01901", "02901"], "share": [0.6, 0.4]})
    lookup = pd.concat([LOOKUP[1:], pd.DataFrame({"area": ["01901", "02901"], "region": ["01", "02"]})])
    text = (
        PLAIN
        + extra("lookup", ["region"])
        + '[crosswalk]\nfile = "walk.csv"\nfrom = "old"\nto = "new"\nshare = "share"'
    )
    found = run(tmp_path, text, areas=AREAS.drop(columns="region"), lookup=lookup, walk=walk).estimates
    assert (found["region"] == found["area"].str[:2]).all()


@pytest.mark.parametrize("id", ['"town"', '["province", "town"]'])
@pytest.mark.parametrize("provinces", [{}, PROVINCES], ids=["by codes", "by names that the study lacks"])
def test_names_join_within_the_region_whatever_their_case(tmp_path, usual, id, provinces):
    census = NAMED.assign(
        town=NAMED["name"].str.upper().str.replace("È", "E'"), province=NAMED["region"].replace(provinces)
    )
    census = census[["town", "province", "year", "jobless"]].sample(frac=1, random_state=0)
    text = PLAIN + extra("census", ["jobless"], id, 'period = "year"')
    assert_same_figures(
        run(tmp_path, text, areas=NAMED.drop(columns="jobless"), census=census).estimates, usual
    )


def test_a_name_that_several_areas_have_is_not_guessed(tmp_path):
    anchors = NAMED.merge(TRUTH)[["name", "year", "income_pc"]][:3].rename(columns={"name": "area"})
    with refused("names_repeat") as error:
        run(tmp_path, PLAIN + income_table("anchors", "towns"), areas=NAMED, towns=anchors)
    assert "San Juan" in str(error.value)
    found = run(tmp_path, PLAIN + income_table("anchors", "towns"), areas=NAMED, towns=anchors[1:]).estimates
    assert found["area"][found["known"]].tolist() == ["01002", "01003"]


def test_a_study_with_no_code_at_all(tmp_path, usual):
    areas = NAMED.assign(area=NAMED["name"], region=NAMED["region"].map(PROVINCES))
    shapes = areas.query("year == 2021")
    shapes = geopandas.GeoDataFrame(
        {"town": shapes["name"].str.upper(), "in": shapes["region"]},
        geometry=geopandas.points_from_xy(shapes["x"], shapes["y"]),
        crs=3035,
    )
    shapes.to_file(tmp_path / "map.gpkg")
    text = PLAIN.replace('x = "x"\ny = "y"', 'geometry = "map.gpkg"') + income_table("reference")
    truth = areas.assign(income_pc=TRUTH["income_pc"])[["area", "region", "year", "income_pc"]]
    regions = REGIONS.assign(region=REGIONS["region"].map(PROVINCES).str.lower())
    result = run(tmp_path, text, areas=areas, regions=regions, truth=truth)
    assert sorted(result.estimates["income_pc"]) == pytest.approx(sorted(usual["income_pc"]), rel=0.01)
    assert result.validation.overall["n"].iloc[0] == len(LOOKUP)


def test_a_near_match_is_proposed_and_never_applied_unasked(tmp_path, usual):
    areas = AREAS.assign(region=AREAS["region"].map(PROVINCES))
    regions = REGIONS.assign(region=REGIONS["region"].map(PROVINCES | {"01": "Reggio di Alrnè"}))
    alias = 'aliases = { "Reggio di Alrnè" = "Reggio Alrnè" }'
    with refused("regions_do_not_match") as error:
        run(tmp_path, areas=areas, regions=regions)
    assert alias in str(error.value)
    with warned("areas_left_out"), warned("names_nearly_match"):
        lost = run(
            tmp_path,
            PLAIN.replace("[areas]", '[areas]\nincomplete = "leave-out"'),
            areas=areas,
            regions=regions,
        )
    assert len(lost.estimates) == len(usual) - 12
    text = PLAIN.replace("[regions]", f"[regions]\n{alias}")
    assert run(tmp_path, text, areas=areas, regions=regions).estimates["income_pc"].tolist() == pytest.approx(
        usual["income_pc"].tolist(), rel=1e-4
    )
    with warned("no_effect"):
        run(tmp_path, text)


@pytest.mark.parametrize("years", ["{}-01-01/P1Y", "V{}", "V{} across"])
def test_one_file_of_several_levels_gives_the_regions_and_the_reference(tmp_path, usual, years):
    areas = AREAS.assign(area="E060" + AREAS["area"], region="TL" + AREAS["region"])
    incomes = pd.concat(
        [REGIONS.assign(area="TL" + REGIONS["region"]), TRUTH.assign(area="E060" + TRUTH["area"])]
    )
    incomes = incomes.assign(year=incomes["year"].map(years.removesuffix(" across").format))[
        ["area", "year", "income_pc"]
    ]
    text = PLAIN.replace('"regions.csv"\nid = "region"', '"all.csv"\nid = "area"') + income_table(
        "reference", "all"
    )
    if "across" in years:
        incomes = incomes.pivot(index="area", columns="year", values="income_pc").reset_index()
        text = text.replace('"income_pc"', '"value"')
    with warned("rows_of_other_levels"):
        run(tmp_path, text.partition("[reference]")[0], areas=areas, all=incomes)
    result = run(tmp_path, text, areas=areas, all=incomes)
    assert_same_figures(result.estimates, usual)
    assert result.left_out.empty
    assert result.validation.overall["n"].iloc[0] == len(LOOKUP)


def test_the_variables_of_a_questionnaire_are_no_years(tmp_path):
    (tmp_path / "t.csv").write_text("code,V1028,V2007,V2009\n01001,1,2,3\n01002,4,5,6\n")
    assert si.read_table(tmp_path / "t.csv").columns.tolist() == ["code", "V1028", "V2007", "V2009"]
