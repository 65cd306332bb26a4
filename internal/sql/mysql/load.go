package mysql

import (
	"math"
	"slices"
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/hybridsql/hybridsql/internal/csvload"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
)

func (l *lowerer) loadData(node *tidb.LoadDataStmt) ast.Statement {
	refuseIf(node.FileLocRef != tidb.FileLocClient, "LOAD DATA without LOCAL")
	// The parser takes LOCAL to imply IGNORE. Here no row is dropped unasked.
	words := leadingWords(node.OriginalText(), 12)
	into := slices.Index(words, "INTO")
	load := &ast.LoadFile{
		Table: tableName(node.Table), Path: node.Path, Local: true, KeepNulls: true, KeepIdentity: true,
		Ignore: into > 0 && words[into-1] == "IGNORE", Replace: node.OnDuplicate == tidb.OnDuplicateKeyHandlingReplace,
	}
	if node.Format != nil {
		refuseIf(!strings.EqualFold(*node.Format, "csv"), "LOAD DATA with a FORMAT other than 'csv'")
		refuseIf(node.FieldsInfo != nil || node.LinesInfo != nil || node.IgnoreLines != nil || node.Charset != nil ||
			len(node.ColumnsAndUserVars)+len(node.ColumnAssignments) > 0, "FORMAT 'csv' with CHARACTER SET, FIELDS, LINES, a list of columns or SET")
		load.Format.Style = csvload.Saved
		for _, option := range node.Options {
			setLoadOption(load, option)
		}
		return load
	}
	refuseIf(len(node.Options) > 0, "LOAD DATA ... WITH, other than after FORMAT 'csv',")
	load.Format = loadFormat(node)
	for _, field := range node.ColumnsAndUserVars {
		if field.ColumnName != nil {
			load.Fields = append(load.Fields, field.ColumnName.Name.O)
		} else {
			load.Fields = append(load.Fields, "@"+strings.ToLower(field.UserVar.Name))
		}
	}
	for _, assignment := range node.ColumnAssignments {
		assignment.Accept(fieldVariables(load.Fields))
	}
	load.Set = l.assignments(node.ColumnAssignments)
	return load
}

var loadCharsets = map[string]string{
	"utf8mb4": "utf-8", "utf8mb3": "utf-8", "utf8": "utf-8", "ascii": "utf-8", "latin1": "windows-1252", "binary": "binary",
}

func loadFormat(node *tidb.LoadDataStmt) csvload.Format {
	format := csvload.Format{Encoding: "utf-8", Syntax: csvload.Syntax{Separator: "\t", LineEnd: "\n", Escape: `\`}}
	set := func(to, given *string) {
		if given != nil {
			*to = *given
		}
	}
	if fields := node.FieldsInfo; fields != nil {
		refuseIf(fields.DefinedNullBy != nil, "DEFINED NULL BY")
		set(&format.Separator, fields.Terminated)
		set(&format.Quote, fields.Enclosed)
		set(&format.Escape, fields.Escaped)
	}
	if lines := node.LinesInfo; lines != nil {
		refuseIf(lines.Starting != nil && *lines.Starting != "", "LINES STARTING BY")
		set(&format.LineEnd, lines.Terminated)
	}
	refuseIf(format.Separator == "" || format.LineEnd == "", "TERMINATED BY ''")
	if node.Charset != nil {
		format.Encoding = loadCharsets[strings.ToLower(*node.Charset)]
		refuseIf(format.Encoding == "", "LOAD DATA in CHARACTER SET "+*node.Charset)
	}
	if node.IgnoreLines != nil {
		format.Skip = int64(min(*node.IgnoreLines, math.MaxInt64))
	}
	return format
}

func setLoadOption(load *ast.LoadFile, option *tidb.LoadDataOpt) {
	format, name := &load.Format, strings.ToLower(option.Name)
	texts := map[string]*string{
		"file_encoding": &format.Encoding, "field_separator": &format.Separator, "date_order": &format.Dates,
		"decimal_mark": &format.Decimal, "table_schema": &load.Table.Schema,
	}
	switches := map[string]*bool{"no_header": &format.NoHeader, "skip_unknown": &format.SkipUnknown, "raw_text": &format.Raw}
	switch text, ok := option.Value.(*literal); {
	case ok && texts[name] != nil && text.GetString() != "":
		*texts[name] = text.GetString()
	case option.Value == nil && switches[name] != nil:
		*switches[name] = true
	default:
		refuseNode("LOAD DATA option", option)
	}
}

// fieldVariables is a visitor that makes the variables among these fields into columns.
type fieldVariables []string

func (fieldVariables) Enter(node tidb.Node) (tidb.Node, bool) {
	_, isColumn := node.(*tidb.ColumnNameExpr)
	refuseIf(isColumn, "reading a column, rather than a @variable, in LOAD DATA ... SET")
	return node, false
}

func (fields fieldVariables) Leave(node tidb.Node) (tidb.Node, bool) {
	if v, ok := node.(*tidb.VariableExpr); ok && !v.IsSystem && v.Value == nil {
		if name := "@" + strings.ToLower(v.Name); slices.Contains(fields, name) {
			return &tidb.ColumnNameExpr{Name: &tidb.ColumnName{Name: tidb.NewCIStr(name)}}, true
		}
	}
	return node, true
}
