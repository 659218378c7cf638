"""A table, as people save it, gives the clean file's frame or an error that names the place."""

import gzip
import io
import sys
import warnings
import zipfile

import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import hierlasso
from hierlasso import ArgumentError, DataError, HierLassoWarning, read_table

CLEAN = pd.DataFrame(
    {
        "Wärme": [150.5, 1160.25, 170.0, -180.75, 190.5],
        "time": [10, 20, 30, 40, 50],
        "alloy": ["steel", "fer forgé", "tin, cast", "steel", "None"],
        "yield": [0.125, None, 3.5, 4.25, 5.0],
    }
)
TEXT = CLEAN.to_csv(index=False)
HEADER, _, BODY = TEXT.partition("\n")
EUROPEAN = CLEAN.to_csv(index=False, sep=";", decimal=",")
ROWS = [list(CLEAN), *CLEAN.astype(object).where(CLEAN.notna(), None).to_numpy().tolist()]

# Each form, and what must be reported.
FORMS = {
    "clean": (TEXT, ""),
    "tabs": (CLEAN.to_csv(index=False, sep="\t"), ""),
    "bars": (CLEAN.to_csv(index=False, sep="|"), ""),
    "spaces": (CLEAN.to_csv(index=False, sep=" ", na_rep="NA"), ""),
    "decimal commas": (EUROPEAN, ""),
    "thousands": (EUROPEAN.replace("1160,25", "1.160,25"), ""),
    "quoted commas": (CLEAN.to_csv(index=False, decimal=","), ""),
    "declared": ("sep=;\r\n" + EUROPEAN, ""),
    "mark": (TEXT.encode("utf-8-sig"), ""),
    "utf-16": (TEXT.encode("utf-16"), ""),
    "utf-16 without its mark": (TEXT.encode("utf-16-le"), ""),
    "windows": (EUROPEAN.replace("\n", "\r\n").encode("cp1252"), ""),
    "old mac": (TEXT.replace("\n", "\r"), ""),
    "gzip": (gzip.compress(TEXT.encode()), ""),
    "empty rows": (f"\n{HEADER}\n,,,\n{BODY}\n,,,\n", ""),
    "empty columns": ("".join(f",{line},,\n" for line in TEXT.splitlines()), ""),
    "titles": (
        f"Trial 7, second batch\nDate:,2024-03-01,,\n\n{TEXT}",
        "above the header in line 4",
    ),
    "units": (f"{HEADER}\n°C,min,,%\n{BODY}", "units in line 2"),
    "footnote": (f"{TEXT}\nMeasured twice\n", "in line 8"),
    "totals": (f"{TEXT}Total,150,,12.9\nMean,30,,3.2\n", "totals in line 7, line 8"),
    "accountants": (TEXT.replace("-180.75", "(180.75)"), "as -180.75"),
    "full width": (TEXT.replace("170.0", "１７０．０"), "as 170.0"),  # noqa: RUF001
    "row numbers": (CLEAN.to_csv(), "row numbers"),
}


def read(tmp_path, content, sheet=None):
    (path := tmp_path / "table").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    with warnings.catch_warnings(action="ignore", category=HierLassoWarning):
        return read_table(path, sheet)


def workbook(edit=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize("form", FORMS)
def test_text_gives_the_clean_table(tmp_path, form):
    content, note = FORMS[form]
    assert_frame_equal(table := read(tmp_path, content), CLEAN)
    assert len(table.attrs["notes"]) == bool(note) and note in "".join(table.attrs["notes"])


def test_other_alphabets_in_their_code_pages(tmp_path):
    text = "температура;материал\n1,5;сталь нержавеющая\n2,5;чугун серый\n3,5;бронза\n"
    assert_frame_equal(read(tmp_path, text.encode("cp1251")), read(tmp_path, text))


def test_workbooks_and_parquet(tmp_path):
    titled = [["Trial 7"], [], *([None, None, *row] for row in ROWS)]
    assert_frame_equal(read(tmp_path, workbook(About=[["Ask the lab"]], Runs=titled)), CLEAN)
    assert_frame_equal(read(tmp_path, CLEAN.to_parquet()), CLEAN)
    both = workbook(First=ROWS[:4], Second=ROWS)
    assert_frame_equal(read(tmp_path, both, "Second"), CLEAN)
    with pytest.raises(DataError, match=r"several tables.*First.*Second"):
        read(tmp_path, both)
    with pytest.raises(ArgumentError, match="no sheet 'Third'"):
        read(tmp_path, both, "Third")
    merged = workbook(lambda sheet: sheet.merge_cells("C2:C3"), Runs=ROWS)
    assert read(tmp_path, merged).alloy[:2].tolist() == ["steel", "steel"]


REFUSED = {
    "is empty": "\n\n",
    "no rows below": HEADER,
    "no header: line 1": "1,2,3\n4,5,6\n7,8,9\n",
    "line 1 and line 2 both look like names": f"{HEADER}\nhot,slow,metal,gain\n{BODY}",
    "line 7": TEXT + "1,2,tin,4,5\n",
    "line 4.*quotes": TEXT.replace('cast"', "cast"),
    "ambiguous.*line 2": "a;b\n1,250;1\n2,500;2\n3,750;3\n",
    "cell B3 has no value": workbook(Runs=[["a", "b"], [1, 2], [3, "=A3*2"]]),
    "not a workbook that can be read": workbook(Runs=ROWS)[:-200],
    "old .xls": bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600),
    "cut short": CLEAN.to_parquet()[:-20],
    "not text in one encoding": b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_ambiguous_or_damaged_is_refused(tmp_path, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, REFUSED[message])


def test_the_limit_holds_for_the_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr("hierlasso.data.files.grid.MOST_BYTES", 2**20)
    with zipfile.ZipFile(
        file := io.BytesIO(workbook(Runs=ROWS)), "a", zipfile.ZIP_DEFLATED
    ) as book:
        book.writestr("xl/padding.xml", bytes(2**21))
    for content in (file.getvalue(), gzip.compress(b"1,2\n" * 2**19), b"1,2\n" * 2**19):
        with pytest.raises(DataError, match="too large"):
            read(tmp_path, content)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    content = CLEAN.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match="'parquet' extra"):
        read(tmp_path, content)


def test_fit_and_predict_take_a_path_and_warn_of_what_was_skipped(tmp_path, data):
    (path := tmp_path / "runs.csv").write_text(
        "Runs\n" + data.to_csv(index=False, sep=";", decimal=",")
    )
    with pytest.warns(HierLassoWarning, match="above the header"):
        found = hierlasso.fit("y ~ a*b + g", path, lam=1.0).predict(str(path))
    assert_allclose(found, hierlasso.fit("y ~ a*b + g", data, lam=1.0).predict(data))
