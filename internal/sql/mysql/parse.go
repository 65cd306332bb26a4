// Package mysql parses the MySQL dialect. TiDB's parser reads the text, and this
// package lowers its tree into ours, refusing by name whatever that cannot express.
package mysql

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/pingcap/tidb/pkg/parser"
	tidb "github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/format"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

var parsers = sync.Pool{New: func() any { return parser.New() }}

// pooledUpTo keeps a parser that has held a large tree out of the pool.
const pooledUpTo = 16 << 10

// Parse returns the statements in sql and the number of ? markers in them.
func Parse(sql string) (statements []ast.Statement, markers int, err error) {
	defer sqlerr.Catch(&err)
	if stmt := transactionStatement(sql); stmt != nil {
		*stmt.Place() = ast.Origin{Line: 1, Text: sql}
		return []ast.Statement{stmt}, 0, nil
	}
	checkComplexity(sql)
	p := parsers.Get().(*parser.Parser)
	nodes, _, err := p.ParseSQL(sql)
	if err != nil && fingerprint.HoldsPassword(sql, value.MySQL) {
		nodes, _, err = p.ParseSQL(withoutVia(sql))
	}
	wrapped := false
	if err != nil {
		if text := wrapDefaults(sql); text != sql {
			nodes, _, err = p.ParseSQL(text)
			wrapped = true
		}
	}
	if err != nil {
		return nil, 0, syntaxError(sql, err)
	}
	l := &lowerer{}
	for _, node := range nodes {
		stmt := l.statement(node)
		text := strings.TrimRight(strings.TrimSpace(node.OriginalText()), ";")
		if wrapped {
			text = strings.ReplaceAll(text, wrapperText, "")
		}
		*stmt.Place() = ast.Origin{Line: 1, Text: text}
		statements = append(statements, stmt)
	}
	if len(sql) <= pooledUpTo {
		parsers.Put(p)
	}
	if statements == nil && strings.Trim(sql, " \t\r\n;") == "" {
		return nil, 0, sqlerr.EmptyQuery.New("the request holds no statement")
	}
	slices.SortFunc(l.markers, func(a, b placedMarker) int { return cmp.Compare(a.offset, b.offset) })
	for position, marker := range l.markers {
		marker.Position = position
	}
	return statements, len(l.markers), nil
}

// ParseExpr parses one expression.
func ParseExpr(text string) (ast.Expr, error) {
	statements, _, err := Parse("SELECT " + text)
	if err != nil {
		return nil, err
	}
	if stmt, ok := statements[0].(*ast.SelectStatement); ok && len(statements) == 1 {
		if sel, ok := stmt.Query.Body.(*ast.Select); ok && len(sel.Items) == 1 && sel.From == nil && sel.Items[0].Expr != nil {
			return sel.Items[0].Expr, nil
		}
	}
	return nil, sqlerr.Syntax.New("'%s' is not one expression", value.Excerpt(text))
}

var (
	placeOfError = regexp.MustCompile(`(?s)^line (\d+) column (\d+) near "(.*)"([^"]*)$`)
	classOfError = regexp.MustCompile(`^\[\w+:\d+\]`)
)

func syntaxError(sql string, cause error) error {
	if own, ok := errors.AsType[*sqlerr.Error](cause); ok {
		return own
	}
	if words := leadingWords(sql, 4); len(words) > 1 && words[0] == "CREATE" && (slices.Contains(words, "PROCEDURE") || slices.Contains(words, "FUNCTION")) {
		return errRoutineInMySQL
	}
	match := placeOfError.FindStringSubmatch(strings.ReplaceAll(cause.Error(), wrapperText, ""))
	switch secret := fingerprint.HoldsPassword(sql, value.MySQL); {
	case secret && match == nil:
		return sqlerr.Syntax.New("syntax error; the text is not quoted, since it may hold a password")
	case secret:
		return sqlerr.Syntax.New("syntax error on line %s, near column %s; the text is not quoted, since it may hold a password", match[1], match[2])
	case match == nil:
		return sqlerr.Syntax.New("syntax error: %s", value.Excerpt(classOfError.ReplaceAllString(cause.Error(), "")))
	case match[3] == "":
		return sqlerr.Syntax.New("syntax error on line %s: the statement ends too soon", match[1])
	}
	return sqlerr.Syntax.New("syntax error on line %s, at: %s", match[1], value.Excerpt(match[3]))
}

var errRoutineInMySQL = sqlerr.Unsupported.New(
	"procedures and functions are written in T-SQL: SET dialect = 'tsql' to create one, and CALL it from either dialect")

// lowerer turns one text's trees into ours. Its methods raise errors.
type lowerer struct {
	markers []placedMarker
	depth   int
	// windows are those that the innermost SELECT names.
	windows []tidb.WindowSpec
}

type placedMarker struct {
	*ast.Parameter
	offset int
}

// descend counts a level of nesting, and returns what to call on the way back.
func (l *lowerer) descend() func() {
	if l.depth++; l.depth > ast.MaxDepth {
		raiseTooDeep()
	}
	return func() { l.depth-- }
}

func refuse(what string) { sqlerr.Unsupported.Raise("%s is not supported", what) }

func refuseIf(condition bool, what string) {
	if condition {
		refuse(what)
	}
}

type restorable interface {
	Restore(*format.RestoreCtx) error
}

// restore writes a node back as SQL text.
func restore(node restorable) string {
	var b strings.Builder
	const flags = format.RestoreStringSingleQuotes | format.RestoreStringEscapeBackslash | format.RestoreKeyWordUppercase | format.RestoreNameBackQuotes
	if err := node.Restore(format.NewRestoreCtx(flags, &b)); err != nil {
		return fmt.Sprintf("%T", node)
	}
	return b.String()
}

// refuseNode names what is refused by quoting it.
func refuseNode(kind string, node restorable) {
	refuse("the " + kind + " " + value.Excerpt(restore(node)))
}

func tableName(name *tidb.TableName) ast.Name {
	return ast.Name{Database: name.Schema.O, Object: name.Name.O}
}

func identifiers(names []tidb.CIStr) (plain []string) {
	for _, name := range names {
		plain = append(plain, name.O)
	}
	return plain
}
