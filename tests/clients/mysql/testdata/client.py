"""Drives a server with PyMySQL. The arguments are the host, port, password and engine."""

import datetime
import decimal
import sys

import pymysql
from pymysql.constants import CLIENT

host, port, password, engine = sys.argv[1:]


def connect(**options):
    return pymysql.connect(host=host, port=int(port), user="root", password=password, database="shop", **options)


def rows(connection, query, args=None):
    with connection.cursor() as cursor:
        cursor.execute(query, args)
        return list(cursor.fetchall())


def equal(got, want):
    if got != want:
        raise AssertionError(f"got {got!r}, want {want!r}")


db, other = connect(), connect(autocommit=True, client_flag=CLIENT.MULTI_STATEMENTS)
cursor = db.cursor()
cursor.execute(f"""CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, name VARCHAR(20) UNIQUE, big BIGINT UNSIGNED, price DECIMAL(8,2),
    ratio DOUBLE, data BLOB, at DATETIME(6), day DATE, span TIME, doc JSON) ENGINE={engine}""")
row = (1, "é😀'\"\\\n\0", 2**64 - 1, decimal.Decimal("-1.50"), 0.1, bytes(range(256)),
       datetime.datetime(2024, 2, 29, 1, 2, 3, 4), datetime.date(1000, 1, 1), datetime.timedelta(hours=30), '{"a": 1}')
equal(cursor.execute("INSERT INTO t VALUES %s", [row]), 1)
equal(rows(db, "SELECT * FROM t WHERE data = %s", [row[5]]), [row])
equal(rows(other, "SELECT id FROM t"), [])
db.commit()
equal(rows(other, "SELECT id FROM t"), [(1,)])

equal(cursor.executemany("INSERT INTO t (name) VALUES (%s)", [str(n) for n in range(3000)]), 3000)
equal(cursor.lastrowid, 2)
with db.cursor(pymysql.cursors.SSDictCursor) as streamed:
    streamed.execute("SELECT id, price FROM t WHERE id > 1 ORDER BY id")
    equal(list(streamed), [{"id": n, "price": None} for n in range(2, 3002)])
try:
    cursor.execute("INSERT INTO t (name) VALUES ('7')")
    raise AssertionError("a duplicate was accepted")
except pymysql.IntegrityError as error:
    equal(error.args[0], 1062)
db.rollback()
equal(rows(db, "SELECT COUNT(*) FROM t"), [(1,)])
equal(rows(db, "SELECT 1 + 'x'"), [(1.0,)])
equal([warning[:2] for warning in db.show_warnings()], [("Warning", 1292)])
db.commit()

with other.cursor() as batch:
    batch.execute("SELECT 1; SELECT 2")
    equal((batch.fetchall(), batch.nextset(), batch.fetchall()), (((1,),), True, ((2,),)))
    batch.execute("SET dialect = 'tsql'")
    batch.execute("CREATE PROCEDURE twice @n int, @out int OUTPUT AS BEGIN SELECT @n; SET @out = 2 * @n END")
cursor.callproc("twice", (21, 0))
equal(cursor.fetchall(), ((21,),))
equal(rows(db, "SELECT @_twice_1"), [(42,)])

db.ping(reconnect=False)
db.select_db("master")
equal(rows(db, "SELECT DATABASE()"), [("master",)])
print("passed")
