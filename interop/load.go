package interop

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/csvload"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/exec"
	"github.com/hybridsql/hybridsql/internal/sql/result"
	"github.com/hybridsql/hybridsql/internal/sql/script"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// loadFile runs LOAD DATA or BULK INSERT as one INSERT from the file's rows.
func (b *backend) loadFile(stmt *ast.LoadFile) script.Step {
	return func() script.Flow {
		if !b.session.settings.formatOnly {
			b.report(b.session.insertFile(b.names(), stmt))
		}
		return script.Next
	}
}

func (s *Session) openFile(stmt *ast.LoadFile) (io.ReadCloser, error) {
	if !stmt.Local {
		if err := s.authority.RequireAdministrator(s.catalog(), "read the server's files with BULK INSERT"); err != nil {
			return nil, err
		}
		return s.options.Host.OpenImport(stmt.Path)
	}
	client, ok := s.out.client.(result.FileSender)
	if !ok {
		return nil, sqlerr.NoLocalFiles.New("LOAD DATA LOCAL needs the MySQL protocol, and cannot be a prepared statement")
	}
	s.out.sent++
	return client.RequestFile(stmt.Path)
}

func (s *Session) insertFile(n *names, stmt *ast.LoadFile) (statement *exec.Statement) {
	ref := &ast.TableRef{Name: stmt.Table}
	def := n.mustTable(ref)
	fields := fileColumns(def, stmt.Fields)
	file := sqlerr.Must(s.openFile(stmt))
	defer file.Close()
	reader := sqlerr.Must(csvload.Open(stmt.Path, file, stmt.Format, fields))

	rows, query := &TableArgument{Next: reader.Next}, &ast.Select{}
	insert := &ast.Insert{Table: ref, Source: &ast.Query{Body: query}, Ignore: stmt.Ignore, Replace: stmt.Replace}
	store := func(column string, e ast.Expr) {
		insert.Columns, query.Items = append(insert.Columns, column), append(query.Items, ast.SelectItem{Expr: e})
	}
	var names []string
	for i, field := range reader.Columns {
		t, name := value.VarCharType(value.Unlimited, 0), strconv.Itoa(i)
		if field.Binary() {
			t = value.VarBinaryType(value.Unlimited)
		}
		switch ordinal := def.ColumnNamed(field.Name); {
		case ordinal < 0 && !slices.Contains(reader.Columns[i+1:], field):
			name = field.Name // a variable, which has the last cell that it is given
		case ordinal >= 0 && storesCell(stmt, &def.Columns[ordinal]):
			store(field.Name, &ast.ColumnRef{Column: name})
			if n.keepIdentity = n.keepIdentity || ordinal == def.IdentityColumn(); !stmt.KeepNulls || stmt.Format.Style == csvload.Saved && !field.Nullable {
				insert.DefaultIfNull = append(insert.DefaultIfNull, field.Name)
			}
		}
		rows.Columns, names = append(rows.Columns, t), append(names, name)
	}
	for _, set := range stmt.Set {
		store(set.Column.Column, set.Value)
	}
	if len(insert.Columns) == 0 {
		sqlerr.BadHeader.Raise("%s has no column that '%s' can store", stmt.Path, def.Name)
	}
	query.From = s.supplyRows(n, rows, names)

	defer func(before bool) { s.state.KeepZeroIdentity = before }(s.state.KeepZeroIdentity)
	s.state.KeepZeroIdentity = s.state.KeepZeroIdentity || stmt.Format.Style == csvload.Saved
	sqlerr.Check(reader.Locate(catch(func() { statement = s.runInsert(n, n, insert) })))
	for _, assumption := range reader.Assumptions() {
		s.note("Note", assumption)
	}
	return statement
}

// fileColumns returns the named columns and variables, or else all the columns.
func fileColumns(def *catalog.Table, names []string) (fields []csvload.Column) {
	if names == nil {
		for _, column := range def.VisibleColumns() {
			names = append(names, column.Name)
		}
	}
	for _, name := range names {
		field := csvload.Column{Name: name}
		if ordinal := def.ColumnNamed(name); ordinal >= 0 {
			field.Type, field.Nullable = def.Columns[ordinal].Type, def.Columns[ordinal].Nullable
		} else if !strings.HasPrefix(name, "@") {
			sqlerr.UnknownColumn.Raise("table '%s' has no column '%s'", def.Name, name)
		}
		fields = append(fields, field)
	}
	return fields
}

// storesCell reports whether a column takes its values from the file.
func storesCell(stmt *ast.LoadFile, column *catalog.Column) bool {
	isSet := slices.ContainsFunc(stmt.Set, func(set ast.Assignment) bool { return strings.EqualFold(set.Column.Column, column.Name) })
	return !isSet && column.Computed == nil && (column.Identity == nil || stmt.KeepIdentity)
}
