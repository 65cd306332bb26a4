package interop

import (
	"github.com/hybridsql/hybridsql/internal/product"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// reading returns an operator that reads the session's state.
func reading(name string, t value.Type, read builtin.Expr) *builtin.Operator {
	return &builtin.Operator{
		Name: name, Result: t, Stability: builtin.Stable,
		Build: func(*builtin.Env, []builtin.Expr) builtin.Expr { return read },
	}
}

func (n *names) textType() value.Type {
	t := value.VarCharType(4000, n.rules().Collation)
	t.National = n.dialect == value.TSQL
	return t
}

var identityType = value.DecimalType(38, 0)

func textOrNull(s string) value.Value {
	if s == "" {
		return value.Null
	}
	return value.Text(s)
}

// stateVariable returns an @@variable that is not a setting, or nil.
func (n *names) stateVariable(name string) *builtin.Operator {
	s, t := n.session, value.IntType
	var read builtin.Expr
	switch tsql := n.dialect == value.TSQL; {
	case name == "warning_count":
		read = func() value.Value { return value.Int(int64(s.warningCount)) }
	case name == "in_transaction":
		read = func() value.Value { return value.Bool(s.depth > 0) }
	case name == "last_insert_id", name == "identity" && !tsql:
		t, read = value.UintType, func() value.Value { return value.Uint(s.lastInsertID) }
	case !tsql:
		return nil
	case name == "rowcount":
		read = func() value.Value { return value.Int(s.state.RowCount) }
	case name == "error":
		read = func() value.Value { return value.Int(int64(s.errorNumber)) }
	case name == "trancount":
		read = func() value.Value { return value.Int(int64(s.depth)) }
	case name == "nestlevel":
		read = func() value.Value { return value.Int(int64(s.state.Depth)) }
	case name == "spid":
		read = func() value.Value { return value.Int(int64(s.options.ID)) }
	case name == "max_precision":
		read = func() value.Value { return value.Int(38) }
	case name == "identity":
		t, read = identityType, func() value.Value { return s.state.Identity }
	case name == "version":
		t, read = n.textType(), func() value.Value { return value.Text(product.Description) }
	case name == "servername", name == "servicename":
		t, read = n.textType(), func() value.Value { return value.Text(product.Name) }
	default:
		return nil
	}
	return reading("@@"+name, t, read)
}

func (n *names) Function(name string, args []builtin.Arg) (*builtin.Operator, error) {
	t, read := n.mysqlFunction(name)
	if n.dialect == value.TSQL {
		t, read = n.tsqlFunction(name)
	}
	switch {
	case name == "last_insert_id" && len(args) == 1 && read != nil:
		return n.setInsertID(args[0].Type)
	case read == nil:
		return n.session.options.Host.Function(name, args, n.rules(), n.authority), nil
	case len(args) > 0:
		return nil, sqlerr.ArgumentCount.New("%s takes no arguments here", name)
	}
	return reading(name, t, read), nil
}

// setInsertID is LAST_INSERT_ID(n), which makes n the value to report.
func (n *names) setInsertID(from value.Type) (*builtin.Operator, error) {
	s := n.session
	conversion, err := n.rules().Convert(builtin.Conversion{From: from, To: value.UintType, Purpose: builtin.Explicit})
	return &builtin.Operator{Name: "last_insert_id", Result: value.UintType, Stability: builtin.Volatile, Build: func(env *builtin.Env, args []builtin.Expr) builtin.Expr {
		given := args[0]
		if conversion != nil {
			given = conversion.Build(env, args)
		}
		return func() value.Value {
			v := given()
			s.lastInsertID, s.givenInsertID = v.Uint(), true
			return v
		}
	}}, err
}

func (n *names) mysqlFunction(name string) (value.Type, builtin.Expr) {
	s := n.session
	switch name {
	case "database", "schema":
		return n.textType(), func() value.Value { return textOrNull(s.database) }
	case "current_user":
		user := value.Text(n.actingLogin() + "@%")
		return n.textType(), func() value.Value { return user }
	case "user", "session_user", "system_user":
		return n.textType(), func() value.Value { return value.Text(s.options.User + "@%") }
	case "version":
		return n.textType(), func() value.Value { return value.Text(product.MySQLVersion) }
	case "connection_id":
		return value.BigIntType, func() value.Value { return value.Int(int64(s.options.ID)) }
	case "last_insert_id":
		return value.UintType, func() value.Value { return value.Uint(s.lastInsertID) }
	case "found_rows":
		return value.BigIntType, func() value.Value { return value.Int(s.foundRows) }
	case "row_count":
		return value.BigIntType, func() value.Value { return value.Int(s.affectedRows) }
	}
	return value.NullType, nil
}

func (n *names) tsqlFunction(name string) (value.Type, builtin.Expr) {
	s := n.session
	caught := func(field func(*sqlerr.Error) value.Value) builtin.Expr {
		return func() value.Value {
			if s.state.Caught == nil {
				return value.Null
			}
			return field(s.state.Caught)
		}
	}
	switch name {
	case "scope_identity":
		return identityType, func() value.Value { return s.state.Frame.Identity }
	case "rowcount_big":
		return value.BigIntType, func() value.Value { return value.Int(s.state.RowCount) }
	case "xact_state":
		return value.Type{Kind: value.KindSmallInt}, func() value.Value {
			if s.txn.Doomed() {
				return value.Int(-1)
			}
			return value.Bool(s.depth > 0 || s.state.InAtomic)
		}
	case "suser_sname", "suser_name", "system_user":
		login := value.Text(n.actingLogin())
		return n.textType(), func() value.Value { return login }
	case "original_login":
		return n.textType(), func() value.Value { return value.Text(s.options.User) }
	case "user_name", "current_user", "session_user", "user":
		user := textOrNull(n.actingUser())
		return n.textType(), func() value.Value { return user }
	case "error_number":
		return value.IntType, caught(func(e *sqlerr.Error) value.Value { return value.Int(int64(e.TSQL)) })
	case "error_severity":
		return value.IntType, caught(func(e *sqlerr.Error) value.Value { return value.Int(int64(e.SeverityOrDefault())) })
	case "error_state":
		return value.IntType, caught(func(e *sqlerr.Error) value.Value { return value.Int(int64(max(e.State, 1))) })
	case "error_line":
		return value.IntType, caught(func(e *sqlerr.Error) value.Value { return value.Int(int64(e.Line)) })
	case "error_message":
		return n.textType(), caught(func(e *sqlerr.Error) value.Value { return value.Text(e.Message) })
	case "error_procedure":
		return n.textType(), caught(func(e *sqlerr.Error) value.Value { return textOrNull(e.Procedure) })
	}
	return value.NullType, nil
}
