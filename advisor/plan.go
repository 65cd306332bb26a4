package advisor

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hybridsql/hybridsql/amr"
)

// Request is what to migrate. A name may start with its schema.
type Request struct {
	Tables []TableRequest
	// Procedures are to be compiled natively, after the tables have moved.
	Procedures []string
}

// TableRequest is where a table is to be.
type TableRequest struct {
	Name     string
	ToMemory bool
	// SchemaOnly gives up a memory table's durability.
	SchemaOnly bool
	// Indexes are given these kinds; the others stay as they are.
	Indexes []amr.IndexAdvice
	// KeepOld leaves the old copy as a table whose name ends in _old.
	KeepOld bool
}

// RequestFor returns what a report recommends. Moves to disk come first, to make room.
func RequestFor(report *amr.Report) (request Request) {
	for _, t := range report.Tables {
		switch t.Recommendation {
		case amr.ToDisk:
			request.Tables = slices.Insert(request.Tables, 0, TableRequest{Name: t.Name})
		case amr.ToMemory:
			request.Tables = append(request.Tables, TableRequest{Name: t.Name, ToMemory: true, Indexes: t.Indexes})
		}
	}
	for _, p := range report.Procedures {
		if p.Recommendation == amr.ToNative {
			request.Procedures = append(request.Procedures, p.Name)
		}
	}
	return request
}

// Plan is a migration that has nothing in its way.
type Plan struct {
	Steps []Step
	// EstimatedSpeedup is for the moves of tables, in the profile's workload.
	EstimatedSpeedup float64
}

// PlanMigration leaves out what is done already. If a profile shows blockers, the error
// lists them all.
func PlanMigration(ctx context.Context, server *sql.DB, profile *amr.Profile, request Request) (*Plan, error) {
	w, plan := total(profile), &Plan{}
	var blockers []error
	gain, room, inMemory := 0.0, profile.MemoryAvailable, map[int64]bool{}
	for _, asked := range request.Tables {
		t, err := find(profile, profile.Tables, "table", asked.Name, func(t *amr.Table) amr.Object { return t.Object })
		if err != nil {
			return nil, err
		}
		statements, err := moveStatements(profile.Database, t, asked)
		if _, repeated := inMemory[t.ID]; err != nil {
			return nil, err
		} else if statements == nil || repeated {
			continue
		}
		inMemory[t.ID] = asked.ToMemory
		step := Step{Title: t.String() + " to disk", Rows: t.Rows, statements: statements}
		if asked.ToMemory {
			step.Title = t.String() + " to memory"
		}
		if c := w.consider(t); asked.ToMemory != t.InMemory {
			if bytes := c.advice.EstimatedBytes; asked.ToMemory && bytes > room {
				c.advice.Blockers = append(c.advice.Blockers, fmt.Sprintf("It needs %s of memory, and the server has %s left.", size(bytes), size(room)))
			} else if asked.ToMemory {
				gain, room, step.Warnings = gain+c.gain, room-bytes, c.advice.Warnings
			} else if !asked.KeepOld {
				room += bytes
			}
			for _, blocker := range c.advice.Blockers {
				blockers = append(blockers, fmt.Errorf("table %q: %s", t, blocker))
			}
		}
		if asked.SchemaOnly {
			step.Warnings = append(step.Warnings, "Its rows will be lost whenever the server stops.")
		}
		plan.Steps = append(plan.Steps, step)
	}
	for _, name := range request.Procedures {
		p, err := find(profile, profile.Procedures, "procedure", name, func(p *amr.Procedure) amr.Object { return p.Object })
		if err != nil {
			return nil, err
		} else if p.Native {
			continue
		}
		remaining := *p
		remaining.Obstacles = slices.DeleteFunc(slices.Clone(p.Obstacles), func(o amr.Obstacle) bool { return inMemory[o.DiskTable] })
		for _, blocker := range adviseProcedure(&remaining, nil).Blockers {
			blockers = append(blockers, fmt.Errorf("procedure %q: %s", p, blocker))
		}
		step, err := conversion(ctx, server, profile.Database, p)
		if err != nil {
			return nil, err
		}
		plan.Steps = append(plan.Steps, step)
	}
	if blockers != nil {
		return nil, fmt.Errorf("nothing was changed, because of these blockers:\n%w", errors.Join(blockers...))
	}
	plan.EstimatedSpeedup = speedup(gain)
	return plan, nil
}

func find[T any](profile *amr.Profile, all []*T, kind, name string, object func(*T) amr.Object) (*T, error) {
	for _, item := range all {
		if o := object(item); strings.EqualFold(name, o.String()) || strings.EqualFold(name, o.Schema+"."+o.Name) {
			return item, nil
		}
	}
	return nil, fmt.Errorf("database %q has no %s %q", profile.Database, kind, name)
}

// moveStatements returns nil if there is nothing to do. It prefers MySQL's form, which also
// moves a table that has no key, but that dialect sees only the schema dbo.
func moveStatements(database string, t *amr.Table, asked TableRequest) (statements []statement, err error) {
	indexes, err := indexChanges(t, asked.Indexes)
	moves := t.InMemory != asked.ToMemory || asked.SchemaOnly && t.Durable
	if err != nil || !moves && indexes == nil {
		return nil, err
	}
	if asked.KeepOld {
		statements = append(statements, statement{tsql: true, text: "SET keep_moved_table_as = N" + quote("'", "'", t.Name+"_old")})
	}
	engine, options := "InnoDB", "OFF"
	if asked.SchemaOnly {
		engine, options = "MEMORY", "ON, DURABILITY = SCHEMA_ONLY"
	} else if asked.ToMemory {
		engine, options = "MEMORY_OPTIMIZED", "ON"
	}
	alter := "ALTER TABLE " + quote("[", "]", database, t.Schema, t.Name) + " "
	if moves && (t.Schema != "dbo" || indexes != nil && t.HasPrimaryKey) {
		clauses := append([]string{"SET (MEMORY_OPTIMIZED = " + options + ")"}, indexes...)
		return append(statements, statement{tsql: true, text: alter + strings.Join(clauses, ", ")}), nil
	}
	if moves {
		statements = append(statements, statement{text: "ALTER TABLE " + quote("`", "`", database, t.Name) + " ENGINE=" + engine})
	}
	for _, change := range indexes {
		statements = append(statements, statement{tsql: true, text: alter + change})
	}
	return statements, nil
}

func indexChanges(t *amr.Table, wanted []amr.IndexAdvice) (clauses []string, err error) {
	for _, want := range wanted {
		i := slices.IndexFunc(t.Indexes, func(x *amr.Index) bool { return strings.EqualFold(x.Name, want.Name) })
		if i < 0 {
			return nil, fmt.Errorf("table %q has no index %q", t, want.Name)
		}
		switch clause, isHash := "ALTER INDEX "+quote("[", "]", want.Name), t.Indexes[i].Hash; {
		case want.Kind == "hash" && want.BucketCount > t.Indexes[i].Buckets:
			clauses = append(clauses, fmt.Sprintf("%s HASH WITH (BUCKET_COUNT = %d)", clause, want.BucketCount))
		case want.Kind == "hash" && !isHash:
			clauses = append(clauses, clause+" HASH")
		case want.Kind == "range" && isHash:
			clauses = append(clauses, clause+" RANGE")
		}
	}
	return clauses, nil
}

func conversion(ctx context.Context, server *sql.DB, database string, p *amr.Procedure) (Step, error) {
	var alter string
	err := withConnection(ctx, server, func(conn *sql.Conn) error {
		if _, err := conn.ExecContext(ctx, "USE "+quote("`", "`", database)); err != nil {
			return err
		}
		return conn.QueryRowContext(ctx, "SELECT statement FROM sys.native_conversions WHERE object_id = ?", p.ID).Scan(&alter)
	})
	return Step{
		Title:      p.String() + " to native code",
		Warnings:   []string{"Each call becomes one transaction, at SNAPSHOT, and sends no row counts."},
		statements: []statement{{tsql: true, text: "USE " + quote("[", "]", database)}, {tsql: true, text: alter}},
	}, err
}

func quote(left, right string, parts ...string) string {
	for i, part := range parts {
		parts[i] = left + strings.ReplaceAll(part, right, right+right) + right
	}
	return strings.Join(parts, ".")
}
