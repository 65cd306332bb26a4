package mysql

import (
	tidb "github.com/pingcap/tidb/pkg/parser/ast"

	"github.com/hybridsql/hybridsql/internal/access"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (l *lowerer) query(node tidb.Node) *ast.Query {
	defer l.descend()()
	switch node := node.(type) {
	case *tidb.SubqueryExpr:
		return l.query(node.Query)
	case *tidb.SelectStmt:
		defer func(outer []tidb.WindowSpec) { l.windows = outer }(l.windows)
		l.windows = node.WindowSpecs
		return &ast.Query{With: l.with(node.With), Body: l.selectBody(node), OrderBy: l.order(node.OrderBy), Limit: l.limit(node.Limit)}
	case *tidb.SetOprStmt:
		return &ast.Query{With: l.with(node.With), Body: l.operand(node.SelectList), OrderBy: l.order(node.OrderBy), Limit: l.limit(node.Limit)}
	case *tidb.SetOprSelectList:
		return &ast.Query{With: l.with(node.With), Body: l.setOperation(node.Selects), OrderBy: l.order(node.OrderBy), Limit: l.limit(node.Limit)}
	}
	refuseNode("query", node)
	return nil
}

// operand lowers one side of a set operation, as a Query only if it needs to be one.
func (l *lowerer) operand(node tidb.Node) ast.QueryBody {
	query := l.query(node)
	if query.With == nil && query.OrderBy == nil && query.Limit == nil {
		return query.Body
	}
	return query
}

var setOperators = map[tidb.SetOprType]ast.SetOperation{
	tidb.Union: {Op: ast.Union}, tidb.UnionAll: {Op: ast.Union, All: true},
	tidb.Except: {Op: ast.Except}, tidb.ExceptAll: {Op: ast.Except, All: true},
	tidb.Intersect: {Op: ast.Intersect}, tidb.IntersectAll: {Op: ast.Intersect, All: true},
}

// setOperation builds the tree of a flat list, in which INTERSECT binds first.
func (l *lowerer) setOperation(nodes []tidb.Node) ast.QueryBody {
	defer func(depth int) { l.depth = depth }(l.depth)
	root := l.operand(nodes[0])
	last := &root
	for _, node := range nodes[1:] {
		l.descend()
		var operation ast.SetOperation
		switch node := node.(type) {
		case *tidb.SelectStmt:
			operation = setOperators[*node.AfterSetOperator]
		case *tidb.SetOprSelectList:
			operation = setOperators[*node.AfterSetOperator]
		}
		if operation.Right = l.operand(node); operation.Op == ast.Intersect {
			operation.Left, *last = *last, &operation
		} else {
			operation.Left, root, last = root, &operation, &operation.Right
		}
	}
	return root
}

func (l *lowerer) with(clause *tidb.WithClause) (tables []ast.CommonTable) {
	if clause == nil {
		return nil
	}
	for _, cte := range clause.CTEs {
		tables = append(tables, ast.CommonTable{
			Name: cte.Name.O, Columns: identifiers(cte.ColNameList), Query: l.query(cte.Query), MayRecurse: clause.IsRecursive,
		})
	}
	return tables
}

func (l *lowerer) order(clause *tidb.OrderByClause) (order []ast.Order) {
	if clause == nil {
		return nil
	}
	for _, item := range clause.Items {
		order = append(order, ast.Order{Expr: l.expr(item.Expr), Descending: item.Desc})
	}
	return order
}

func (l *lowerer) limit(clause *tidb.Limit) *ast.Limit {
	if clause == nil {
		return nil
	}
	return &ast.Limit{Count: l.expr(clause.Count), Offset: l.expr(clause.Offset)}
}

var lockings = map[tidb.SelectLockType]access.Hints{
	tidb.SelectLockNone:                0,
	tidb.SelectLockForUpdate:           access.LockForUpdate,
	tidb.SelectLockForUpdateNoWait:     access.LockForUpdate | access.NoWait,
	tidb.SelectLockForUpdateSkipLocked: access.LockForUpdate | access.ReadPast,
	tidb.SelectLockForShare:            access.LockForShare,
	tidb.SelectLockForShareNoWait:      access.LockForShare | access.NoWait,
	tidb.SelectLockForShareSkipLocked:  access.LockForShare | access.ReadPast,
}

func (l *lowerer) selectBody(node *tidb.SelectStmt) ast.QueryBody {
	refuseIf(node.SelectIntoOpt != nil, "SELECT INTO OUTFILE")
	refuseIf(node.SelectStmtOpts != nil && node.CalcFoundRows, "SQL_CALC_FOUND_ROWS")
	if node.Kind == tidb.SelectStmtKindValues {
		values := &ast.Values{}
		for _, row := range node.Lists {
			if values.Rows = append(values.Rows, l.exprs(row.Values)); len(row.Values) == 0 {
				sqlerr.Syntax.Raise("a row of VALUES needs at least one value")
			}
		}
		return values
	}
	sel := &ast.Select{Distinct: node.Distinct, From: l.from(node.From), Where: l.expr(node.Where)}
	if node.Kind == tidb.SelectStmtKindTable {
		sel.Items = []ast.SelectItem{{}}
		return sel
	}
	for _, field := range node.Fields.Fields {
		sel.Items = append(sel.Items, l.item(field))
	}
	if node.GroupBy != nil {
		refuseIf(node.GroupBy.Rollup, "WITH ROLLUP")
		for _, item := range node.GroupBy.Items {
			refuseIf(!item.NullOrder, "ASC or DESC in GROUP BY")
			sel.GroupBy = append(sel.GroupBy, l.expr(item.Expr))
		}
	}
	if node.Having != nil {
		sel.Having = l.expr(node.Having.Expr)
	}
	if lock := node.LockInfo; lock != nil {
		var known bool
		sel.Locking, known = lockings[lock.LockType]
		refuseIf(!known || len(lock.Tables) > 0, "FOR UPDATE with WAIT or OF")
	}
	return sel
}

func (l *lowerer) item(field *tidb.SelectField) ast.SelectItem {
	if star := field.WildCard; star != nil {
		return ast.SelectItem{Table: ast.Name{Database: star.Schema.O, Object: star.Table.O}}
	}
	const longestName = 256
	item := ast.SelectItem{Expr: l.expr(field.Expr), Alias: field.AsName.O, Text: field.OriginalText()}
	if constant, ok := field.Expr.(*literal); ok && constant.constant.Type.Class() == value.ClassText {
		item.Text = constant.GetString()
	}
	if len(item.Text) > longestName {
		item.Text = value.Excerpt(item.Text)
	}
	return item
}

func (l *lowerer) from(clause *tidb.TableRefsClause) ast.Source {
	if clause == nil {
		return nil
	}
	return l.source(clause.TableRefs)
}

func (l *lowerer) source(node tidb.ResultSetNode) ast.Source {
	defer l.descend()()
	switch node := node.(type) {
	case *tidb.Join:
		return l.join(node)
	case *tidb.TableSource:
		switch inner := node.Source.(type) {
		case *tidb.TableName:
			return tableRef(inner, node.AsName.O)
		case *tidb.Join:
			return l.join(inner)
		}
		if node.AsName.O == "" {
			sqlerr.Syntax.Raise("a subquery in FROM needs an alias")
		}
		return &ast.DerivedTable{Query: l.query(node.Source), Alias: node.AsName.O, Columns: identifiers(node.ColumnNames)}
	case *tidb.TableName:
		return tableRef(node, "")
	}
	refuseNode("table expression", node)
	return nil
}

func (l *lowerer) join(node *tidb.Join) ast.Source {
	if node.Right == nil {
		return l.source(node.Left)
	}
	join := &ast.Join{Left: l.source(node.Left), Right: l.source(node.Right), Natural: node.NaturalJoin}
	join.Kind = map[tidb.JoinType]ast.JoinKind{tidb.LeftJoin: ast.LeftJoin, tidb.RightJoin: ast.RightJoin}[node.Tp]
	if right, ok := node.Right.(*tidb.TableSource); ok {
		join.Lateral = right.Lateral
	}
	if node.On != nil {
		join.On = l.expr(node.On.Expr)
	}
	for _, column := range node.Using {
		join.Using = append(join.Using, column.Name.O)
	}
	return join
}

func tableRef(name *tidb.TableName, alias string) *ast.TableRef {
	refuseIf(len(name.PartitionNames) > 0, "PARTITION")
	refuseIf(name.TableSample != nil, "TABLESAMPLE")
	refuseIf(name.AsOf != nil, "AS OF")
	ref := &ast.TableRef{Name: tableName(name), Alias: alias}
	for _, hint := range name.IndexHints {
		if names := identifiers(hint.IndexNames); hint.HintType == tidb.HintIgnore {
			ref.IgnoreIndexes = append(ref.IgnoreIndexes, names...)
		} else {
			// Not nil even if empty: USE INDEX () means to use none.
			ref.UseIndexes = append(append([]string{}, ref.UseIndexes...), names...)
		}
	}
	return ref
}
