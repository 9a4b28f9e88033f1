"""Queries, on a SQLite file and on a real PostgreSQL server."""

import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from adbc_driver_postgresql import dbapi

from forecast_ad import InputError, read
from forecast_ad.data.formats import databases
from tests import samples

SECRET = "s3cr3t-pa55"
ALL = "SELECT * FROM reviews"
LOG = samples.product([1] * 60)[["user", "item", "rating", "timestamp"]]


@pytest.fixture(scope="module")
def postgresql():
    """The URL of a server of its own, whose table `reviews` holds the log."""
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), shutil.which("initdb")]
    if not found[0] and not os.environ.get("CI"):
        pytest.skip("needs PostgreSQL's server")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
        Path(folder, "password").write_text(SECRET)
        if user:
            shutil.chown(folder, user)

        def call(name, *flags):
            command = [Path(found[0]).with_name(name), "--pgdata=data", *flags]
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "shop", "-A", "scram-sha-256", "--pwfile=password", "-EUTF8", "-N")
        call("pg_ctl", "start", "--wait", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k ''")
        try:
            url = f"postgresql://shop:{SECRET}@127.0.0.1:{port}/postgres"
            with dbapi.connect(url, autocommit=True) as database, database.cursor() as cursor:
                LOG.to_sql("reviews", database, index=False)
                cursor.execute("CREATE SEQUENCE counter")
            yield url
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "it's #1?.db")) as database:
        LOG.to_sql("reviews", database, index=False)
    return path


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request):
    return request.getfixturevalue(request.param)


def test_a_query_gives_the_rows_of_the_export(database, monkeypatch):
    monkeypatch.setattr(databases, "_BATCH", 100)
    assert read(database, query=f"{ALL}; ").equals(read(LOG))
    low = read(database, query=f"{ALL} WHERE rating < 2 AND item LIKE '%e%' -- the ones")
    assert len(low) == (LOG["rating"] < 2).sum()


def test_every_command_takes_one_and_no_password_is_written(run, database):
    Path("new.csv").write_text("user,item,rating,timestamp\na,kettle,5,2026-01-01\n")
    said = ""
    for command in [
        ["inspect", database],
        ["detect", database, "--out", "out"],
        ["train", database, "--out", "model"],
        ["inject", database, "--out", "attacked.csv", "--set", "n=10"],
        ["evaluate", database, "--out", "compared", "--detector", "zscore"],
        ["watch", "new.csv", "--model", "model", "--state", "state", "--history", database],
    ]:
        code, out, err = run(*command, "--query", ALL)
        assert code == 0, err
        said += out + err
    assert pd.read_csv("out/incidents.csv")["direction"].tolist() == ["nuke"]
    files = [path.read_bytes() for path in Path().rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in one for one in [said.encode(), *files])


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM reviews",
        "DELETE FROM reviews RETURNING *",
        "WITH gone AS (DELETE FROM reviews RETURNING *) SELECT * FROM gone",
        "SELECT 1) AS one; COMMIT; DELETE FROM reviews; SELECT * FROM (SELECT 1",
        "SELECT nextval('counter'), * FROM reviews",
        "VACUUM INTO 'copy.db'",
        "ATTACH 'copy.db' AS copy",
        "",
    ],
)
def test_it_only_reads(here, database, query):
    with pytest.raises(InputError, match="query"):
        read(database, query=query)
    assert len(read(database, query=ALL)) == len(LOG)
    assert not Path("copy.db").exists()


def test_faults_are_named(run, database):
    for flags, cause in [
        ([], "--query"),
        (["--query", "SELECT * FROM revews"], "revews"),
        (["--query", f"{ALL} WHERE rating > 9"], "no row"),
    ]:
        code, _, err = run("inspect", database, *flags)
        assert (code, cause in err, SECRET in err) == (2, True, False)
    with pytest.raises(InputError, match="SQLite file or"):
        read(LOG, query=ALL)


@pytest.mark.parametrize(
    "password", ["wr0ng", "wr0ng%zz", "wr0ng@wr0ng", "wr0ng/wr0ng", "wr0ng wr0ng"]
)
def test_a_refused_password_is_not_repeated(run, postgresql, password):
    code, out, err = run("inspect", postgresql.replace(SECRET, password), "--query", ALL)
    assert (code, "wr0ng" in out + err) == (2, False)


def test_postgresqls_own_types_are_read(postgresql):
    query = """SELECT md5(n::text)::uuid AS review_id, 'a'::char(3) AS item, n AS user_id,
        (n % 5 + 0.5)::numeric(2, 1) AS rating, '{}'::jsonb AS more, ARRAY[n] AS tags,
        '2024-01-01 02:00+02'::timestamptz + n * interval '1 minute' AS created_at
        FROM generate_series(0, 299999) AS n"""
    found = read(postgresql, query=query)
    assert found["rating"].tolist() == [n % 5 + 0.5 for n in range(300_000)]
    assert found[["id", "item", "timestamp"]].iloc[0].tolist() == [
        "cfcd2084-95d5-65ef-66e7-dff9f98764da",
        "a",
        pd.Timestamp("2024-01-01", tz="UTC"),
    ]


def test_a_sqlite_column_may_hold_several_types(sqlite):
    query = """SELECT 7 AS item, 4 AS rating, '2024-01-01' AS time
        UNION ALL SELECT '007', 4.5, '2024-01-02'
        UNION ALL SELECT value, '2', '2024-01-03' FROM json_each('["b"]')"""
    found = read(sqlite, query=query)
    assert found[["item", "rating"]].values.tolist() == [["7", 4], ["007", 4.5], ["b", 2]]


@pytest.mark.parametrize("owner_is_there", [False, True])
def test_a_wal_database_is_read_whole_and_nothing_is_left_beside_it(sqlite, owner_is_there):
    with closing(sqlite3.connect(sqlite)) as owner:
        owner.executescript("PRAGMA journal_mode=WAL; DELETE FROM reviews WHERE rating = 3")
        if not owner_is_there:
            owner.close()
        before = sorted(sqlite.parent.iterdir())
        assert len(read(sqlite, query=ALL)) == LOG["rating"].ne(3).sum()
        assert sorted(sqlite.parent.iterdir()) == before


def test_a_full_text_table_and_julian_days_are_read(sqlite):
    with closing(sqlite3.connect(sqlite)) as owner:
        owner.executescript(
            """CREATE VIRTUAL TABLE search USING fts5(user, item, rating, timestamp);
            INSERT INTO search SELECT user, item, rating, julianday(timestamp) FROM reviews"""
        )
    assert read(sqlite, query="SELECT * FROM search('kettle')").equals(read(LOG))


def test_money_intervals_and_addresses_are_read(postgresql):
    query = """SELECT '2024-01-01'::date + n AS time, 12.5::numeric::money AS takings,
        interval '90 seconds' AS wait, '10.0.0.1'::inet AS host
        FROM generate_series(1, 20) AS n; -- of the shop's tills"""
    values = read(postgresql, query=query).groupby("series")["value"].mean()
    assert values.tolist() == [12.5, 90]


def test_a_latin1_database_is_read(postgresql):
    with dbapi.connect(postgresql, autocommit=True) as database, database.cursor() as cursor:
        cursor.execute("CREATE DATABASE old ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    query = "SELECT 'caf' || chr(233) AS item, 5 AS rating, now() AS time WHERE 'é' = chr(233)"
    url = postgresql.removesuffix("postgres") + "old"
    assert read(url, query=query)["item"].tolist() == ["café"]


@pytest.mark.parametrize("quick_rows", [0, 50_000])
def test_ctrl_c_cancels_the_query(postgresql, quick_rows):
    query = f"""SELECT n, pg_sleep(CASE WHEN n > {quick_rows} THEN 100 ELSE 0 END) AS slow
        FROM generate_series(1, 50001) AS n"""
    sleeping = "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
    command = [*samples.COMMAND, "inspect", postgresql, "--query", query]
    with dbapi.connect(postgresql, autocommit=True) as database, database.cursor() as cursor:
        with subprocess.Popen(command, stderr=subprocess.PIPE) as child:
            while not cursor.execute(sleeping).fetchall()[0][0] and child.poll() is None:
                time.sleep(0.05)
            child.send_signal(signal.SIGINT)
            assert child.wait(30) == 130
        assert cursor.execute(sleeping).fetchall()[0][0] == 0
