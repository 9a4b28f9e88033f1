"""Small made-up files in the shapes of real exports."""

import gzip
import json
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
from forecast_ad.data.log import Log

SIZE = 24
TIME = pd.date_range("2024-03-14 09:00", periods=SIZE, freq="29h")
STARS = [5, 4, 5, 1, 3, 2] * (SIZE // 6)
ROWS = range(SIZE)
CELLS = {
    "user": [f"Person {n}" for n in ROWS],
    "item": [f"thing-{'abcd'[n % 4]}" for n in ROWS],
    "rating": STARS,
    "time": TIME.astype(str),
    "text": [f"It came on day {n} and it works well enough" for n in ROWS],
    "headline": [f"Verdict {n}" for n in ROWS],
    "id": [f"r{9000 + n}" for n in ROWS],
    "count": [n * 7 % 5 for n in ROWS],
    "later": (TIME + pd.Timedelta("40D")).astype(str),
    "seldom": [str(time) if n % 5 == 0 else "" for n, time in enumerate(TIME + pd.Timedelta("3D"))],
    "url": [f"https://shop.example/{n}" for n in ROWS],
    "version": [f"1.{n % 3}.0" for n in ROWS],
    "country": [["us", "de", "gb"][n % 3] for n in ROWS],
    "kind": [["Couples", "Family", "Solo"][n % 3] for n in ROWS],
    "same": ["app_store"] * SIZE,
    "flag": [n % 2 == 0 for n in ROWS],
    "empty": [""] * SIZE,
    "average": [4.37] * SIZE,
    "averages": [3.7, 4.1, 4.4, 2.9] * (SIZE // 4),
    "guest": [0 if n % 5 else n for n in ROWS],
    "stars": [f"{['One', 'Two', 'Three', 'Four', 'Five'][n - 1]} Stars" for n in STARS],
    "nation": [["Peru", "Oslo, Norway"][n // 12] for n in ROWS],
    "pair": ["north", "south"] * (SIZE // 2),
}
ROLES = ("user", "item", "rating", "time", "text")
LAYOUTS = {
    "play scraper": "reviewId:id userName:user userImage:url content:text score:rating "
    "thumbsUpCount:count reviewCreatedVersion:version at:time replyContent:empty repliedAt:seldom",
    "play console": "Package_Name:item App_Version_Name:version Reviewer_Language:country "
    "Review_Submit_Date_and_Time:time Review_Last_Update_Date_and_Time:later Star_Rating:rating "
    "Review_Title:empty Review_Text:text Developer_Reply_Date_and_Time:seldom Review_Link:url",
    "app store, several": "date:time review:text rating:rating isEdited:flag title:headline "
    "userName:user platform:same bank:item",
    "shop app": "title:headline body:text rating:rating review_date:time reviewer_name:user "
    "reviewer_email:empty product_handle:item picture_urls:empty",
    "title is the item": "date_posted:time review:text score:rating title:item",
    "trustpilot": "Review_Id:id Review_Created_(UTC):time Review_Username:user "
    "Review_Title:headline Review_Content:text Review_Stars:rating "
    "Company_Reply_Date_(UTC):seldom Review_Language:country",
    "tripadvisor": "hotel_name:item reviewer:user trip_type:kind date_of_stay:later "
    "published_date:time rating_service:count rating:rating review_text:text",
    "amazon scraper": "asin:item product_rating:average profile_name:user review_rating:rating "
    "review_date:time helpful_votes:count review_body:text",
    "customer name": "Customer_Name:user Rating_out_of_5:rating Review_Text:text Date:time",
    "chinese": "商品ID:item 用户名:user 评分:rating 评论内容:text 评论时间:time",
    "german": "Produktname:item Kunde:user Sterne:rating Kommentar:text Bewertungsdatum:time",
    "spanish": "Producto:item Usuario:user Calificación:rating Comentario:text Fecha:time",
    "store api": "id:id attributes.rating:rating attributes.body:text attributes.territory:kind "
    "attributes.reviewerNickname:user attributes.createdDate:time",
    "blog comments": "comment_ID:id comment_post_ID:item comment_author:user comment_date:time "
    "comment_content:text user_id:guest rating:rating",
    "default headlines": "date:time review:text rating:rating title:stars userName:user",
    "country of the guest": "Reviewer:user From:nation Rating:rating Review:text Written:time",
    "trait of the guest": "Hotel:item Reviewer_Tribe:pair Reviewer_Score:rating Date:time",
    "average beside the rating": "place_id:item rating:averages review_rating:rating date:time",
    "brand beside the product": "name:item brand:same reviews.date:time reviews.rating:rating",
    "id of the review": "uniqueID:id drugName:item review:text rating:rating date:time",
    "id and name of the user": "user.userId:user user.name:headline rating:rating date:time",
    "asked as a question": "app_id:item date:time is_recommended:rating user_id:user",
    "film diary": "Date:time Name:item Letterboxd_URI:url Rating:rating Review:text",
    "film ratings": "Your_Rating:rating Date_Rated:time Title:item Title_Type:kind",
    "overall beside aspects": "review_time:time review_aroma:count review_overall:rating",
    "made and changed": "itemid:item rating_star:rating ctime:time mtime:later",
    "russian": "Товар:item Автор:user Оценка:rating Текст:text Дата:time",
}


def layout(spec):
    pairs = [word.rsplit(":", 1) for word in spec.split()]
    frame = pd.DataFrame({name.replace("_", " "): CELLS[cells] for name, cells in pairs})
    return frame, {cells for _, cells in pairs}


def assert_read(path, present=ROLES[:4], **options):
    log = Log(path) if not options else None
    frame = read(path, **options).sort_index()
    assert frame["rating"].tolist() == STARS
    assert frame["timestamp"].dt.tz_localize(None).tolist() == TIME.tolist()
    assert frame["item"].tolist() == (CELLS["item"] if "item" in present else ["item"] * SIZE)
    assert list(frame.get("user", [])) == CELLS["user"] * ("user" in present)
    if log and "text" in present:
        assert log.texts(np.array([3])) == {3: CELLS["text"][3]}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(text, name="log.csv"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text if isinstance(text, bytes) else text.replace(" / ", "\n").encode())
    return name


def plain_log():
    return pd.DataFrame({role: CELLS[role] for role in ROLES[:4]})


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_with_no_flags(name):
    frame, present = layout(LAYOUTS[name])
    frame.to_csv("log.csv", index=False, encoding="utf-16" if "console" in name else "utf-8")
    assert_read("log.csv", present)


NAMES = {
    "user": ["reviewer nickname", "AuthorName", "buyer_account", "Nom du client"],
    "item": ["product slug", "AppName", "listing_title", "line"],
    "rating": ["stars given", "OverallScore", "my_grade", "Note"],
    "time": ["written on", "CreationTime", "posting_date", "when"],
    "text": ["feedback", "CommentText", "full_review", "remarks"],
}
EXTRAS = {
    "reply date": "seldom", "updated": "later", "helpful": "count", "link": "url",
    "lang": "country", "verified": "flag", "headline": "headline", "avg rating": "average",
    "review id": "id", "release": "version", "origin": "same", "notes": "empty",
}  # fmt: skip


@pytest.mark.parametrize("seed", range(30))
def test_renamed_reordered_and_added_columns_give_the_right_reading_or_a_question(seed):
    rng = np.random.default_rng(seed)
    columns = {str(rng.choice(NAMES[role])): CELLS[role] for role in ROLES}
    columns |= {
        str(name): CELLS[EXTRAS[name]] for name in rng.choice(list(EXTRAS), 5, replace=False)
    }
    pd.DataFrame(columns)[rng.permutation(list(columns))].to_csv("log.csv", index=False)
    try:
        assert_read("log.csv", ROLES[:4] if "my_grade" not in columns else ["item"])
    except InputError as error:
        assert "--columns" in str(error)


def test_no_header_with_text_and_netflix():
    layout("a:item b:text c:rating d:time")[0].to_csv("log.csv", index=False, header=False)
    assert_read("log.csv", ["item", "text"])
    frame = read(write("77: / 1,5,2024-03-14 / 2,4,2024-03-15 / 78: / 1,3,2024-03-16 / "))
    assert frame[["item", "user", "rating"]].to_numpy().tolist() == [
        ["77", "1", 5],
        ["77", "2", 4],
        ["78", "1", 3],
    ]


@pytest.mark.parametrize("form", ["lines", "one line", "indented", "pages", "parquet"])
def test_nested_records(form):
    records = [
        {"author": {"id": user, "num_reviews": 3}, "item": item, "rating": rating, "time": time}
        for user, item, rating, time in plain_log().itertuples(index=False)
    ]
    texts = {
        "lines": "\n".join(map(json.dumps, records)),
        "one line": json.dumps({"success": 1, "summary": {"total": SIZE}, "reviews": records}),
        "indented": json.dumps({"data": {"reviews": records}}, indent=2),
        "pages": json.dumps([{"reviews": records[:9]}, {"reviews": records[9:]}]),
    }
    if form == "parquet":
        pq.write_table(pa.Table.from_pylist(records), "log")
    assert_read(write(texts[form], "log") if form in texts else "log")
    assert_read("log", columns="user=author.id")


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split"])
def test_json_as_pandas_writes_it(orient):
    plain_log().to_json("log.json", orient=orient)
    assert_read("log.json")


def test_the_limit_is_on_a_record_not_on_an_array():
    pd.concat([plain_log().assign(text="é" * 99)] * 900).to_json(
        "log.json", orient="records", force_ascii=False
    )
    assert Log("log.json").size == 900 * SIZE


@pytest.mark.parametrize(
    ("cell", "rating"),
    [
        ("Rated 4 out of 5 stars", 4), ("4,5 von 5 Sternen", 4.5), ("3 étoiles sur 5", 3),
        ("★★☆☆☆", 2), ("5つ星のうち4.0", 4), ("FOUR", 4), ("Not Recommended", 0),
        ("bubble_40", 4),
    ],
)  # fmt: skip
def test_a_rating_inside_a_phrase(cell, rating):
    assert read(write(f'date,rating / 2024-03-14,"{cell}"'))["rating"].tolist() == [rating]


def test_in_a_personal_export_zero_is_unrated_and_the_author_no_user(caplog):
    frame = layout(
        "Book_Id:id Author:user My_Rating:rating Average_Rating:average "
        "Date_Read:seldom Date_Added:time"
    )[0]
    frame.loc[5:, "My Rating"] = 0
    frame.to_csv("log.csv", index=False)
    found = read("log.csv")
    assert (found["rating"].tolist(), "user" in found) == (STARS[:5], False)
    assert "19 rows: unrated" in caplog.text


def times(*cells, **options):
    found = read(write("time,value / " + " / ".join(f'"{cell}",1' for cell in cells)), **options)
    return [str(time)[:16] for time in found.sort_index()["timestamp"]]


@pytest.mark.parametrize(
    ("cell", "flag", "expected"),
    [
        ("Reviewed in the United States on March 14, 2024", None, "2024-03-14 00:00"),
        ("Rezension aus Deutschland vom 14. März 2024", None, "2024-03-14 00:00"),
        ("14 de marzo de 2024, 09:30", None, "2024-03-14 09:30"),
        ("14 марта 2024 г.", None, "2024-03-14 00:00"),
        ("2024年3月14日", None, "2024-03-14 00:00"),
        ("2024-03-14 09:00:00 PST", None, "2024-03-14 17:00"),
        ("2024-07-14 09:00:00 BST", None, "2024-07-14 08:00"),
        ("Sun Jul 14 09:00:00 CEST 2024", None, "2024-07-14 07:00"),
        ("2024-03-14 09:00:00 +0000 UTC", None, "2024-03-14 09:00"),
        ("2024-03-14 09:00 IST", "IST=+05:30", "2024-03-14 03:30"),
        ("2024031409", None, "2024-03-14 09:00"),
        ("202401", None, "2024-01-01 00:00"),
        ("240314", "ymd", "2024-03-14 00:00"),
        ("14032024", "dmy", "2024-03-14 00:00"),
        ("03 04 2024", "dmy", "2024-04-03 00:00"),
        ("03/04/2021T09:00:00", "dmy", "2021-04-03 09:00"),
        ("24/03/14", "ymd", "2024-03-14 00:00"),
    ],
)
def test_the_date_meant(cell, flag, expected):
    assert times(cell, time_format=flag) == [expected]


@pytest.mark.parametrize(
    ("cells", "flag"),
    [
        (["24/03/14", "24/03/15", "24/04/01"], None), (["240314"], None), (["14032024"], None),
        (["09:00:00.123456"], None), (["2024-03-14 09:00 CST"], None), (["20240314"], "dmy"),
        (["2024-03-14 09:00"], "%Y-%m-%d %H:%m"), (["2091-03-14"], None),
    ],
)  # fmt: skip
def test_a_date_that_could_be_misread_is_asked_about(cells, flag):
    with pytest.raises(InputError, match=r"--time-format|Cannot read the times"):
        times(*cells, time_format=flag)


def test_one_date_from_its_parts():
    frame = read(write("user,item,rating,year,month,day / a,b,4,2024,3,14"))
    assert str(frame["timestamp"][0])[:10] == "2024-03-14"
    frame = read(write("Year,Month,Sales / 2024,Jan,7 / 2024,Feb,8"))
    assert frame["timestamp"].dt.month.tolist() == [1, 2]
    assert frame["series"].tolist() == ["Sales"] * 2


POINTS = [[1710406800, "1"], [1710406860, "2"]]
ISO = ["2024-03-14T09:00:00Z", "2024-03-14T09:01:00Z"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            {
                "data": {
                    "result": [
                        {"metric": {"__name__": "up", "job": x}, "values": POINTS} for x in "ab"
                    ]
                }
            },
            {"up{job=a}": [1, 2], "up{job=b}": [1, 2]},
        ),
        (
            {
                "Label": "CPU",
                "Datapoints": [{"Timestamp": t, "Sum": 3.0, "Unit": "Count"} for t in ISO],
            },
            {"CPU/Sum": [3, 3]},
        ),
        ({"MetricDataResults": [{"Id": "m", "Timestamps": ISO, "Values": [1, 2]}]}, {"m": [1, 2]}),
        ([{"target": "load", "datapoints": [point[::-1] for point in POINTS]}], {"load": [1, 2]}),
        (
            "#datatype,string,long,dateTime:RFC3339,double,string / "
            ",result,table,_time,_value,room / "
            f",,0,{ISO[0]},1,a / ,,1,{ISO[0]},2,b",
            {"a": [1], "b": [2]},
        ),
        (f"Time,ms,ms / {ISO[0]},1,900", {"ms": [1], "ms (2)": [900]}),
        (f"Time,a,b / {ISO[0]},,0 / {ISO[1]},1,", {"a": [1], "b": [0]}),
        (
            "# ---,, / Channel,Date + hour (YYYYMMDDHH),Users / "
            "Direct,2024031409,5 / Paid,2024031409,6 / Direct,2024031410,7",
            {"Direct": [5, 7], "Paid": [6]},
        ),
        (
            f"store_id,time,sales / 1,{ISO[0]},5 / 2,{ISO[0]},6 / 1,{ISO[1]},7",
            {"1": [5, 7], "2": [6]},
        ),
        (
            "date;rate;visits / 2024-03-14;0,5;987 / 2024-03-15;0,7;1.234",
            {"rate": [0.5, 0.7], "visits": [987, 1234]},
        ),
        ("Station id,1234 / Date,Flow / 2024-03-14,5 / 2024-03-15,6", {"Flow": [5, 6]}),
        (
            f"Time,wait,heap / {ISO[0]},500 ms,2 KiB / {ISO[1]},2 s,1 MB",
            {"wait": [0.5, 2], "heap": [2048, 1e6]},
        ),
        (f"Id,m1 / StatusCode,Complete / Label,CPU / {ISO[0]},5 / {ISO[1]},6", {"CPU": [5, 6]}),
        ("Day Index,Visits / 3/14/24,5 / 3/15/24,6", {"Visits": [5, 6]}),
        ("# a / Nth day,Old / 0000,5 / 0001,6 /  / # b / Nth day,New / 0000,7 / ", {"Old": [5, 6]}),
        (
            " /  / ".join(f"#group,,,true / ,_time,_value,room / ,{ISO[0]},1,{x}" for x in "ab"),
            {"a": [1], "b": [1]},
        ),
        (
            {
                "MetricDataResults": [
                    {"Id": x, "Label": "CPU", "Timestamps": ISO, "Values": [1, 2]} for x in "ab"
                ]
            },
            {"CPU (a)": [1, 2], "CPU (b)": [1, 2]},
        ),
        (
            {
                "name": "m",
                "columns": ["time", "host", "v"],
                "values": [[ISO[0], x, 1] for x in "ab"],
            },
            {"m.v{host=a}": [1], "m.v{host=b}": [1]},
        ),
    ],
    ids=range(18),
)
def test_metric_exports(content, expected, caplog):
    frame = read(write(content if isinstance(content, str) else json.dumps(content)))
    assert frame.groupby("series")["value"].agg(list).to_dict() == expected
    assert "Skipped" not in caplog.text


@pytest.mark.parametrize(
    ("name", "cells"),
    [("health_score", STARS), ("score", np.arange(SIZE) / 7), ("user", np.arange(SIZE) + 0.25)],
)
def test_a_score_or_user_time_beside_other_measures_is_a_series(name, cells):
    frame = read(pd.DataFrame({"time": TIME, "latency": np.arange(SIZE) * 1.5, name: cells}))
    assert set(frame["series"]) == {"latency", name}


def test_ratings_on_a_continuous_scale_stay_ratings():
    frame = pd.DataFrame({"user": range(300), "rating": np.arange(300) / 30, "time": 1710406800})
    assert read(frame)["rating"].nunique() == 300


def test_an_item_known_by_its_content_alone_is_pointed_out(caplog):
    layout("date:time rating:rating bank:item")[0].to_csv("log.csv", index=False)
    assert_read("log.csv", ["item"])
    assert "--columns item=-" in caplog.text
    assert_read("log.csv", [], columns="item=-")


def test_a_list_of_named_parts_is_read_as_one_object():
    reply = {"developerComment": {"lastModified": {"seconds": 1720000000}}}
    records = [
        {
            "authorName": user,
            "comments": [
                {
                    "userComment": {
                        "starRating": stars,
                        "lastModified": {"seconds": int(time.timestamp())},
                    }
                },
                reply,
            ],
        }
        for user, stars, time in zip(CELLS["user"], STARS, TIME, strict=True)
    ]
    assert_read(write(json.dumps({"reviews": records})), ["user"])


def test_a_decimal_comma_is_for_text_only():
    pd.DataFrame({"time": ISO, "value": 1.125}).to_excel("log.xlsx", index=False)
    for name in ("log.xlsx", write(json.dumps({"time": ISO[0], "value": 1.125}))):
        assert read(name, decimal=",")["value"][0] == 1.125


def test_a_partitioned_series_is_one_series():
    frame = pd.DataFrame(
        {"time": TIME, "load": 1.0, "year": TIME.year, "month": TIME.month},
        index=range(0, 72, 3)[::-1],
    )
    frame.sample(frac=1, random_state=0).to_parquet("parts", partition_cols=["year", "month"])
    assert read("parts")["series"].tolist() == ["load"] * SIZE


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
        "time,rating,one's line,other line / "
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
