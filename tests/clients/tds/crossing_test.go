package tds_test

import (
	"testing"

	"github.com/hybridsql/hybridsql/tests/internal/testserver"
)

func TestRowsCrossProtocols(t *testing.T) {
	addresses := testserver.Start(t)
	tsql := (&server{address: addresses.TDS}).open(t, "database=master")
	mysql := addresses.Open(t, "master")
	for table, with := range map[string]string{"d": "", "m": "WITH (MEMORY_OPTIMIZED = ON)"} {
		run(t, tsql, "CREATE TABLE "+table+" (id int PRIMARY KEY, v varchar(3), n nvarchar(max), d decimal(30,2), b varbinary(2), at datetime2(6)) "+with)
		row := []any{"é😀", long, "-1234567890123456789012.50", []byte{0, 255}, "2014-04-01 01:02:03.000004"}
		_, err := tsql.Exec("INSERT "+table+" VALUES (1, @p1, @p2, @p3, @p4, @p5)", row...)
		check(t, err)
		_, err = mysql.Exec("INSERT INTO "+table+" VALUES (2, ?, ?, ?, ?, ?)", row...)
		check(t, err)
		common := "é😀|" + long + "|-1234567890123456789012.50|\x00\xff|"
		expect(t, mysql, common+"2014-04-01 01:02:03.000004", "SELECT v, n, d, b, at FROM "+table+" WHERE id = 1")
		expect(t, tsql, common+"2014-04-01T01:02:03.000004Z", "SELECT v, n, d, b, at FROM "+table+" WHERE id = 2")
	}
}
