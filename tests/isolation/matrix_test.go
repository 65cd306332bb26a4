package isolation_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

const manual = "../../docs/isolation.md"

// manualTable returns the cells of the first table under a heading, its header first.
func manualTable(t *testing.T, heading string) (rows [][]string) {
	_, section, _ := strings.Cut(readFile(t, manual), "# "+heading+"\n")
	_, table, _ := strings.Cut(section, "\n|")
	table, _, _ = strings.Cut(table, "\n\n")
	for line := range strings.Lines("|" + table) {
		cells := strings.Split(strings.TrimSpace(line), "|")
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		if !strings.HasPrefix(line, "|--") {
			rows = append(rows, cells[1:len(cells)-1])
		}
	}
	if len(rows) < 2 {
		t.Fatalf("%s has no table under %q", manual, heading)
	}
	return rows
}

// The ways to run a statement.
const (
	autocommit = ""
	explicit   = "BEGIN TRANSACTION"
	implicit   = "SET IMPLICIT_TRANSACTIONS ON"
)

// The columns of the matrix.
const (
	unhintedAlone = iota + 1
	unhintedInTransaction
	unhintedElevated
	snapshotHint
	higherHint
)

// uses are the statements that each column of the matrix is about.
var uses = map[int][]string{
	unhintedAlone: {
		"SELECT v FROM m", "SELECT v FROM m WITH (NOLOCK)", "UPDATE m SET v = 1", "DELETE m WHERE v < 0",
		"INSERT m SELECT id, v FROM m WHERE v < 0", "SELECT m.v FROM m JOIN d ON d.id = m.id",
	},
	snapshotHint: {
		"SELECT v FROM m WITH (SNAPSHOT)", "UPDATE m WITH (SNAPSHOT) SET v = 1", "EXEC at_snapshot",
		"INSERT m SELECT id, v FROM d WHERE v < 0", "SELECT m.v FROM m WITH (SNAPSHOT) JOIN d ON d.id = m.id",
	},
	higherHint: {
		"SELECT v FROM m WITH (REPEATABLEREAD)", "DELETE m WITH (SERIALIZABLE) WHERE v < 0", "EXEC at_serializable",
		"SELECT m.v FROM d JOIN m WITH (SERIALIZABLE) ON d.id = m.id",
	},
}

func newMatrixStage(t *testing.T) *stage {
	s := newStage(t, value.TSQL)
	s.must("setup", slices.Concat(createTable("m", memory, 1), createTable("d", disk, 1))...)
	for _, level := range []string{snapshot, serializable} {
		s.must("setup", fmt.Sprintf(`CREATE PROCEDURE at_%s WITH NATIVE_COMPILATION, SCHEMABINDING AS
			BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = %[1]s, LANGUAGE = N'us_english') SELECT v FROM dbo.m END`, level))
	}
	s.must("setup", "ALTER DATABASE test SET ALLOW_SNAPSHOT_ISOLATION ON")
	return s
}

// eachUse runs every use in every mode, with and without elevation, at one level.
func (s *stage) eachUse(level string, visit func(column int, use, failure string)) {
	onOff := map[bool]string{true: "ON", false: "OFF"}
	s.must("setup", "ALTER DATABASE test SET READ_COMMITTED_SNAPSHOT "+onOff[level == versioned])
	s.must("a", setLevel(level))
	for _, elevated := range []bool{false, true} {
		s.must("setup", "ALTER DATABASE test SET MEMORY_OPTIMIZED_ELEVATE_TO_SNAPSHOT = "+onOff[elevated])
		for _, mode := range []string{autocommit, explicit, implicit} {
			for column, statements := range uses {
				if column == unhintedAlone && elevated {
					column = unhintedElevated
				} else if column == unhintedAlone && mode != autocommit {
					column = unhintedInTransaction
				}
				for _, statement := range statements {
					s.must("a", "SET IMPLICIT_TRANSACTIONS OFF; "+mode)
					_, err := s.fetch(s.actor("a"), statement)
					s.must("a", "IF @@TRANCOUNT > 0 ROLLBACK")
					visit(column, fmt.Sprintf("%s, elevated %v: %s; %s", level, elevated, mode, statement), errorNumber(err))
				}
			}
		}
	}
}

func TestManualsMatrix(t *testing.T) {
	s, rows := newMatrixStage(t), manualTable(t, "The matrix")[1:]
	if len(rows) != 6 {
		t.Fatalf("the matrix has %d rows, and there are 6 levels", len(rows))
	}
	for _, row := range rows {
		s.eachUse(row[0], func(column int, use, failure string) {
			want, withDisk, _ := strings.Cut(row[column], "; with disk tables ")
			if withDisk != "" && strings.Contains(use, "JOIN") {
				want = withDisk
			}
			if failure != strings.TrimPrefix(want, "allowed") {
				t.Errorf("%s: got error %q, and the manual says %s", use, failure, want)
			}
		})
	}
}

func TestUnifiedAllowsEveryCell(t *testing.T) {
	s := newMatrixStage(t)
	s.must("setup", "ALTER DATABASE test SET CROSS_CONTAINER_ISOLATION = UNIFIED")
	for _, level := range []string{readUncommitted, readCommitted, versioned, snapshot, repeatableRead, serializable} {
		s.eachUse(level, func(_ int, use, failure string) {
			if failure != "" {
				t.Errorf("%s: error %s", use, failure)
			}
		})
	}
}

func TestManualsMySQLMatrix(t *testing.T) {
	s, table := newStage(t, value.MySQL), manualTable(t, "The MySQL dialect")
	s.must("setup", "CREATE TABLE m (id int PRIMARY KEY) ENGINE=MEMORY_OPTIMIZED")
	for _, row := range table[1:] {
		for i, hint := range table[0][1:] {
			a, want := row[0]+hint, strings.TrimPrefix(row[i+1], "allowed")
			if s.must(a, "SET SESSION TRANSACTION ISOLATION LEVEL "+row[0]); hint != "unset" {
				s.must(a, fmt.Sprintf("SET memory_isolation = '%s'", hint))
			}
			if want != "" {
				want = "1235 (" + want + ")"
			}
			for _, mode := range []string{"ROLLBACK", "BEGIN", "SET autocommit = 0"} {
				s.must(a, mode)
				if _, err := s.fetch(s.actor(a), "SELECT * FROM m"); errorNumber(err) != want {
					t.Errorf("%s, %s, after %s: got %v, and the manual says %s", row[0], hint, mode, err, row[i+1])
				}
				s.must(a, "ROLLBACK")
			}
		}
	}
}

func TestManualsRetryLoop(t *testing.T) {
	_, section, _ := strings.Cut(readFile(t, manual), "# Retrying\n")
	loop := strings.TrimPrefix(strings.Split(section, "```")[1], "tsql")
	s := newStage(t, value.TSQL)
	s.must("rival", "CREATE TABLE accounts (id int PRIMARY KEY, balance int)", "INSERT accounts VALUES (1, 100), (2, 100), (3, 100)")
	// The rival has done more, so the loop's first try is the victim of their deadlock.
	s.must("rival", "BEGIN TRAN; UPDATE accounts SET balance += 1 WHERE id > 1")
	s.send(s.actor("loop"), loop)
	s.settle()
	s.must("rival", "UPDATE accounts SET balance += 1 WHERE id = 1; COMMIT")
	if o := s.await(s.actor("loop")); o.failure != "" {
		t.Fatal(o)
	}
	if got, err := s.fetch(s.actor("loop"), "SELECT balance FROM accounts"); !slices.Equal(got, []string{"96", "106", "101"}) {
		t.Errorf("the balances are %v: %v", got, err)
	}
}
