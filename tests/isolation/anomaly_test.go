package isolation_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/value"
)

const (
	readUncommitted = "READ UNCOMMITTED"
	readCommitted   = "READ COMMITTED"
	versioned       = "READ_COMMITTED_SNAPSHOT" // READ COMMITTED with that option on
	snapshot        = "SNAPSHOT"
	repeatableRead  = "REPEATABLE READ"
	serializable    = "SERIALIZABLE"

	disk, memory, mixed = "disk", "memory", "mixed"
	// unified stands in place of a hint for CROSS_CONTAINER_ISOLATION = UNIFIED.
	unified = "UNIFIED"
)

// setting is a row of the anomaly table.
type setting struct{ tables, level, hint string }

var settings = []setting{
	{disk, readUncommitted, ""}, {disk, readCommitted, ""}, {disk, versioned, ""},
	{disk, snapshot, ""}, {disk, repeatableRead, ""}, {disk, serializable, ""},

	{memory, readCommitted, snapshot}, {memory, readCommitted, repeatableRead}, {memory, readCommitted, serializable},
	{memory, readCommitted, unified}, {memory, snapshot, unified}, {memory, repeatableRead, unified}, {memory, serializable, unified},

	{mixed, readUncommitted, snapshot}, {mixed, readCommitted, snapshot}, {mixed, versioned, snapshot},
	{mixed, readCommitted, repeatableRead}, {mixed, readCommitted, serializable},
	{mixed, repeatableRead, snapshot}, {mixed, serializable, snapshot},
	{mixed, readCommitted, unified}, {mixed, snapshot, unified}, {mixed, repeatableRead, unified}, {mixed, serializable, unified},
}

func (c setting) String() string { return strings.TrimSuffix(c.tables+", "+c.level+", "+c.hint, ", ") }

// placements lists the containers that the tables x and y are tried in.
func (c setting) placements() [][2]string {
	if c.tables == mixed {
		return [][2]string{{disk, memory}, {memory, disk}}
	}
	return [][2]string{{c.tables, c.tables}}
}

func (c setting) databaseOptions() []string {
	options := []string{"ALTER DATABASE test SET ALLOW_SNAPSHOT_ISOLATION ON"}
	if c.level == versioned {
		options = append(options, "ALTER DATABASE test SET READ_COMMITTED_SNAPSHOT ON")
	}
	if c.hint == unified {
		options = append(options, "ALTER DATABASE test SET CROSS_CONTAINER_ISOLATION = UNIFIED")
	}
	return options
}

func setLevel(level string) string {
	return "SET TRANSACTION ISOLATION LEVEL " + strings.Replace(level, versioned, readCommitted, 1)
}

// reference returns how statements name a table.
func (c setting) reference(table, container string) string {
	if container == disk || c.hint == unified {
		return table
	}
	return fmt.Sprintf("%s WITH (%s)", table, strings.ReplaceAll(c.hint, " ", ""))
}

func createTable(name, container string, v int) []string {
	options := map[string]string{memory: " WITH (MEMORY_OPTIMIZED = ON)"}[container]
	return []string{
		fmt.Sprintf("CREATE TABLE %s (id int PRIMARY KEY NONCLUSTERED, v int)%s", name, options),
		fmt.Sprintf("INSERT %s VALUES (1, %d)", name, v),
	}
}

// An anomaly's script is T-SQL that tries to produce it, on the tables {x} and {y}, which
// start with the rows (1, 10) and (1, 20). The anomaly is permitted if no request fails
// and every one marked "=> ROWS" returns those. Below "----" is what happens in each
// setting. A connection's requests queue while it is blocked, and stop after an error.
func TestAnomalies(t *testing.T) {
	eachScript(t, "anomalies", func(t *testing.T, script string) string {
		s := newStage(t, value.TSQL)
		steps, _, _ := strings.Cut(script, "----\n")
		transcript := steps + "----\n"
		for _, c := range settings {
			for _, placement := range c.placements() {
				permitted, events := s.attempt(parseSteps(steps), c, placement)
				verdict := map[bool]string{true: "PERMITTED", false: "prevented"}[permitted]
				transcript += fmt.Sprintf("%s  %-64s %s\n", verdict, label(c, placement), strings.Join(events, ", "))
			}
		}
		return transcript
	})
}

func label(c setting, placement [2]string) string {
	if c.tables == mixed {
		return fmt.Sprintf("%s (x: %s):", c, placement[0])
	}
	return c.String() + ":"
}

type step struct{ actor, request, witness string }

func parseSteps(script string) (steps []step) {
	for line := range strings.Lines(script) {
		if match := requestPattern.FindStringSubmatch(strings.TrimSpace(line)); match != nil {
			request, witness, _ := strings.Cut(match[3], "=>")
			steps = append(steps, step{match[1], request, strings.TrimSpace(witness)})
		}
	}
	return steps
}

func (s *stage) attempt(steps []step, c setting, placement [2]string) (permitted bool, events []string) {
	s.reset()
	s.must("setup", slices.Concat(c.databaseOptions(), createTable("x", placement[0], 10), createTable("y", placement[1], 20))...)
	for _, step := range steps {
		s.must(step.actor, setLevel(c.level))
	}
	tables := strings.NewReplacer("{x}", c.reference("x", placement[0]), "{y}", c.reference("y", placement[1]))
	witnesses := map[*actor]string{}
	for permitted = true; len(steps) > 0; {
		next := slices.IndexFunc(steps, func(step step) bool { return s.actor(step.actor).pending == nil })
		if next < 0 {
			s.t.Fatalf("%s: every connection is blocked", c)
		}
		sender := s.actor(steps[next].actor)
		s.send(sender, tables.Replace(steps[next].request))
		witnesses[sender] = steps[next].witness
		steps = slices.Delete(steps, next, next+1)
		for _, o := range s.settle() {
			if text := o.String(); text != "" {
				events = append(events, o.actor.name+" "+text)
			}
			if o.failure != "" {
				steps = slices.DeleteFunc(steps, func(step step) bool { return step.actor == o.actor.name })
			}
			permitted = permitted && o.failure == "" && (witnesses[o.actor] == "" || witnesses[o.actor] == o.String())
		}
		if sender.pending != nil {
			events = append(events, sender.name+" blocks")
		}
	}
	return permitted, events
}

// anomalies names the scripts, in the order of the manual's columns.
var anomalies = []string{"G0", "G1a", "G1b", "G1c", "OTV", "PMP", "P4", "G-single", "G2-item", "G2"}

func TestManualListsTheAnomalies(t *testing.T) {
	want := [][]string{append([]string{"Tables", "Connection", "Memory tables"}, anomalies...)}
	for _, c := range settings {
		row := []string{c.tables, c.level, c.hint}
		for _, anomaly := range anomalies {
			recorded := readFile(t, "testdata/anomalies/"+anomaly+".test")
			permitted := slices.ContainsFunc(c.placements(), func(placement [2]string) bool {
				return strings.Contains(recorded, "PERMITTED  "+label(c, placement))
			})
			row = append(row, map[bool]string{true: "yes"}[permitted])
		}
		want = append(want, row)
	}
	if got := manualTable(t, "Anomalies"); !slices.EqualFunc(got, want, slices.Equal) {
		var table strings.Builder
		for _, row := range want {
			table.WriteString("| " + strings.Join(row, " | ") + " |\n")
		}
		t.Errorf("the table in %s should be:\n%s", manual, &table)
	}
}
