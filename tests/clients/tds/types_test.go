package tds_test

import (
	"database/sql"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/golang-sql/civil"
	mssql "github.com/microsoft/go-mssqldb"

	"github.com/hybridsql/hybridsql/internal/value"
)

var (
	moment = time.Date(2014, 4, 1, 23, 59, 58, 123_456_700, time.UTC)
	guid   = mssql.UniqueIdentifier{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}
	long   = strings.Repeat("é😀x", 9000)
)

// typeCases each send a parameter into a column. literal is the same value in T-SQL, which
// checks the decoding apart from the encoding, and read is how it comes back.
var typeCases = []struct {
	column        string
	parameter     any
	literal, read string
}{
	{"bit", true, "1", "true"},
	{"tinyint", uint8(255), "255", "255"},
	{"smallint", int16(math.MinInt16), "-32768", "-32768"},
	{"int", int32(math.MinInt32), "-2147483648", "-2147483648"},
	{"bigint", int64(math.MinInt64), "-9223372036854775808", "-9223372036854775808"},
	{"real", float32(-1.5), "-1.5", "-1.5"},
	{"float", 1.25e300, "1.25e300", "1.25e+300"},
	{"decimal(9,2)", "-9999999.99", "-9999999.99", "-9999999.99"},
	{"decimal(19,0)", "-9223372036854775808", "-9223372036854775808", "-9223372036854775808"},
	{"decimal(28,28)", "0.9999999999999999999999999999", "0.9999999999999999999999999999", "0.9999999999999999999999999999"},
	{"numeric(38,0)", "-" + strings.Repeat("9", 38), "-" + strings.Repeat("9", 38), "-" + strings.Repeat("9", 38)},
	{"smallmoney", "-214748.3648", "-$214748.3648", "-214748.3648"},
	{"money", "-922337203685477.5807", "-$922337203685477.5807", "-922337203685477.5807"},
	{"char(4)", mssql.VarChar("ab"), "'ab'", "ab  "},
	{"varchar(3)", mssql.VarChar("😀😀😀"), "'😀😀😀'", "😀😀😀"},
	{"varchar(8000)", mssql.VarChar(""), "''", ""},
	{"varchar(max)", mssql.VarCharMax(long), "'" + long + "'", long},
	{"nchar(3)", mssql.NChar("Ω"), "N'Ω'", "Ω  "},
	{"nvarchar(4)", "中😀x", "N'中😀x'", "中😀x"},
	{"nvarchar(max)", long, "N'" + long + "'", long},
	{"binary(3)", []byte{1}, "0x010000", "\x01\x00\x00"},
	{"varbinary(3)", []byte{}, "0x", ""},
	{"varbinary(max)", []byte(long), fmt.Sprintf("0x%x", long), long},
	{"uniqueidentifier", guid, "'00010203-0405-0607-0809-0A0B0C0D0E0F'", "\x03\x02\x01\x00\x05\x04\x07\x06\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f"},
	{"date", civil.Date{Year: 1, Month: 1, Day: 1}, "'0001-01-01'", "0001-01-01T00:00:00Z"},
	{"time", civil.TimeOf(moment), "'23:59:58.1234567'", "0001-01-01T23:59:58.1234567Z"},
	{"time(2)", civil.TimeOf(moment), "'23:59:58.12'", "0001-01-01T23:59:58.12Z"},
	{"smalldatetime", mssql.DateTime1(moment), "'2014-04-02'", "2014-04-02T00:00:00Z"},
	{"datetime", mssql.DateTime1(time.Date(1753, 1, 1, 0, 0, 1, 997e6, time.UTC)), "'1753-01-01 00:00:01.997'", "1753-01-01T00:00:01.997Z"},
	{"datetime2", civil.DateTimeOf(moment), "'2014-04-01 23:59:58.1234567'", "2014-04-01T23:59:58.1234567Z"},
	{"datetime2(4)", civil.DateTimeOf(moment), "'2014-04-01 23:59:58.1235'", "2014-04-01T23:59:58.1235Z"},
	{"datetimeoffset", moment.In(time.FixedZone("", -330*60)), "'2014-04-01 18:29:58.1234567 -05:30'", "2014-04-01T18:29:58.1234567-05:30"},
}

func TestParametersOfEveryType(t *testing.T) {
	onBothContainers(t, func(t *testing.T, s *server, with string) {
		db := s.open(t)
		for i, c := range typeCases {
			table := fmt.Sprint("t", i)
			run(t, db, fmt.Sprintf("CREATE TABLE %s (id int PRIMARY KEY, v %s) %s", table, c.column, with))
			_, err := db.Exec("INSERT "+table+" VALUES (1, @p1), (2, NULL)", c.parameter)
			check(t, err)
			expect(t, db, c.read+", NULL", "SELECT v FROM "+table+" ORDER BY id -- "+c.column)
			expect(t, db, "1", "SELECT id FROM "+table+" WHERE v = "+c.literal)
		}
	})
}

func TestNullParameters(t *testing.T) {
	db := start(t).open(t)
	for _, null := range []any{
		nil, sql.NullBool{}, sql.NullInt64{}, sql.NullFloat64{}, sql.NullString{}, sql.NullTime{}, []byte(nil),
	} {
		expect(t, db, "NULL|1", "SELECT @p1, IIF(@p1 IS NULL, 1, 0)", null)
	}
}

func TestImpossibleValuesAreRefused(t *testing.T) {
	c := start(t).connect(t)
	expectError(t, c, 8023, "SELECT @p1", math.NaN())
	expectError(t, c, 8023, "SELECT @p1", math.Inf(1))
	expect(t, c, "1", "SELECT 1")
}

func describeColumns(t *testing.T, db *sql.DB, query string) string {
	rows, err := db.Query(query)
	check(t, err)
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	check(t, err)
	var described []string
	for _, c := range columns {
		text := c.Name() + " " + c.DatabaseTypeName()
		if precision, scale, ok := c.DecimalSize(); ok {
			text += fmt.Sprintf("(%d,%d)", precision, scale)
		} else if length, ok := c.Length(); ok && length > 8000 {
			text += "(max)"
		} else if ok {
			text += fmt.Sprintf("(%d)", length)
		}
		if nullable, _ := c.Nullable(); !nullable {
			text += " NOT NULL"
		}
		described = append(described, text)
	}
	return strings.Join(described, ", ")
}

func TestColumnMetadata(t *testing.T) {
	db := start(t).open(t)
	run(t, db, `CREATE TABLE t (a int IDENTITY, b tinyint, c decimal(12,3) NOT NULL, d nchar(5), e nvarchar(max), f varchar(10),
		g binary(4), h smalldatetime, i datetime, j smallmoney, k real, l uniqueidentifier)`)
	want := "a INT NOT NULL, b TINYINT, c DECIMAL(12,3) NOT NULL, d NCHAR(5), e NVARCHAR(max), f NVARCHAR(20), " +
		"g BINARY(4), h SMALLDATETIME, i DATETIME, j SMALLMONEY, k REAL, l UNIQUEIDENTIFIER,  INT"
	if got := describeColumns(t, db, "SELECT *, NULL FROM t"); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestColumnsOfMySQLTypes(t *testing.T) {
	s := start(t)
	mysql, wide := s.Connect(value.MySQL), "-"+strings.Repeat("9", 35)+"."+strings.Repeat("9", 30)
	for _, statement := range []string{
		"USE shop",
		`CREATE TABLE t (a tinyint, b smallint unsigned, c mediumint, d int unsigned, e bigint unsigned, f year, g text, h blob,
			i decimal(65,30), j timestamp(6), k time, l time)`,
		`INSERT INTO t VALUES (-128, 65535, -8388608, 4294967295, 18446744073709551615, 2155, '😀', 'b', ` + wide + `,
			'2014-04-01 01:02:03.000004', '23:00:00', '-100:00:00')`,
	} {
		_, err := mysql.Try(statement)
		check(t, err)
	}
	c := s.connect(t)
	expect(t, c, "-128|65535|-8388608|4294967295|18446744073709551615|2155|😀|b|"+wide+"|2014-04-01T01:02:03.000004Z|0001-01-01T23:00:00Z",
		"SELECT a, b, c, d, e, f, g, h, i, j, k FROM t")
	expectError(t, c, 8115, "SELECT l FROM t")
	expect(t, c, "1", "SELECT 1")
}
