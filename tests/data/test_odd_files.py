"""Unusual and damaged files, and what the user is told of them."""

import gzip
import re
import shlex
import uuid
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from forecast_ad import InputError, read
from tests.data.exports import (
    CELLS,
    ROWS,
    SIZE,
    assert_read,
    plain_log,
    write,
)

pytestmark = pytest.mark.usefixtures("here")


def test_parquet_of_unusual_types_and_a_glob_over_partitions(caplog):
    ids = [uuid.UUID(int=n) for n in (1, 2)]
    table = {
        "user": pa.array([one.bytes for one in ids], pa.uuid()),
        "title": pa.array(["Kettle"] * 2, pa.string_view()),
        "rating": [5, 4],
        "time": np.array(["2024-03-14", "9999-12-31"], "datetime64[us]"),
    }
    Path("hv/item=a").mkdir(parents=True)
    pq.write_table(pa.table(table), "hv/item=a/0.parquet", use_deprecated_int96_timestamps=True)
    assert read("hv/*/*.parquet")[["user", "item", "title"]].to_numpy().tolist() == [
        [str(ids[0]), "a", "Kettle"]
    ]
    assert "1 row: time missing" in caplog.text


def test_odd_ids():
    lines = " / ".join(['{"user": NaN, "rating": 5, "time": 1710406800}'] * 2)
    assert len(read(write(lines))) == 2
    frame = pd.DataFrame({"user": [1e19, 2e19], "rating": 5, "time": 1710406800})
    assert read(frame)["user"].nunique() == 2


def test_a_workbook_with_sheets_merged_cells_formulas_and_far_colours(caplog):
    book = openpyxl.Workbook()
    book.active.append(["user", "item", "rating", "time"])
    book.active.sheet_state = "hidden"
    for month in (1, 2):
        sheet = book.create_sheet(f"month {month}")
        for line in (
            ["user", "item", "rating", "time"],
            ["a", "kettle", 5, f"2024-0{month}-20"],
            ["=A2", None, 4, f"2024-0{month}-21"],
        ):
            sheet.append(line)
        sheet.merge_cells("B2:B3")
        sheet["XFD1048576"].fill = openpyxl.styles.PatternFill("solid", fgColor="FF0000")
    book.create_sheet("notes").append(["Made by us"])
    book.active = 1
    book.save("log.xlsx")
    assert read("log.xlsx")["item"].tolist() == ["kettle"] * 4
    for words in ("Sheet (hidden), notes", "formulas in log.xlsx have no stored value"):
        assert words in caplog.text
    sheet["XFD1048576"] = 1
    book.save("log.xlsx")
    with pytest.raises(InputError, match="the limit is"):
        read("log.xlsx")


@pytest.mark.parametrize(
    ("member", "change", "error"),
    [
        (
            "xl/worksheets/sheet1.xml",
            lambda xml: re.sub(rb'ref="A1:\w+"', b'ref="A1:B3"', xml),
            None,
        ),
        ("xl/styles.xml", lambda xml: xml.replace(b"</fills>", b"<fill/></fills>"), None),
        ("xl/worksheets/sheet1.xml", lambda xml: xml[:900], "cut short"),
    ],
)
def test_a_workbook_that_another_program_wrote_badly(member, change, error):
    plain_log().to_excel("good.xlsx", index=False)
    with zipfile.ZipFile("good.xlsx") as good, zipfile.ZipFile("log.xlsx", "w") as bad:
        for name in good.namelist():
            bad.writestr(name, change(good.read(name)) if name == member else good.read(name))
    if not error:
        assert_read("log.xlsx")
        return
    with pytest.raises(InputError, match=error):
        read("log.xlsx")


def test_a_folder_reads_each_file_or_names_it(caplog):
    parts = [plain_log()[n : n + 4].to_csv(index=False).encode() for n in range(0, SIZE, 4)]
    for name, part in zip(
        ["_may.csv", "licensed_games.csv", "ratings.2023.csv"], parts, strict=False
    ):
        write(part, f"d/{name}")
    write(pa.compress(parts[3], "zstd", asbytes=True), "d/feb.csv.zst")
    for name, part in (("mar", parts[4]), ("apr", parts[5])):
        with zipfile.ZipFile(f"d/{name}.zip", "w") as archive:
            archive.writestr("log.csv", part)
    (
        write("", "d/empty.csv"),
        write("?", "d/notes.pdf"),
        write("time,rating / 2024-01-01,5", "d/z.csv"),
    )
    assert len(read("d")) == SIZE + 1
    for words in ("as empty: empty.csv", "endings: notes.pdf", "No user column in z.csv"):
        assert words in caplog.text
    assert len(read("d/*.zip")) == 8


def test_a_stray_nul_in_a_review_does_not_make_the_file_binary():
    text = plain_log().assign(text=CELLS["text"]).to_csv(index=False)
    assert_read(write(text.replace("day 0", "day\0").encode()))


def test_stray_quotes_in_a_tsv():
    lines = [
        "time\trating\ttext",
        '2024-03-14\t5\t"Great phone',
        "2024-03-15\t1\tbad",
        '2024-03-16\t2\tonly 5"',
    ]
    assert read(write("\n".join(lines), "log.tsv"))["rating"].tolist() == [5, 1, 2]


@pytest.mark.parametrize(("offset", "byte"), [(8, 1), (10, 9), (None, None)])
def test_an_encrypted_deflate64_or_damaged_zip(offset, byte):
    with zipfile.ZipFile("log.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("log.csv", plain_log().to_csv())
    data = bytearray(Path("log.zip").read_bytes())
    data[data.index(b"PK\x01\x02") + offset if offset else 60] = byte or 255
    with pytest.raises(InputError, match=r"Unpack it first|damaged"):
        read(write(bytes(data), "log.zip"))


@pytest.mark.parametrize("line", [b"\n", b" \r\n", b",\n"])
def test_endless_blank_lines_are_refused_at_once(line):
    with pytest.raises(InputError, match="blank lines"):
        read(write(gzip.compress(b"time,value\n" + line * 20_000_000, 1), "log.gz"))


@pytest.mark.parametrize(
    "text",
    [
        "date,name,text,points / 2024-03-14,a,Fine by me all in all,70 / "
        "2024-03-15,b,Not what I had hoped,20",
        "time,rating,rating / 2024-03-14,5,4",
        "time,value / 03/04/2021,1",
        "time,value / 240314,1",
        "time,value / 44259,1",
        "time,value / 2024-03-14 09:00 IST,1",
        'time,value / 2024-03-14,"1,234"',
        "time,rating / " + " / ".join(f"2024-03-14,{n if n < 3 else '?'}" for n in range(20)),
        "time,rating,line's name,other name / "
        + " / ".join(f"2024-03-14,{n % 5 + 1},red{n % 2},big{n % 3}" for n in range(30)),
        "date,customer,requests / " + " / ".join(f"2024-03-{n + 1:02},a,{n * 90}" for n in ROWS),
    ],
    ids=range(10),
)
def test_advice_works_when_it_is_pasted(run, text):
    code, _, err = run("inspect", write(text))
    flags = re.findall(r"--[a-z-]+ (?:'.*?'(?= |$)|\S+)", err.strip())
    flags = [
        flag.rstrip(",") if "decimal" not in flag else flag for flag in flags if "NAME" not in flag
    ]
    assert code == 2
    assert flags
    assert [run("inspect", "log.csv", *shlex.split(flag))[0] for flag in flags] == [0] * len(flags)


def test_every_command_states_its_reading_and_escapes_stay_text(run):
    plain_log().rename(columns={"user": "user\x1b"}).to_csv("log\x1b.csv", index=False)
    for command in ("detect --out out", "train --out model", "inspect"):
        code, out, err = run(*command.split(), "log\x1b.csv")
        assert (code, "\x1b" in out + err) == (0, False)
        assert "user = user?, item = item" in out + err
    assert "Person 4  thing-a" in out
    assert "\x1b" not in run("inspect", write("a\x1b[2J,b / x,y"))[2]


@pytest.mark.parametrize(
    "command",
    [
        "detect d --out out --scores d/a.csv", "inspect d --skipped d/a.csv",
        "inject d/*.csv --out d/a.csv", "detect d/suspects.csv --out d",
    ],
)  # fmt: skip
def test_an_output_never_replaces_a_part_of_the_input(run, command):
    names = [write("kept", name) for name in ("d/a.csv", "d/suspects.csv")]
    code, _, err = run(*command.split())
    assert (code, [Path(name).read_text() for name in names]) == (2, ["kept"] * 2)
    assert "is the input" in err
