package builtin

import (
	"database/sql"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	driver "github.com/go-sql-driver/mysql"

	"github.com/hybridsql/hybridsql/internal/value"
)

// mariaDB is one connection to a server of the test's own.
type mariaDB struct {
	*sql.DB
	t *testing.T
}

func startMariaDB(t *testing.T) mariaDB {
	program, err := exec.LookPath("mariadbd")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/mariadbd")
	}
	if err != nil && os.Getenv("CI") == "true" {
		t.Fatal(err)
	} else if err != nil {
		t.Skip("MariaDB is not installed")
	}
	dir := t.TempDir()
	socket, log := filepath.Join(dir, "s"), filepath.Join(dir, "log")
	server := exec.Command(program, "--no-defaults", "--datadir="+dir, "--socket="+socket, "--log-error="+log, "--skip-networking",
		"--skip-grant-tables", "--skip-innodb", "--default-storage-engine=MyISAM", "--character-set-server=utf8mb4", "--default-time-zone=+01:00",
		"--sql-mode=STRICT_ALL_TABLES,ERROR_FOR_DIVISION_BY_ZERO,NO_ZERO_DATE,NO_ZERO_IN_DATE,NO_BACKSLASH_ESCAPES")
	if os.Geteuid() == 0 {
		server.Args = append(server.Args, "--user=root")
	}
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		_ = server.Process.Kill()
		_ = server.Wait()
	})
	db, err := sql.Open("mysql", "root@unix("+socket+")/?collation=utf8mb4_general_ci")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	db.SetMaxOpenConns(1)
	for deadline := time.Now().Add(time.Minute); db.Ping() != nil; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			output, _ := os.ReadFile(log)
			t.Fatalf("MariaDB did not start:\n%s", output)
		}
	}
	m := mariaDB{db, t}
	m.exec("CREATE DATABASE oracle")
	m.exec("USE oracle")
	m.exec(fmt.Sprintf("SET timestamp = %d.123456", newEnv().Now().Unix()))
	return m
}

func (m mariaDB) exec(statement string) {
	if _, err := m.Exec(statement); err != nil {
		m.t.Fatalf("%s: %v", statement, err)
	}
}

var (
	columnCall = regexp.MustCompile(`^column\((\w+(?:\([\d,]+\))?(?: unsigned)?), (.*)\)$`)
	overCall   = regexp.MustCompile(`^over\((\w+), (.*)\)$`)
)

// show is like Rules.show. from names the table that has any columns.
func (m mariaDB) show(expression, from string, binary bool) string {
	var err error
	if parts := columnCall.FindStringSubmatch(expression); parts != nil {
		m.exec("CREATE OR REPLACE TEMPORARY TABLE stored (c " + parts[1] + ")")
		_, err = m.Exec("INSERT INTO stored SELECT " + parts[2] + " FROM " + from)
		expression, from = "c", "stored"
	} else if parts := overCall.FindStringSubmatch(expression); parts != nil {
		expression, from = parts[1]+"(c)", "(SELECT "+strings.ReplaceAll(parts[2], ", ", " AS c UNION ALL SELECT ")+" AS c) AS r"
	}
	var result sql.NullString
	if err == nil {
		// As text, so that the driver does not read and rewrite numbers.
		err = m.QueryRow("SELECT CAST((" + expression + ") AS BINARY) FROM " + from).Scan(&result)
	}
	switch failure, refused := errors.AsType[*driver.MySQLError](err); {
	case refused:
		return fmt.Sprint("error ", failure.Number)
	case err != nil:
		m.t.Fatalf("%s: %v", expression, err)
	case !result.Valid:
		return "NULL"
	case binary:
		return fmt.Sprintf("0x%X", result.String)
	}
	return result.String
}

// agree allows floats to differ in their last digits and in how they are written.
func agree(t value.Type, ours, theirs string) bool {
	a, errA := strconv.ParseFloat(ours, 64)
	b, errB := strconv.ParseFloat(theirs, 64)
	tolerance := 1e-14
	if t.Kind == value.KindReal {
		tolerance = 1e-5
	}
	negativeZero := errA == nil && a == 0 && theirs == "-"+ours // which MariaDB's decimals have
	return ours == theirs || negativeZero || isFloat(t) && errA == nil && errB == nil && math.Abs(a-b) <= tolerance*math.Abs(a)
}

// oracleColumns are operands with their types. Templates pick them by the letter
// that their names begin with.
var oracleColumns = [][3]string{
	{"i0", "int", "0"}, {"i1", "int", "7"}, {"i2", "int", "-3"}, {"i3", "tinyint unsigned", "200"}, {"i4", "int", "NULL"},
	{"b1", "bigint", "9223372036854775807"}, {"b2", "bigint", "-9223372036854775807"}, {"b3", "bigint unsigned", "18446744073709551615"},
	{"b4", "bigint unsigned", "5"}, {"b5", "int", "2147483647"},
	{"d1", "decimal(6,2)", "12.50"}, {"d2", "decimal(10,5)", "-0.00125"}, {"d3", "decimal(18,1)", "99999999999999999.5"},
	{"d4", "decimal(30,8)", "-1234567890123456789012.12345678"},
	{"f1", "double", "2.5e0"}, {"f2", "double", "-1234.5678e0"}, {"f3", "double", "1e12"},
	{"n1", "varchar(20)", "'12'"}, {"n2", "varchar(20)", "' -3.75'"}, {"n3", "varchar(20)", "'1e2x'"},
	{"s0", "varchar(20)", "''"}, {"s1", "varchar(20)", "'a'"}, {"s2", "varchar(20)", "'Ab,c,abAB'"}, {"s3", "varchar(20)", "'  ñu😀a '"},
	{"s4", "varchar(20)", "','"}, {"s5", "varchar(20)", "NULL"},
	{"k0", "int", "0"}, {"k1", "int", "1"}, {"k2", "int", "2"}, {"k3", "int", "-2"}, {"k4", "int", "14"},
	{"t1", "date", "'2024-02-29'"}, {"t2", "datetime", "'2023-01-01 00:00:07'"}, {"t3", "datetime(6)", "'2020-12-31 23:59:59.999999'"},
	{"t4", "datetime(3)", "'1999-03-31 12:34:56.789'"}, {"t5", "date", "'2021-01-03'"},
	{"w1", "varchar(30)", "'2024-01-31'"}, {"w2", "varchar(30)", "'24/1/2 3:04:05.5'"}, {"w3", "varchar(30)", "'20180101120000'"},
	{"c1", "time", "'10:20:30'"}, {"c2", "time(3)", "'-100:00:01.500'"}, {"c3", "time(6)", "'00:00:00.000001'"},
}

// oracleTemplates are expressions in which {a|b} stands for each alternative, and
// [xy] for each column whose name begins with one of those letters.
var oracleTemplates = []string{
	"[ibdfn] {+|-|*|/|%|div} [ibdfn]",
	"[ibdfnt] {=|<} [ibdfn]", "[sw] {=|<|like} [sw]", "[tc] {=|<} [t]", "[t] {=|<} [w]", "[tc] {+|-} [k]",
	"[ibn] {&|^|<<|>>|xor} [ibk]", "{-|~}[ibfn]", "-[d]",
	"{abs|sign|ceiling|floor|round|sqrt|ln|log2|log10|atan|degrees|radians}([ibdfn])",
	"{round|truncate}([idfn], [k])", "{round|truncate}([ibdf], {-1|0|1|3})", "{pow|log|atan2}([if], [kf])", "format([ibdf], [k])",
	"{coalesce|nullif|greatest|least}([ibdf], [ibdf])", "{coalesce|nullif}([sitc], [s])", "{coalesce|greatest|least}([t], [t])", "if([idns], [k], [d])",
	"cast([ibdfnstc] as {signed|unsigned|decimal(8,2)|decimal(40,10)|double|char|char(3)|binary(4)})",
	"cast([twsc] as {date|datetime|datetime(2)|time|time(4)})", "cast([idf] as {time|time(1)})",
	"column({tinyint|int|int unsigned|bigint|bigint unsigned|decimal(5,1)|float|double|year}, [ibdfns])",
	"column({char(3)|varchar(5)|varchar(40)|binary(5)|varbinary(3)}, [idnst])", "column({date|datetime|datetime(2)|time|time(1)}, [twsc])",
	"{length|char_length|bit_length|upper|lower|reverse|ltrim|rtrim|trim|ascii|ord|hex|unhex|quote|md5|sha1|crc32|to_base64}([sidt])",
	"{hex|bin|oct|bit_count}([ibn])", "conv([sbn], {2|10|16|-10|36}, {2|-10|16|36|1})",
	"{left|right|repeat|substring|lpad}([s], [k])", "substring([s], [k], [k])", "{lpad|rpad}([s], [k], [s])", "substring_index([s], [s], [k])",
	"{concat|instr|locate|strcmp|find_in_set}([s], [s])", "locate([s], {s1|s2}, [k])", "{replace|concat_ws|field}([s], [s], [s])",
	"insert({s1|s2|s3}, [k], [k], [s])", "elt([k], [s], [i])",
	"{year|quarter|month|day|dayofyear|dayofweek|weekday|weekofyear|to_days|to_seconds|dayname|monthname|last_day|date|unix_timestamp}([tws])",
	"{hour|minute|second|microsecond|time|time_to_sec}([tc])", "{week|yearweek}([tw], {0|1|2|3|4|5|6|7})",
	"{date_add|date_sub}([tc], interval [k] {microsecond|second|minute|hour|day|week|month|quarter|year})",
	"cast(date_add([w], interval [k] {microsecond|hour|day|month}) as datetime(6))",
	"date_add([t], interval {'1 2:3:4.5'|'-1:2'|'7'|1.5} {second_microsecond|minute_second|hour_minute|day_second|day_microsecond|year_month})",
	"date_add([t], interval {d1|d2|f1} {second|day})", "{addtime|subtime|timediff}([tc], [c])", "{datediff|timediff}([t], [t])",
	"timestampdiff({microsecond|second|hour|day|week|month|quarter|year}, [tw], [tw])",
	"extract({year|quarter|month|week|day|hour|minute|second|microsecond|year_month|day_hour|day_second|hour_microsecond} from [tw])",
	"extract({day|hour|minute|second|microsecond|day_second|minute_microsecond} from [c])",
	"date_format([tw], '%a %b %c %D %d %e %f %H %h %I %i %j %k %l %M %m %p %r %S %s %T %U %u %V %v %W %w %X %x %Y %y %% %q')",
	"time_format([c], '%H %k %h %i %s %f %p %T')", "sec_to_time([idf])", "from_unixtime({i0|i1|i2|d1|f1})", "makedate({1|70|2024}, [k])", "maketime([k], [k], {k2|d1})",
}

// knownDifferences match the generated expressions where we depart from MariaDB.
var knownDifferences = regexp.MustCompile(strings.Join([]string{
	`^d2 / i2$`,                               // it cuts rather than rounds a quotient whose scale is a multiple of nine
	`^.. (<<|>>) b2$`,                         // it takes only the low 32 bits of a distance
	`^date_...\(c., .* week\)$`,               // it adds days to a TIME, but not weeks
	`^cast\(s3 as binary`,                     // it cuts by characters, and so exceeds the length
	`^cast\((d3|f3) as time`,                  // it tries a very large number as a date
	`^column\((.* unsigned|year), (d2|n3)\)$`, // it checks the range before it rounds or reads on
	`^hex\(d4\)$`,                             // it saturates upward from below
	`^locate\(s0, s1, k2\)$`,                  // it does not find '' at the end of a string
	`^replace\(.., s0, s5\)$`,                 // it ignores a NULL that it does not need
}, "|"))

var placeholder = regexp.MustCompile(`\{[^}]*\}|\[\w+\]`)

func expand(template string) (expressions []string) {
	at := placeholder.FindStringIndex(template)
	if at == nil {
		return []string{template}
	}
	inside := template[at[0]+1 : at[1]-1]
	choices := strings.Split(inside, "|")
	if template[at[0]] == '[' {
		choices = nil
		for _, column := range oracleColumns {
			if strings.Contains(inside, column[0][:1]) {
				choices = append(choices, column[0])
			}
		}
	}
	for _, choice := range choices {
		expressions = append(expressions, expand(template[:at[0]]+choice+template[at[1]:])...)
	}
	return expressions
}

func TestAgainstMariaDB(t *testing.T) {
	m := startMariaDB(t)
	for _, e := range readExamples(t, "mysql.txt") {
		_, resultType := mysql.show(newEnv(), nil, e.expression)
		if got := m.show(e.expression, "DUAL", isBinary(resultType)); !agree(resultType, e.want, got) {
			t.Errorf("%s: MariaDB gives %s = %q, not %q", e.place, e.expression, got, e.want)
		}
	}

	columns := map[string]bound{}
	var definitions, values []string
	for _, column := range oracleColumns {
		columns[column[0]] = mysql.bind(newEnv(), nil, "column("+column[1]+", "+column[2]+")")
		definitions, values = append(definitions, column[0]+" "+column[1]), append(values, column[2])
	}
	m.exec("CREATE TABLE operands (" + strings.Join(definitions, ", ") + ")")
	m.exec("INSERT INTO operands VALUES (" + strings.Join(values, ", ") + ")")
	compared := 0
	for _, template := range oracleTemplates {
		for _, expression := range expand(template) {
			ours, resultType := mysql.show(newEnv(), columns, expression)
			if theirs := m.show(expression, "operands", isBinary(resultType)); !agree(resultType, ours, theirs) && !knownDifferences.MatchString(expression) {
				t.Errorf("%s = %q, but MariaDB gives %q", expression, ours, theirs)
			}
			compared++
		}
	}
	t.Logf("compared %d generated expressions", compared)
}
