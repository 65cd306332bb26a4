package advisorcmd

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hybridsql/hybridsql/advisor"
	"github.com/hybridsql/hybridsql/amr"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/shell"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/mysql"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/tsql"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/textfile"
	"github.com/hybridsql/hybridsql/internal/value"
)

// Check runs the definitions in scripts on a server of its own, so that they meet the real
// parser and compiler, and reports on what they create. It goes on after an error.
func (c *Command) Check(ctx context.Context, paths []string, dialectName string) (err error) {
	dialect, known := map[string]value.Dialect{"tsql": value.TSQL, "mysql": value.MySQL}[dialectName]
	if !known {
		return fmt.Errorf("--dialect takes tsql or mysql, not %q", dialectName)
	}
	encoding, err := textfile.EncodingNamed(c.Encoding)
	if err != nil {
		return err
	}
	private, err := StartPrivate(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, private.Close()) }()
	e := private.Engine()
	conn, err := e.Connect(e.ReserveID(), engine.Client{User: engine.Administrator, Dialect: dialect})
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, conn.Cancel)()

	k := &checker{conn: conn}
	if err := conn.Execute("CREATE DATABASE "+scriptDatabase+"; USE "+scriptDatabase, true, &k.sink); err != nil {
		return err
	}
	for _, k.path = range paths {
		if err := shell.EachRequest(k.path, encoding, k.dialect, k.request); err != nil {
			return err
		}
	}
	report, err := checklist(ctx, private)
	if err != nil {
		return err
	}
	if report.Problems = k.problems; k.problems != nil {
		err = fmt.Errorf("%d of the statements would fail here; the report lists them", len(k.problems))
	}
	return errors.Join(c.Write(report), err)
}

// scriptDatabase holds whatever a script creates before it chooses a database.
const scriptDatabase = "script"

type checker struct {
	conn     *engine.Conn
	sink     firstError
	path     string
	problems []amr.Problem
}

func (k *checker) dialect() value.Dialect { return k.conn.Status().Dialect }

var (
	// statementStart is a guess at where to go on in a batch that does not parse.
	statementStart = regexp.MustCompile(`(?im)^(CREATE|ALTER|DROP|USE|GRANT|DENY|INSERT|EXEC|EXECUTE|DBCC)\b`)
	moduleStart    = regexp.MustCompile(`(?im)^\s*(CREATE|ALTER)(\s+OR\s+ALTER)?\s+(PROC|PROCEDURE|FUNCTION|VIEW|TRIGGER)\b`)
	// placeInText is how a parser's message counts lines, from the start of what it was given.
	placeInText = regexp.MustCompile(`(?: at| on| \(|^) ?line (\d+)(?:, column \d+)?(?:\)$|: )?`)
)

func (k *checker) request(text string, line int) {
	parse := tsql.Parse
	if k.dialect() == value.MySQL {
		parse = mysql.Parse
	}
	statements, _, err := parse(text)
	if err == nil {
		for _, stmt := range statements {
			if k.note(line, k.define(stmt)); !k.conn.Status().InTransaction {
				continue
			}
			k.note(line, k.conn.Execute("COMMIT", false, &k.sink))
		}
		return
	}
	starts := statementStart.FindAllStringIndex(text, -1)
	if k.dialect() == value.MySQL || moduleStart.MatchString(text) || len(starts) == 0 || starts[len(starts)-1][0] == 0 {
		k.note(line, err)
		return
	}
	from := 0
	for _, start := range append(starts, []int{len(text)}) {
		k.request(text[from:start[0]], line)
		line, from = line+strings.Count(text[from:start[0]], "\n"), start[0]
	}
}

// define runs a statement unless it is only about data.
func (k *checker) define(stmt ast.Statement) error {
	switch stmt := stmt.(type) {
	case *ast.Insert, *ast.Update, *ast.Delete, *ast.Merge, *ast.SelectStatement, *ast.Execute, *ast.ExecuteText, *ast.Print, *ast.While,
		*ast.WaitFor, *ast.Declare, *ast.SetVariable, *ast.Begin, *ast.Commit, *ast.Rollback, *ast.LockTables, *ast.Backup, *ast.Restore:
		return nil
	case *ast.Use: // a script often assumes its database
		if k.conn.UseDatabase(stmt.Database) != nil {
			if err := k.conn.Run(&ast.CreateDatabase{Name: stmt.Database}, &k.sink); err != nil {
				return err
			}
		}
	}
	const patience = 10 * time.Second
	defer k.conn.ClearCancel()
	defer time.AfterFunc(patience, k.conn.Cancel).Stop()
	k.sink.err = nil
	if k.dialect() == value.MySQL {
		return k.conn.Execute(stmt.Place().Text, false, &k.sink)
	}
	err := k.conn.Run(stmt, &k.sink)
	return errors.Join(err, k.sink.err)
}

// note records an error in the request that begins on a line.
func (k *checker) note(line int, err error) {
	if err == nil {
		return
	}
	e := sqlerr.From(err)
	within, message := max(e.Line, 1), e.Message
	if place := placeInText.FindStringSubmatchIndex(message); place != nil {
		within, _ = strconv.Atoi(message[place[2]:place[3]]) // which the pattern has checked
		if before, after := message[:place[0]], message[place[1]:]; before != "" && strings.HasSuffix(message[:place[1]], ": ") {
			message = before + ": " + after
		} else {
			message = before + after
		}
	}
	k.problems = append(k.problems, amr.Problem{File: k.path, Line: line + within - 1, Message: message})
}

// firstError discards results, apart from an error that does not end its batch.
type firstError struct{ err error }

func (*firstError) Columns(*result.Shape) error  { return nil }
func (*firstError) Row([]value.Value) error      { return nil }
func (*firstError) Done(result.Completion) error { return nil }
func (*firstError) Notify(result.Event) error    { return nil }

func (f *firstError) Message(e *sqlerr.Error) error {
	const mostForInformation = 10
	if f.err == nil && e.SeverityOrDefault() > mostForInformation {
		f.err = e
	}
	return nil
}

// checklist reports on every database at once.
func checklist(ctx context.Context, private *Private) (*amr.Report, error) {
	rows, err := private.Pool.QueryContext(ctx, "SELECT name FROM sys.databases ORDER BY database_id")
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var profiles []*amr.Profile
	for rows.Next() {
		var name string
		if err := rows.Scan(&name); err != nil {
			return nil, err
		}
		profile, err := amr.Sample(ctx, private.Pool, name, 0)
		if err != nil {
			return nil, err
		}
		if len(profile.Tables)+len(profile.Procedures) > 0 {
			profiles = append(profiles, profile)
		}
	}
	all := &amr.Report{Database: scriptDatabase, Tables: []amr.TableAdvice{}, Procedures: []amr.ProcedureAdvice{}, Statements: []*amr.Statement{}}
	for _, profile := range profiles {
		prefix := profile.Database + "."
		if len(profiles) == 1 {
			all.Database, prefix = profile.Database, ""
		}
		for _, t := range profile.Tables {
			t.Statements, t.StatementTime, t.CommitTime = 0, 0, 0 // the script's own
		}
		report := advisor.Analyze(profile, advisor.Options{})
		for _, t := range report.Tables {
			t.Name = prefix + t.Name
			all.Tables = append(all.Tables, t)
		}
		for _, p := range report.Procedures {
			p.Name = prefix + p.Name
			all.Procedures = append(all.Procedures, p)
		}
	}
	all.EstimatedSpeedup = 1
	all.Summary = fmt.Sprintf("Tables checked: %d. Procedures checked: %d. Gains and sizes need a running workload; see advisor analyze.", len(all.Tables), len(all.Procedures))
	return all, rows.Err()
}
