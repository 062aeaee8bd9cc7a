"""Vendors' layouts: read rightly without keys, or refused with the keys that read them."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lab_files import (
    GROUPS,
    MEASURED,
    SAMPLES,
    assert_measured,
    by_feature,
    by_sample,
    load,
    load_view,
    tabbed,
    workbook,
    write,
)

from coopfit import DataWarning, InputError
from coopfit.study.config.load import load_spec
from coopfit.study.dataset.load import load_dataset, load_views
from coopfit.study.init import write_config

pytestmark = pytest.mark.filterwarnings("error::coopfit.errors.DataWarning")

RECIPES = (Path(__file__).parents[3] / "docs" / "recipes.md").read_text(encoding="utf-8")


def named(pattern):
    return [pattern.format(id_) for id_ in SAMPLES]


def in_long_form(row):
    return [row(id_, name, MEASURED.loc[id_, name]) for name in MEASURED for id_ in SAMPLES]


def metabolon(*top):
    return [
        *([None, None, None, *row] for row in top),
        ["PATHWAY SORTORDER", "BIOCHEMICAL", "MASS", "Group   HMDB", *GROUPS],
        *by_feature(lambda name: [10 + ord(name[0]), name, 88.04, None]),
    ]


WITHOUT_KEYS = {
    "Metabolon": metabolon(["SAMPLE NAME", *SAMPLES], ["BOX", *[1] * 12]),
    "Metabolon, the client's IDs second": metabolon(
        ["SAMPLE NAME", *named("LAB-{}0")], ["CLIENT IDENTIFIER", *SAMPLES]
    ),
    "Metabolon under a title": [["Table 2"], [], *metabolon(["SAMPLE NAME", *SAMPLES])],
    "Metabolon with a note in the corner": [
        ["Project 7", None, None, "SAMPLE NAME", *SAMPLES],
        *metabolon(["BOX", *[1] * 12]),
    ],
    "annotation above the IDs": [
        [None, "Batch", *[1, 2] * 6],
        [None, "Sex", *["F", "M"] * 6],
        ["Compound", "Pathway", *SAMPLES],
        *by_feature(lambda name: [name, "Lipid"]),
    ],
    "SomaScan as a sheet": [
        [None, None, "SeqId", *MEASURED],
        [None, None, "Dilution", 20, 0.5, 20],
        ["SampleId", "Age", None],
        *by_sample(lambda id_: [id_, 40 + int(id_[1:]) // 2, None]),
    ],
    "MetaboAnalyst": [["Samples", *SAMPLES], ["Label", *GROUPS], *by_feature()],
    "MetaboAnalyst, coded": [["Samples", *SAMPLES], ["Class", *[0, 1] * 6], *by_feature()],
    "MetaboLights": [
        ["database_identifier", "metabolite_identification", "retention_time", *SAMPLES],
        *by_feature(lambda name: ["CHEBI:1" if name == "ALB" else None, name, 3.5]),
    ],
    "a row counter, and a plate": [
        ["Idx", "Sample", *MEASURED, "Plate ID"],
        *by_sample(lambda id_: [int(id_[1:]), id_], lambda id_: ["P1"]),
    ],
    "numbered features": [["No.", "Name", *SAMPLES], *by_feature(lambda n: ["ACI".index(n[0]), n])],
}
WITH_KEYS = {
    "featureCounts": [
        ["Geneid", "Chr", "Length", *named("/data/run 2/{}.bam")],
        *by_feature(lambda name: [name, "1;1", 80]),
    ],
    "DIA-NN": [
        ["Protein.Group", "Genes", "N.Sequences", *named("D:\\raw\\{}.raw")],
        *by_feature(lambda name: [name, name.lower(), 4]),
    ],
    "MaxQuant": [
        [
            "Protein IDs",
            "Intensity",
            *named("Intensity {}"),
            *named("LFQ intensity {}"),
            "Reverse",
            "Potential contaminant",
            "Only identified by site",
        ],
        *by_feature(lambda name: [name, 9, *[0] * 12], lambda name: [None] * 3),
        ["REV__1", *[5] * 25, "+", None, "+"],
        ["CON__2", *[5] * 25, None, "+", None],
    ],
    "Proteome Discoverer": [
        [
            "Accession",
            *(
                f"{kind}: F{id_[2]}: Sample, {id_}"
                for kind in ("Abundance", "Abundances (Normalized)")
                for id_ in SAMPLES
            ),
        ],
        *by_feature(lambda name: [name, *[7.5] * 12]),
    ],
    "HUMAnN": [["# Gene Family", *named("{}_Abundance-RPKs")], *by_feature()],
    "sequencer's suffixes": [
        ["name", *MEASURED],
        *by_sample(lambda id_: [f"{id_}_S{int(id_[1:]) + 7}_L001"]),
    ],
    "Olink": [
        ["SampleID", "Index", "OlinkID", "Assay", "MissingFreq", "LOD", "NPX"],
        *in_long_form(lambda s, f, v: [s, int(s[1:]), f"OID{f}", f, len(f) / 10, ord(f[0]), v]),
        *[["CONTROL_SAMPLE", 95, "OIDALB", "ALB", 0.3, 65, npx] for npx in (1.5, 2.5)],
    ],
    "Olink, wide": [
        ["Project 7", "Olink NPX Manager"],
        ["Panel", *["Inflammation"] * 3, None],
        ["Assay", *MEASURED, "QC Warning"],
        ["OlinkID", "OID1", "OID2", "OID3", None],
        [],
        *by_sample(after=lambda id_: ["Pass"]),
        [],
        ["LOD", 1.5, 0.5, 0.5, None],
        ["Missing Data freq.", "0%", "3%", "0%", None],
    ],
    "DIA-NN's report": [
        ["Run", "Protein.Group", "Precursor.Id", "Q.Value", "PG.MaxLFQ"],
        *in_long_form(lambda s, f, v: [f"dia_{s}", f, f"{f}K2", v / 1e4, v]),
        *in_long_form(lambda s, f, v: [f"dia_{s}", f, f"{f}R3", v / 1e5, v]),
    ],
    "tidy": [["who", "what", "amount"], *in_long_form(lambda *row: list(row))],
    "Nightingale": [
        ["Sample id", *MEASURED],
        ["Unit", "g/l", "mg/l", "ng/l"],
        ["Success %", 1, 0.9, 1],
        *by_sample(),
    ],
}


def saved(folder, rows, suffix):
    if suffix == "xlsx":
        return workbook(folder / "v.xlsx", Results=rows)
    width = max(map(len, rows))
    cells = (
        [*("" if cell is None else cell for cell in row), *[""] * width][:width] for row in rows
    )
    return write(folder / "v.tsv", tabbed(*cells))


@pytest.mark.parametrize("suffix", ["tsv", "xlsx"])
@pytest.mark.parametrize("vendor", WITHOUT_KEYS)
def test_annotation_is_told_from_features_without_keys(tmp_path, vendor, suffix):
    path = saved(tmp_path, WITHOUT_KEYS[vendor], suffix)
    data = load_view(path)
    assert_measured(data)
    new = load_views({"v": path}, data.provenance, {})
    pd.testing.assert_frame_equal(new["v"], data.X["v"])


@pytest.mark.parametrize("suffix", ["tsv", "xlsx"])
@pytest.mark.parametrize("vendor", WITH_KEYS)
def test_a_refusal_gives_the_keys_that_read_the_file_and_new_ones(tmp_path, vendor, suffix):
    path = saved(tmp_path, WITH_KEYS[vendor], suffix)
    with pytest.raises(InputError, match="It seems to need these keys") as refusal:
        load_view(path)
    data = load_view(path, "\n".join(re.findall(r"(?m)^  \w+: .*", str(refusal.value))))
    assert_measured(data)
    new = load_views({"v": path}, data.provenance, {})
    pd.testing.assert_frame_equal(new["v"], data.X["v"])


@pytest.mark.parametrize("vendor", [*WITHOUT_KEYS, *WITH_KEYS])
def test_init_writes_the_keys(tmp_path, vendor):
    saved(tmp_path, (WITHOUT_KEYS | WITH_KEYS)[vendor], "tsv")
    write(tmp_path / "outcome.csv", pd.DataFrame({"group": GROUPS}, SAMPLES))
    with warnings.catch_warnings(action="ignore", category=DataWarning):  # of each choice
        config = write_config([tmp_path], tmp_path / "c.yaml")
    assert_measured(load_dataset(load_spec(config)))


@pytest.mark.parametrize("vendor", re.findall(r"(?m)^## (.*)\n[^#]*?```yaml\npath:", RECIPES))
def test_each_recipe_of_the_docs_reads_its_vendors_file(tmp_path, vendor):
    keys = re.search(rf"(?s)## {vendor}\n.*?```yaml\npath: .*?\n(.*?)```", RECIPES)[1]
    rows = (WITHOUT_KEYS | WITH_KEYS | {"SomaScan": WITHOUT_KEYS["SomaScan as a sheet"]})[vendor]
    path = saved(tmp_path, rows, "xlsx")
    assert_measured(load_view(path, re.sub("sheet: .*", "sheet: Results", keys)))


def test_the_outcome_may_be_a_row_above_features_in_rows(tmp_path):
    for vendor, row in {"MetaboAnalyst": "Label", "Metabolon": "Group"}.items():
        path = saved(tmp_path, WITHOUT_KEYS[vendor], "tsv")
        data = load_view(path, outcome=f"path: v.tsv, column: {row}")
        assert_measured(data)
        assert data.y.tolist() == GROUPS


def test_rows_of_text_above_a_large_matrix_are_annotation_under_any_name(tmp_path):
    genes = [[f"g{row}", *np.arange(12) + row / 2] for row in range(20)]
    top = [["gene", *SAMPLES], ["Sex", *"FM" * 6], ["Age", *range(12)], ["Diagnosis", *GROUPS]]
    data = load_view(saved(tmp_path, top + genes, "tsv"))
    assert list(data.X["v"]) == [row[0] for row in genes]
    assert "'Sex', 'Age', 'Diagnosis'" in " ".join(data.summary())


def test_categories_in_rows_are_read_in_new_files_too(tmp_path):
    calls = [["arm", "NAME", *SAMPLES], ["1p", "1p status", *["Gain", "Loss"] * 6]]
    path = saved(tmp_path, [*calls, ["1q", "1q status", *["Loss"] * 12]], "tsv")
    new = load_views({"v": path}, load_view(path).provenance, {})
    assert list(new.ids) == SAMPLES and list(new["v"]["1p"]) == calls[1][2:]


def test_a_mismatch_shows_the_header_and_the_first_column(tmp_path):
    path = write(tmp_path / "v.csv", MEASURED.set_axis(named("T{}")).T)
    with pytest.raises(InputError, match="header has .*'TS01'.*rows are named 'ALB'.*has 'S01'"):
        load_view(path)


def test_a_rewrite_that_merges_two_ids_is_an_error(tmp_path):
    path = write(tmp_path / "v.csv", MEASURED.set_axis(["S02_b", *named("{}_a")[1:]]))
    with pytest.raises(InputError, match="makes 'S02' of both 'S02_b' and 'S02_a'"):
        load_view(path, "id_pattern: '{id}_*'")


def test_other_endpoints_among_the_features_are_pointed_out(tmp_path):
    with pytest.warns(DataWarning, match="'DFS_MONTHS' record what happened later"):
        load_view(write(tmp_path / "v.csv", MEASURED.assign(DFS_MONTHS=2.5)))


def test_flagged_features_are_not_kept_in_silence(tmp_path):
    with pytest.warns(DataWarning, match="marked '.' in 'Reverse'.*`drop_rows"):
        load_view(saved(tmp_path, WITH_KEYS["MaxQuant"], "tsv"), "id_pattern: LFQ intensity {id}")


def test_counted_rows_are_found_by_their_text_in_new_files(tmp_path):
    header, units = ["id", *MEASURED], ["Unit", "g/l", "mg/l", "ng/l"]
    rows = [header, units, *by_sample(), ["Mean", 1, 2, 3]]
    data = load_view(write(tmp_path / "v.tsv", tabbed(*rows)), "skip_rows: 1\nend_at: 15")
    assert_measured(data)
    longer = write(tmp_path / "new.tsv", tabbed(*rows[:-1], ["S13", 1, 2, 3], rows[-1]))
    assert list(load_views({"v": longer}, data.provenance, {}).ids) == [*SAMPLES, "S13"]
    with pytest.warns(DataWarning, match="read without `end_at`, `skip_rows`"):
        plain = load_views({"v": write(tmp_path / "new.csv", MEASURED)}, data.provenance, {})
    assert list(plain.ids) == SAMPLES


LONG = "long: {sample: id, feature: gene, value: n}"


@settings(max_examples=10)
@given(st.permutations(range(36)), st.integers(0, 2), st.booleans())
def test_a_long_table_equals_pandas_pivot(tmp_path_factory, order, absent, zero):
    rows = pd.DataFrame(in_long_form(lambda *row: row), columns=["id", "gene", "n"])
    rows = rows.iloc[order[absent:]]
    path = write(tmp_path_factory.mktemp("long") / "v.csv", rows.to_csv(index=False))
    found = load_view(path, LONG.replace("}", ", absent: zero}") if zero else LONG).X["v"]
    expected = rows.pivot(index="id", columns="gene", values="n")
    np.testing.assert_array_equal(found[list(MEASURED)], expected.fillna(0) if zero else expected)


@pytest.mark.parametrize(
    ("last", "keys", "message"),
    [
        (["S01", "ALB", 7], LONG, "'S01' has two values of 'ALB': 1.5 and 7"),
        (["S01", "TNF", "<LOD"], LONG, "'<LOD' in row 'S01', column 'TNF'"),
        (["S01", "ALB", 1.5], LONG.replace(", value: n", ""), "Name `long.value`"),
        (["S01", "ALB", 1.5], LONG.replace("gene", "gen"), "`long.feature`.*Did you mean 'gene'"),
        (["S01", "ALB", 1.5], "drop_rows: {gene: '*'}", "marks all its rows"),
        (["S01", "ALB", 1.5], "end_at: Total", "no line starts with the cell 'Total'"),
        (["S01", "ALB", 1.5], "id_pattern: '{id}_{id}'", "write {id} once"),
    ],
)
def test_keys_that_do_not_fit_are_explained(tmp_path, last, keys, message):
    rows = [["id", "gene", "n"], *in_long_form(lambda *row: row), last]
    with pytest.raises(InputError, match=message):
        load_view(write(tmp_path / "v.tsv", tabbed(*rows)), keys)


def test_repeated_measures_are_not_taken_for_a_long_table(tmp_path):
    visits = pd.concat([MEASURED.assign(visit="first"), MEASURED.add(1).assign(visit="second")])
    with pytest.raises(InputError, match='`row_id: ."", "visit".`, and tie .* set `pool: auto`'):
        load_view(write(tmp_path / "v.csv", visits))


def test_new_events_have_zeros_for_absent_features_and_samples(tmp_path):
    config = (
        "outcome: y.csv\nviews: {a: a.csv, v: {path: v.csv, long: {sample: id, feature: code}}}"
    )
    data = load(tmp_path, config, a=MEASURED, y=MEASURED[["CRP"]], v="id,code\nS01,I10\nS02,E11\n")
    events = write(tmp_path / "new.csv", "id,code\nS03,E11\nS03,C50\nS04,C50\n")
    with pytest.warns(DataWarning, match="no row for 10 sample"):
        new = load_views({"a": tmp_path / "a.csv", "v": events}, data.provenance, {})
    assert list(new.ids) == SAMPLES
    assert new["v"].to_dict("list") == {"I10": [0] * 12, "E11": [0, 0, 1] + [0] * 9}


NUMBERED = pd.DataFrame({"y": np.arange(12) / 8}, pd.RangeIndex(1, 13, name="id"))


@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"Idx": range(1, 13), "Name": named("M{}"), "RSD": 2.5}),
        pd.DataFrame({"": range(1, 13), "sample": named("M{}"), "RSD": 2.5}),
        pd.DataFrame({"Entrez_Gene_Id": range(1, 13), "A": 1.5, "B": 2.5}),
    ],
)
def test_row_counters_and_gene_numbers_are_not_sample_ids(tmp_path, table):
    with pytest.raises(InputError, match="none of its sample IDs"):
        load(tmp_path, "outcome: y.csv\nviews: {v: v.csv}", y=NUMBERED, v=table.to_csv(index=False))


def test_files_with_nothing_but_row_numbers_are_joined_with_a_warning(tmp_path):
    files = {"y": NUMBERED.reset_index(drop=True), "v": MEASURED.reset_index(drop=True)}
    with pytest.warns(DataWarning, match="row numbers and no sample IDs"):
        assert len(load(tmp_path, "outcome: y.csv\nviews: {v: v.csv}", **files).X) == 12


DAYS = pd.to_datetime(["2020-01-31", "2021-03-02", "2021-11-12", "2019-07-04", "2020-02-09"])
SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%B %d, %Y", "%d%b%Y", "%Y%m%d"]
SPELLINGS += [
    "%Y-%m-%dT%H:%M:%SZ",
    "%d/%m/%Y %H:%M",
    "%Y/%m",
    "%b-%y",
    "%a, %d %b %Y",
    "%d. März %Y",
]


@pytest.mark.parametrize("spelling", [*SPELLINGS, "serial"])
def test_dates_are_neither_features_nor_times_in_any_spelling(tmp_path, spelling):
    days = (DAYS - pd.Timestamp("1899-12-30")).days
    name = "visit_date" if spelling == "serial" else "seen"
    cells = np.resize(days if spelling == "serial" else DAYS.strftime(spelling), 12)
    path = write(tmp_path / "v.csv", MEASURED.assign(**{name: cells}))
    with pytest.warns(DataWarning, match=f"dates were left out: '{name}'"):
        assert_measured(load_view(path))
    assert load_view(path, f"categorical: {name}").X["v"][name].nunique() == 5
    write(tmp_path / "t.csv", pd.DataFrame({name: cells, "dead": [0, 1] * 6}, SAMPLES))
    with pytest.raises(InputError, match="holds dates"):
        load_view(path, f"drop: {name}", f"path: t.csv, time: {name}, event: dead")
