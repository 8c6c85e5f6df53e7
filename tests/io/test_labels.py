"""Units, strata and covariates come back beside the counts, as text and as numbers."""

import numpy as np
import pytest
from support.made_up_tables import read
from support.saved_files import saved

from poisson_eb.io.counts.header import Wanted
from poisson_eb.io.counts.reader import CountTable
from poisson_eb.io.table import Layout


def only_chunk(folder, content, **wanted):
    table = CountTable(saved(folder, content), Layout(), Wanted(**wanted))
    (chunk,) = table.values()
    return table.header, chunk


def test_a_covariate_is_signed_and_a_word_stays_beside_its_nan(tmp_path):
    content = "n;x\n1;-2,5\n2;1.234,5\n3;high\n4;\n5;NA\n6;7 p\n"
    _, chunk = only_chunk(tmp_path, content, count="n", covariates=("X",), missing=("NA",))
    assert chunk.labels["X"] == ["-2,5", "1.234,5", "high", "", "", "7 p"]
    np.testing.assert_array_equal(chunk.covariates["X"], [-2.5, 1234.5, *[np.nan] * 3, 7])


def test_an_ambiguous_covariate_is_refused(tmp_path):
    with pytest.raises(ValueError, match=r"row 2, column 'x': '1\.234' is ambiguous"):
        only_chunk(tmp_path, "n\tx\n1\t1.234\n", count="n", covariates=("x",))


def test_a_column_wins_over_a_logarithm(tmp_path):
    wanted = {"count": "n", "exposure": "e", "covariates": ("log(e)", "log(x)")}
    header, chunk = only_chunk(tmp_path, "Title\nn,e,x,log(x)\n1,20,3,-4\n", **wanted)
    assert header.functions == {"log(e)": "log"} and header.name_of("log(e)") == "e"
    assert [values[0] for values in chunk.covariates.values()] == [20, -4]


def test_merged_units_are_filled_across_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("poisson_eb.io.counts.rows.MAX_CHUNK_ROWS", 5)
    content = "u,n\nA,1\n,2\n,9\nB,4\n,5\n,7\n"
    assert read(tmp_path, content, count="n", unit=("u",)).groups == list("AAABBB")


def test_each_event_counts_once_and_notes_do_not(tmp_path):
    content = "day,site\n1,Total\n2,B\nday,site\n3,B\n\nSource: an office\n"
    found = read(tmp_path, content, unit=("site",), count_rows=True, truncated_below=2)
    assert found.counts == [1, 1, 1] and "rows from 7 on are notes" in found.notes


def test_a_covariate_may_be_negative_as_accountants_write_it(tmp_path):
    _, chunk = only_chunk(tmp_path, "n,x\n1,(2.5)\n2,3.5-\n3,4\n", count="n", covariates=("x",))
    assert chunk.covariates["x"].tolist() == [-2.5, -3.5, 4]


def test_a_unit_keeps_its_first_spelling(tmp_path):
    content = "u,n\n№ 5 ,1\nNo 5,2\nB,4\n"
    assert read(tmp_path, content, count="n", unit=("u",)).groups == ["№ 5", "№ 5", "B"]
