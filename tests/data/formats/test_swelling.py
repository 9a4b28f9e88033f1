"""Small files that would unpack to gigabytes."""

import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from forecast_ad import InputError, read

LONG = "word " * 6000
MAIN = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'


def packed(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def xlsx(folder, rows):
    return packed(
        folder / "log.xlsx",
        {
            "xl/workbook.xml": f"<workbook {MAIN}/>",
            "xl/sharedStrings.xml": f"<sst {MAIN}><si><t>a</t></si><si><t>{LONG}</t></si></sst>",
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        },
    )


def test_an_ods_row_that_repeats_a_long_text(tmp_path):
    row = f"""<table:table-row table:number-rows-repeated="1000000"><table:table-cell
        office:value-type="string"><text:p>{LONG}</text:p></table:table-cell></table:table-row>"""
    path = packed(tmp_path / "log.ods", {"content.xml": f"<table:table>{row}</table:table>"})
    with pytest.raises(InputError, match=r"cells of log\.ods unpack to over"):
        read(path)


def test_an_xlsx_text_that_many_cells_share(tmp_path):
    rows = "".join(f'<row><c r="A{n}" t="s"><v>1</v></c></row>' for n in range(1, 100_001))
    with pytest.raises(InputError, match=r"cells of log\.xlsx unpack to over"):
        read(xlsx(tmp_path, rows))


def test_an_xlsx_with_a_stray_cell_in_its_last_row(tmp_path):
    rows = '<row><c r="AN1"><v>1</v></c></row><row><c r="A1048576"><v>1</v></c></row>'
    with pytest.raises(InputError, match="reaches to column 40 and row 1,048,576"):
        read(xlsx(tmp_path, rows))


@pytest.mark.parametrize("nested", [False, True])
def test_a_parquet_text_that_many_rows_share(tmp_path, nested):
    text = pa.DictionaryArray.from_arrays(np.zeros(20_000, np.int32), [LONG * 33])
    text = pa.StructArray.from_arrays([text], ["text"]) if nested else text
    table = pa.table({"rating": [5] * 20_000, "time": np.arange(20_000), "review": text})
    pq.write_table(table, tmp_path / "log.parquet", store_schema=False)
    with pytest.raises(InputError, match=r"cells of log\.parquet unpack to over"):
        read(tmp_path / "log.parquet")
