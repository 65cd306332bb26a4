"""Drives pymssql or pyodbc against a server: tds_python.py DRIVER HOST PORT PASSWORD WITH_CLAUSE."""

import datetime
import decimal
import sys
import threading
import unittest
import uuid

DRIVER, HOST, PORT, PASSWORD, WITH = sys.argv[1:]
api = __import__(DRIVER)
ODBC = DRIVER == "pyodbc"
LONG = "é😀x" * 9000


def connect(autocommit=True, password=PASSWORD):
    if ODBC:
        return api.connect(
            f"DRIVER={{FreeTDS}};SERVER={HOST};PORT={PORT};DATABASE=shop;UID=sa;PWD={password};TDS_Version=7.4;ClientCharset=UTF-8",
            autocommit=autocommit,
        )
    return api.connect(server=HOST, port=PORT, user="sa", password=password, database="shop", autocommit=autocommit)


def marked(sql):
    return sql if ODBC else sql.replace("?", "%s")


def run(cursor, sql, *parameters):
    """Returns the rows of the first result set, if there is one."""
    if parameters:
        cursor.execute(marked(sql), parameters)
    else:
        cursor.execute(sql)
    return [tuple(row) for row in cursor.fetchall()] if cursor.description else None


class Case(unittest.TestCase):
    def setUp(self):
        self.connection = connect()
        self.addCleanup(self.connection.close)
        self.cursor = self.connection.cursor()

    def table(self, columns):
        run(self.cursor, "DROP TABLE IF EXISTS t")
        run(self.cursor, f"CREATE TABLE t (id int PRIMARY KEY, {columns}) {WITH}")

    def fails(self, number):
        return self.assertRaisesRegex(api.Error, str(number))


class Common(Case):
    def test_wrong_password(self):
        with self.fails(18456):
            connect(password="wrong")

    def test_types(self):
        cases = [
            ("bit", True),
            ("tinyint", 255),
            ("smallint", -32768),
            ("int", -(2**31)),
            ("bigint", 2**63 - 1),
            ("real", -1.5),
            ("float", 1.25e300),
            ("decimal(38,10)", decimal.Decimal("-1234567890123456789012345678.0123456789")),
            ("smallmoney", decimal.Decimal("-1.2345")),
            ("money", decimal.Decimal("922337203685477.5807")),
            ("char(2)", "é😀"),
            ("varchar(3)", "😀😀😀"),
            ("varchar(max)", LONG),
            ("nchar(2)", "中文"),
            ("nvarchar(9)", "it's 😀"),
            ("nvarchar(9)", ""),
            ("nvarchar(max)", LONG),
            ("binary(2)", b"\0\xff"),
            ("varbinary(max)", b"\0\xff" * 30000),
            ("uniqueidentifier", uuid.UUID("00010203-0405-0607-0809-0a0b0c0d0e0f")),
            ("date", datetime.date(2014, 4, 1)),
            ("smalldatetime", datetime.datetime(2014, 4, 1, 2, 3)),
            ("datetime", datetime.datetime(1753, 1, 1, 2, 3, 4, 997000)),
            ("datetime2", datetime.datetime(2014, 4, 1, 2, 3, 4, 123000)),
            ("time", datetime.time(23, 59, 58)),
        ]
        if ODBC:
            api.native_uuid = True
        for column, value in cases:
            with self.subTest(column):
                self.table(f"v {column}")
                # pymssql writes its parameters into the text, and has no literal for a time.
                sent = str(value) if column == "time" and not ODBC else value
                run(self.cursor, "INSERT t VALUES (1, ?)", sent)
                run(self.cursor, "INSERT t VALUES (2, NULL)")
                self.assertEqual(run(self.cursor, "SELECT v FROM t ORDER BY id"), [(value,), (None,)])

    def test_many_rows_and_sets(self):
        self.table("v nvarchar(9)")
        self.cursor.executemany(marked("INSERT t VALUES (?, ?)"), [(i, None if i % 2 else str(i)) for i in range(50)])
        run(self.cursor, "UPDATE t SET v = v + '!' WHERE id < ?", 10)
        self.assertEqual(self.cursor.rowcount, 10)
        self.assertEqual(run(self.cursor, "SELECT COUNT(v) FROM t; SELECT v FROM t WHERE id = 2"), [(25,)])
        self.assertTrue(self.cursor.nextset())
        self.assertEqual(self.cursor.fetchone()[0], "2!")

    def test_errors(self):
        self.table("v int")
        run(self.cursor, "INSERT t VALUES (?, 1)", 1)
        for number, sql in [(2627, "INSERT t VALUES (?, 1)"), (208, "SELECT ? FROM missing"), (102, "SELECT ? FROM"), (8134, "SELECT ? / 0")]:
            with self.fails(number):
                run(self.cursor, sql, 1)
            self.assertEqual(run(self.cursor, "SELECT COUNT(*) FROM t"), [(1,)])

    def test_transactions(self):
        self.table("v int")
        other = connect(autocommit=False)
        cursor = other.cursor()
        for key, end in enumerate([other.rollback, other.commit, other.rollback, other.close]):
            run(cursor, "INSERT t VALUES (?, 0)", key)
            self.assertEqual(run(cursor, "SELECT @@TRANCOUNT"), [(1,)])
            end()
        self.assertEqual(run(self.cursor, "SELECT id FROM t"), [(1,)])

    def test_abandoned_result(self):
        self.table("v int")
        run(self.cursor, "INSERT t VALUES " + ", ".join(f"({i}, 0)" for i in range(1000)))
        self.cursor.execute("SELECT * FROM t a, t b, t c, t d")
        self.assertIsNotNone(self.cursor.fetchone())
        if ODBC:
            self.cursor.cancel()
        else:
            self.connection._conn.cancel()
        self.assertEqual(run(self.cursor, "SELECT 1"), [(1,)])


class Pymssql(Case):
    def test_output_parameters(self):
        self.table("v int")
        run(self.cursor, "CREATE PROC p @id int, @n int OUTPUT, @s varchar(20) OUTPUT AS INSERT t VALUES (@id, 0) SELECT @n = 21 * @id, @s += '!' RETURN 7")
        got = self.cursor.callproc("p", (2, api.output(int), api.output(str, "hi")))
        self.assertEqual((got[1], got[2], self.cursor.returnvalue), (42, "hi!", 7))

    def test_bulk_copy(self):
        self.table("v varchar(9)")
        self.connection.bulk_copy("t", [(i, f"é{i}") for i in range(2500)])
        self.assertEqual(run(self.cursor, "SELECT COUNT(*), MAX(v) FROM t"), [(2500, "é999")])


class Pyodbc(Case):
    def test_timeout(self):
        self.connection.timeout = 1
        cursor = self.connection.cursor()
        with self.fails("HYT00"):
            run(cursor, "DECLARE @n int = ?; WHILE 1 = 1 SET @n = 1", 1)
        self.assertEqual(run(cursor, "SELECT 1"), [(1,)])

    def test_cancel_from_another_thread(self):
        canceller = threading.Timer(0.2, self.cursor.cancel)
        canceller.start()
        with self.fails("HY008"):
            run(self.cursor, "WAITFOR DELAY '01:00'")
        canceller.join()  # unixODBC can crash if the connection closes while SQLCancel is still returning
        self.assertEqual(run(self.cursor, "SELECT 1"), [(1,)])

    def test_procedure(self):
        self.table("v int")
        run(self.cursor, "CREATE PROC p @id int, @n int = 0 OUTPUT AS SET NOCOUNT ON INSERT t VALUES (@id, 0) SET @n = @id * 2 SELECT MAX(id) FROM t")
        self.assertEqual(run(self.cursor, "{CALL p (?)}", 1), [(1,)])
        run(self.cursor, "DECLARE @n int; EXEC p ?, @n OUTPUT; SELECT @n", 21)
        self.assertTrue(self.cursor.nextset())
        self.assertEqual(self.cursor.fetchone()[0], 42)

    def test_tables(self):
        self.table("v int")
        for sql in ["CREATE SCHEMA listed", "CREATE TABLE listed.a_b (n int)", "CREATE TABLE listed.a1b (n int)", "CREATE VIEW listed.v AS SELECT 1 AS n"]:
            run(self.cursor, sql)
        for sql in ["CREATE DATABASE other", "CREATE TABLE other..o (n int)", "CREATE DATABASE my_app", "CREATE TABLE my_app..m (n int)"]:
            run(self.cursor, sql)

        def names(**filters):
            return [row.table_name for row in self.cursor.tables(**filters)]

        self.assertEqual([tuple(row) for row in self.cursor.tables("t")], [("shop", "dbo", "t", "TABLE", None)])
        self.assertEqual(names(), ["t", "a1b", "a_b", "v"])
        self.assertEqual(names(table="a_b"), ["a1b", "a_b"])
        self.assertEqual(names(table=r"a\_b"), ["a_b"])
        self.assertEqual(names(schema="listed", tableType="VIEW"), ["v"])
        self.assertEqual(names(schema="listed", tableType="TABLE, VIEW"), ["a1b", "a_b", "v"])
        self.assertEqual(names(tableType="SYSTEM TABLE"), [])
        self.assertEqual(names(catalog="other"), ["o"])
        self.assertEqual([row.table_cat for row in self.cursor.tables(catalog="%", schema="", table="")], ["master", "my_app", "other", "shop"])
        with self.fails("USE my_app first"):
            names(catalog="my_app")
        run(self.cursor, "USE my_app")
        self.assertEqual(names(catalog="my_app"), ["m"])

    def test_columns(self):
        # The ODBC type, size, length in bytes and digits after the point.
        cases = {
            "bit": (api.SQL_BIT, 1, 1, 0),
            "tinyint": (api.SQL_TINYINT, 3, 1, 0),
            "bigint": (api.SQL_BIGINT, 19, 8, 0),
            "float": (api.SQL_FLOAT, 53, 8, None),
            "decimal(9,2)": (api.SQL_DECIMAL, 9, 11, 2),
            "money": (api.SQL_DECIMAL, 19, 21, 4),
            "char(3)": (api.SQL_CHAR, 3, 3, None),
            "nvarchar(20)": (api.SQL_WVARCHAR, 20, 40, None),
            "nvarchar(max)": (api.SQL_WLONGVARCHAR, 2**30 - 1, 2**31 - 2, None),
            "varchar(max)": (api.SQL_LONGVARCHAR, 2**31 - 1, 2**31 - 1, None),
            "varbinary(7)": (api.SQL_VARBINARY, 7, 7, None),
            "varbinary(max)": (api.SQL_LONGVARBINARY, 2**31 - 1, 2**31 - 1, None),
            "uniqueidentifier": (api.SQL_GUID, 36, 16, None),
            "date": (api.SQL_TYPE_DATE, 10, 6, None),
            "time(0)": (api.SQL_SS_TIME2, 8, 12, 0),
            "datetime": (api.SQL_TYPE_TIMESTAMP, 23, 16, 3),
            "datetime2(4)": (api.SQL_TYPE_TIMESTAMP, 24, 16, 4),
        }
        self.table("n int DEFAULT 5, " + ", ".join(f"[{name}] {name}" for name in cases))
        key, n, *rest = self.cursor.columns("t").fetchall()
        self.assertEqual(tuple(key), ("shop", "dbo", "t", "id", 4, "int", 10, 4, 0, 10, 0, None, None, 4, None, None, 1, "NO", None))
        self.assertEqual((n.nullable, n.column_def, n.ordinal_position, n.is_nullable), (1, "(5)", 2, "YES"))
        self.assertEqual({c.column_name: (c.data_type, c.column_size, c.buffer_length, c.decimal_digits) for c in rest}, cases)
        self.assertEqual([c.type_name for c in self.cursor.columns("t", "shop", "dbo", "datetime%")], ["datetime", "datetime2"])

    def test_transaction_follows_a_server_rollback(self):
        self.table("v int")
        other = connect(autocommit=False)
        self.addCleanup(other.close)
        cursor = other.cursor()
        with self.fails(8134):
            run(cursor, "SET XACT_ABORT ON; INSERT t VALUES (1, 1 / 0)")
        other.rollback()
        run(cursor, "INSERT t VALUES (2, 0)")
        other.rollback()
        self.assertEqual(run(self.cursor, "SELECT id FROM t"), [])


unittest.main(argv=[DRIVER, "Common", DRIVER.capitalize()])
