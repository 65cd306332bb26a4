package mysql

import (
	"slices"
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
)

func (l *lowerer) statement(node tidb.StmtNode) ast.Statement {
	switch node := node.(type) {
	case *tidb.SelectStmt, *tidb.SetOprStmt:
		return &ast.SelectStatement{Query: l.query(node)}
	case *tidb.InsertStmt:
		return l.insert(node)
	case *tidb.LoadDataStmt:
		return l.loadData(node)
	case *tidb.UpdateStmt:
		return l.update(node)
	case *tidb.DeleteStmt:
		return l.delete(node)
	case *tidb.CallStmt:
		procedure := node.Procedure
		execute := &ast.Execute{Procedure: ast.Name{Database: procedure.Schema.O, Object: procedure.FnName.O}}
		for _, arg := range l.exprs(procedure.Args) {
			execute.Args = append(execute.Args, ast.Argument{Value: arg})
		}
		return execute
	case *tidb.BeginStmt:
		refuseIf(node.Mode != "" || node.CausalConsistencyOnly || node.AsOf != nil, "this form of BEGIN")
		words := leadingWords(node.OriginalText(), 8)
		return &ast.Begin{ReadOnly: node.ReadOnly, ReadWrite: slices.Contains(words, "WRITE"), ConsistentSnapshot: slices.Contains(words, "SNAPSHOT")}
	case *tidb.CommitStmt:
		refuseIf(node.CompletionType != tidb.CompletionTypeDefault, "COMMIT with CHAIN or RELEASE")
		return &ast.Commit{}
	case *tidb.RollbackStmt:
		refuseIf(node.CompletionType != tidb.CompletionTypeDefault, "ROLLBACK with CHAIN or RELEASE")
		if node.SavepointName == "" {
			return &ast.Rollback{}
		}
		return &ast.Rollback{Name: textLiteral(node.SavepointName)}
	case *tidb.SavepointStmt:
		return &ast.Savepoint{Name: textLiteral(node.Name)}
	case *tidb.ReleaseSavepointStmt:
		return &ast.ReleaseSavepoint{Name: node.Name}
	case *tidb.UnlockTablesStmt:
		return &ast.LockTables{}
	case *tidb.LockTablesStmt:
		lock := &ast.LockTables{}
		for _, item := range node.TableLocks {
			write := item.Type == tidb.TableLockWrite || item.Type == tidb.TableLockWriteLocal
			lock.Tables = append(lock.Tables, ast.LockedTable{Name: tableName(item.Table), Write: write})
		}
		return lock
	case *tidb.UseStmt:
		return &ast.Use{Database: node.DBName}
	case *tidb.SetStmt:
		return l.set(node)
	case *tidb.ShowStmt:
		return l.show(node)
	case *tidb.ExplainStmt:
		if describe, ok := node.Stmt.(*tidb.ShowStmt); ok {
			return l.show(describe)
		}
		refuseIf(node.Stmt == nil || node.Explore || !slices.Contains([]string{"", "row", "traditional"}, strings.ToLower(node.Format)), "this form of EXPLAIN")
		return &ast.Explain{Statement: l.statement(node.Stmt), Analyze: node.Analyze}
	case *tidb.KillStmt:
		if node.Expr != nil {
			return &ast.Kill{Session: l.expr(node.Expr), QueryOnly: node.Query}
		}
		return &ast.Kill{Session: intLiteral(int64(node.ConnectionID)), QueryOnly: node.Query}
	}
	if stmt := accountStatement(node); stmt != nil {
		return stmt
	}
	return l.definition(node)
}

func refuseStatement(node tidb.StmtNode) {
	words := leadingWords(node.OriginalText(), 2)
	if len(words) > 1 && !slices.Contains([]string{"CREATE", "ALTER", "DROP", "SHOW", "SET", "LOCK", "UNLOCK", "LOAD"}, words[0]) {
		words = words[:1]
	}
	refuse("the statement " + strings.Join(words, " "))
}

func (l *lowerer) insert(node *tidb.InsertStmt) ast.Statement {
	refuseIf(len(node.PartitionNames) > 0, "PARTITION")
	insert := &ast.Insert{
		Table:  l.from(node.Table).(*ast.TableRef),
		Ignore: node.IgnoreErr, Replace: node.IsReplace,
	}
	for _, column := range node.Columns {
		insert.Columns = append(insert.Columns, column.Name.O)
	}
	if node.Select != nil {
		insert.Source = l.query(node.Select)
	} else {
		values := &ast.Values{Rows: make([][]ast.Expr, len(node.Lists))}
		for i, row := range node.Lists {
			values.Rows[i] = l.exprs(row)
		}
		insert.Source = &ast.Query{Body: values}
	}
	insert.OnDuplicate = l.assignments(node.OnDuplicate)
	refuseIf(insert.Ignore && insert.OnDuplicate != nil, "IGNORE together with ON DUPLICATE KEY UPDATE")
	return insert
}

func (l *lowerer) assignments(list []*tidb.Assignment) (set []ast.Assignment) {
	for _, item := range list {
		set = append(set, ast.Assignment{Column: columnRef(item.Column), Value: l.expr(item.Expr)})
	}
	return set
}

func (l *lowerer) modification(with *tidb.WithClause, from *tidb.TableRefsClause, where tidb.ExprNode, order *tidb.OrderByClause, limit *tidb.Limit) ast.Modification {
	m := ast.Modification{With: l.with(with), From: l.from(from), Where: l.expr(where), OrderBy: l.order(order), Limit: l.limit(limit)}
	if single, ok := m.From.(*ast.TableRef); ok {
		m.Target, m.From = single, nil
	}
	return m
}

func (l *lowerer) update(node *tidb.UpdateStmt) ast.Statement {
	refuseIf(node.IgnoreErr, "UPDATE IGNORE")
	return &ast.Update{
		Modification: l.modification(node.With, node.TableRefs, node.Where, node.Order, node.Limit),
		Set:          l.assignments(node.List),
	}
}

func (l *lowerer) delete(node *tidb.DeleteStmt) ast.Statement {
	refuseIf(node.IgnoreErr, "DELETE IGNORE")
	m := l.modification(node.With, node.TableRefs, node.Where, node.Order, node.Limit)
	if node.IsMultiTable {
		refuseIf(len(node.Tables.Tables) > 1, "a DELETE from several tables")
		if m.From == nil {
			m.From = m.Target
		}
		m.Target, m.TargetInFrom = &ast.TableRef{Name: tableName(node.Tables.Tables[0])}, true
	}
	return &ast.Delete{Modification: m}
}

var levels = map[string]access.Level{
	tidb.ReadUncommitted: access.ReadUncommitted, tidb.ReadCommitted: access.ReadCommitted,
	tidb.RepeatableRead: access.RepeatableRead, tidb.Serializable: access.Serializable,
}

func (l *lowerer) set(node *tidb.SetStmt) ast.Statement {
	if words := leadingWords(node.OriginalText(), 4); slices.Contains(words, "TRANSACTION") && (slices.Contains(words, "ISOLATION") || slices.Contains(words, "READ")) {
		return setTransaction(node, words[1] == "TRANSACTION")
	}
	set := &ast.Set{}
	for _, v := range node.Variables {
		setting := ast.Setting{Name: strings.ToLower(v.Name), Global: v.IsGlobal || v.IsInstance, Value: l.expr(v.Value)}
		if word, ok := setting.Value.(*ast.ColumnRef); ok && v.IsSystem && word.Table.Object == "" {
			setting.Value = &ast.Keyword{Word: strings.ToLower(word.Column)}
		}
		switch {
		case v.IsSystem:
		case v.Name == tidb.SetNames || v.Name == tidb.SetCharset:
			setting.Name = "names"
		default:
			setting.Name = "@" + setting.Name
		}
		if set.Settings = append(set.Settings, setting); v.ExtendValue != nil {
			set.Settings = append(set.Settings, ast.Setting{Name: "collation_connection", Value: l.expr(v.ExtendValue)})
		}
	}
	return set
}

func setTransaction(node *tidb.SetStmt, nextOnly bool) ast.Statement {
	set := &ast.SetTransaction{NextOnly: nextOnly}
	for _, v := range node.Variables {
		constant, ok := v.Value.(*literal)
		refuseIf(v.IsGlobal, "SET GLOBAL TRANSACTION")
		switch {
		case ok && strings.HasPrefix(v.Name, "tx_isolation"):
			set.Level = levels[constant.GetString()]
		case ok && v.Name == "tx_read_only":
			set.ReadOnly, set.ReadWrite = constant.GetString() == "1", constant.GetString() == "0"
		default:
			refuse("this form of SET TRANSACTION")
		}
	}
	return set
}

var shows = map[tidb.ShowStmtType]ast.ShowKind{
	tidb.ShowDatabases: ast.ShowDatabases, tidb.ShowTables: ast.ShowTables, tidb.ShowTableStatus: ast.ShowTableStatus,
	tidb.ShowColumns: ast.ShowColumns, tidb.ShowIndex: ast.ShowIndexes, tidb.ShowCreateTable: ast.ShowCreateTable,
	tidb.ShowCreateView: ast.ShowCreateTable, tidb.ShowCreateDatabase: ast.ShowCreateDatabase,
	tidb.ShowVariables: ast.ShowVariables, tidb.ShowStatus: ast.ShowStatus, tidb.ShowWarnings: ast.ShowWarnings,
	tidb.ShowErrors: ast.ShowErrors, tidb.ShowEngines: ast.ShowEngines, tidb.ShowCollation: ast.ShowCollations,
	tidb.ShowCharset: ast.ShowCharsets, tidb.ShowProcessList: ast.ShowProcessList, tidb.ShowTriggers: ast.ShowTriggers,
}

func (l *lowerer) show(node *tidb.ShowStmt) ast.Statement {
	if node.Tp == tidb.ShowGrants {
		return showGrants(node)
	}
	if node.Tp == tidb.ShowProcedureStatus || node.Tp == tidb.ShowFunctionStatus {
		sqlerr.Unsupported.Raise("procedures and functions are written in T-SQL, which a MySQL dump cannot hold: " +
			"dump without --routines, keep them with BACKUP DATABASE, or read them in sys.sql_modules")
	}
	kind, known := shows[node.Tp]
	if !known || node.CountWarningsOrErrors || node.Extended || node.Limit != nil {
		sqlerr.Unsupported.Raise("%s is not supported", strings.Join(leadingWords(restore(node), 3), " "))
	}
	show := &ast.Show{Kind: kind, Full: node.Full, Global: node.GlobalScope, IfNotExists: node.IfNotExists, Where: l.expr(node.Where)}
	if node.Table != nil {
		show.Of = tableName(node.Table)
	}
	if node.DBName != "" {
		show.Of.Database = node.DBName
	}
	if node.Pattern != nil {
		show.Like = l.expr(node.Pattern.Pattern)
	} else if node.Column != nil {
		show.Like = textLiteral(node.Column.Name.O)
	}
	return show
}
