package plan

import (
	"unicode/utf8"

	"github.com/hybridsql/hybridsql/internal/catalog"
	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/builtin"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

func (b *binder) bindExpr(e ast.Expr, s *scope) *Expr {
	b.exprs++
	if b.exprDepth++; b.exprDepth > maxExprDepth || b.exprs > maxExprs {
		sqlerr.TooComplex.Raise("with its views and common tables expanded, the statement nests over %d expressions deep or has over %d", maxExprDepth, maxExprs)
	}
	defer func() { b.exprDepth-- }()
	return b.bindNode(e, s)
}

func (b *binder) bindNode(e ast.Expr, s *scope) *Expr {
	switch e := e.(type) {
	case *ast.Literal:
		return b.bindLiteral(e)
	case *ast.Keyword:
		return constant(value.VarCharType(len(e.Word), b.rules.Collation), value.Text(e.Word))
	case *ast.Parameter:
		return b.pinned(b.bindMarker(e))
	case *ast.Variable:
		return variableExpr(sqlerr.Must(b.schema.Variable(e.Name)))
	case *ast.SystemVariable:
		return call(OpCall, sqlerr.Must(b.schema.SystemVariable(e)))
	case *ast.ColumnRef:
		return b.resolveColumn(e, s)
	case *ast.Call:
		return b.bindCall(e, s)
	case *ast.UserCall:
		b.callsUserCode = true
		args := b.bindExprs(e.Args, s)
		return call(OpCall, sqlerr.Must(b.schema.UserFunction(e.Function, argsOf(args))), args...)
	case *ast.Case:
		return b.bindCase(e, s)
	case *ast.Cast:
		return b.bindCast(e, s)
	case *ast.Collate:
		return collated(b.bindExpr(e.Operand, s), e.Collation)
	case *ast.Subquery:
		subquery := b.bindSubquery(e.Query, s, true)
		scalar := subqueryExpr(OpScalar, subquery.Output.Type, subquery)
		scalar.strength = subquery.Output.strength
		return scalar
	case *ast.InsertedValue:
		return b.bindInsertedValue(e, s)
	case *ast.Default:
		sqlerr.Syntax.Raise("DEFAULT can only be the whole value of a column or parameter")
	case *ast.Tuple:
		sqlerr.SubqueryColumns.Raise("a list of %d values stands where one value is expected", len(e.Items))
	case *ast.AssignVariable:
		return b.bindAssignment(e, s)
	}
	return b.bindCondition(e, s)
}

func (b *binder) bindLiteral(e *ast.Literal) *Expr {
	t := e.Type
	if t.Class() == value.ClassText {
		t.Collation = b.rules.Collation
	}
	literal := constant(t, e.Value)
	literal.hexadecimal = e.Hexadecimal
	return literal
}

func (b *binder) bindMarker(e *ast.Parameter) *Expr {
	return variableExpr(sqlerr.Must(b.schema.Parameter(e.Position)))
}

func (b *binder) bindExprs(exprs []ast.Expr, s *scope) []*Expr {
	bound := make([]*Expr, len(exprs))
	for i, e := range exprs {
		bound[i] = b.bindExpr(e, s)
	}
	return bound
}

func variableExpr(v *Variable) *Expr { return &Expr{Op: OpVariable, Type: v.Type, Variable: v} }

func (b *binder) bindAssignment(e *ast.AssignVariable, s *scope) *Expr {
	assigned := b.bindExpr(e.Value, s)
	variable := sqlerr.Must(b.schema.Assigned(e.Name, assigned.Type))
	b.assigns = true
	return call(OpCall, &builtin.Operator{
		Name: e.Name + " :=", Result: variable.Type, Stability: builtin.Volatile,
		Build: func(_ *builtin.Env, args []builtin.Expr) builtin.Expr {
			return func() value.Value {
				variable.Value = args[0]().Clone()
				return variable.Value
			}
		},
	}, b.convert(assigned, variable.Type))
}

func (b *binder) bindCall(e *ast.Call, s *scope) *Expr {
	switch {
	case e.Over != nil:
		return b.bindWindowCall(e, s)
	case builtin.IsAggregate(e.Name):
		return b.bindAggregate(e, s)
	case e.Distinct || e.OrderBy != nil:
		sqlerr.Syntax.Raise("%s is not an aggregate, so it takes no DISTINCT or ORDER BY", e.Name)
	}
	args := positionsFor(e.Name, b.bindArguments(e, s))
	operator := sqlerr.Must(b.schema.Function(e.Name, argsOf(args)))
	if operator == nil {
		operator = sqlerr.Must(b.rules.Function(e.Name, argsOf(args)))
	}
	bound := call(OpCall, operator, args...)
	if e.Name == "like" && bound.Op == OpCall {
		bound.likePrefix = b.likePrefix(args)
	}
	return bound
}

// likePrefix returns the text that every match of a LIKE starts with, or nil if
// the operand's own collation does not decide the match.
func (b *binder) likePrefix(args []*Expr) *Expr {
	operand, pattern := args[0], args[1]
	if operand.Type.Class() != value.ClassText || pattern.Type.Class() != value.ClassText ||
		pattern.strength != builtin.FromLiteral {
		return nil
	}
	var escape rune
	if len(args) > 2 {
		if args[2].Op != OpConstant || args[2].Type.Class() != value.ClassText || args[2].Value.Text() == "" {
			return nil
		}
		escape, _ = utf8.DecodeRuneInString(args[2].Value.Text())
	}
	rules := b.rules
	prefix := call(OpCall, &builtin.Operator{
		Name: "prefix", Result: pattern.Type,
		Build: func(_ *builtin.Env, args []builtin.Expr) builtin.Expr {
			return func() value.Value { return value.Text(rules.LikePrefix(args[0]().Text(), escape)) }
		},
	}, pattern)
	if prefix.Op == OpConstant && prefix.Value.Text() == "" {
		return nil
	}
	return prefix
}

// call applies an operator, now if its result cannot change.
func call(op Op, operator *builtin.Operator, args ...*Expr) *Expr {
	e := compound(op, operator.Result, args...)
	e.Operator = operator
	e.volatile = e.volatile || operator.Stability == builtin.Volatile
	if operator.Stability != builtin.Immutable {
		return e
	}
	for _, arg := range args {
		if arg.Op != OpConstant {
			return e
		}
	}
	// An error or warning is left for run time, when a CASE may never reach it.
	if v, err := evaluate(operator, args); err == nil {
		return &Expr{Op: OpConstant, Type: e.Type, Value: v, strength: e.strength}
	}
	return e
}

var foldingEnv = builtin.Env{Warn: func(warning *sqlerr.Error) { sqlerr.Raise(warning) }}

func evaluate(operator *builtin.Operator, constants []*Expr) (_ value.Value, err error) {
	defer sqlerr.Catch(&err)
	args := make([]builtin.Expr, len(constants))
	for i, c := range constants {
		args[i] = func() value.Value { return c.Value }
	}
	return operator.Build(&foldingEnv, args)(), nil
}

func (b *binder) convert(e *Expr, to value.Type) *Expr {
	return b.convertFor(e, to, builtin.Implicit, "")
}

func (b *binder) convertFor(e *Expr, to value.Type, purpose builtin.Purpose, target string) *Expr {
	if e.Type == to && purpose == builtin.Implicit {
		return e
	}
	key := conversionKey{b.rules, builtin.Conversion{From: e.Type, To: to, Purpose: purpose, Target: target}}
	operator, known := b.conversions[key]
	if !known {
		operator = sqlerr.Must(b.rules.Convert(key.Conversion))
		if b.conversions == nil {
			b.conversions = map[conversionKey]*builtin.Operator{}
		}
		b.conversions[key] = operator
	}
	if operator == nil {
		return retyped(e, to)
	}
	if purpose == builtin.Implicit {
		return call(OpConvert, operator, e)
	}
	// The optimizer looks through OpConvert, which must therefore lose nothing.
	return call(OpCall, operator, e)
}

// retyped returns e as a type with the same representation.
func retyped(e *Expr, to value.Type) *Expr {
	switch {
	case e.Type == to:
		return e
	case e.Op == OpConstant:
		return &Expr{Op: OpConstant, Type: to, Value: e.Value, strength: e.strength}
	}
	return compound(OpConvert, to, e)
}

func (b *binder) bindCast(e *ast.Cast, s *scope) *Expr {
	if e.To.Named != nil {
		sqlerr.UnknownType.Raise("cannot convert to '%s', which is not a built-in type", e.To.Named)
	}
	operand, to := b.bindExpr(e.Operand, s), e.To.Type
	if to.IsNumeric() {
		operand = asPosition(operand)
	} else if to.Kind == value.KindJSON {
		return b.storeIn(operand, &catalog.Column{Type: builtin.JSONType}, "CAST")
	}
	if to.Class() == value.ClassText {
		to.Collation = b.rules.Collation
		if operand.Type.Class() == value.ClassText && !b.mysql() {
			to.Collation = operand.Type.Collation
		}
	}
	purpose := builtin.Explicit
	if e.Try {
		purpose = builtin.Try
	}
	var cast *Expr
	if e.Style == nil {
		cast = b.convertFor(operand, to, purpose, "")
	} else {
		style := b.convert(b.bindExpr(e.Style, s), value.IntType)
		conversion := builtin.Conversion{From: operand.Type, To: to, Purpose: purpose, Styled: true}
		cast = retyped(operand, to)
		if operator := sqlerr.Must(b.rules.Convert(conversion)); operator != nil {
			cast = call(OpCall, operator, operand, style)
		}
	}
	if e.To.Collation != "" {
		return collated(cast, e.To.Collation)
	}
	return cast
}

func collated(e *Expr, name string) *Expr {
	if e.Type.Kind == value.KindNull {
		return e
	}
	if e.Type.Class() != value.ClassText {
		sqlerr.UnknownCollation.Raise("COLLATE %s applies to character strings, not to %s", name, e.Type)
	}
	t := e.Type
	t.Collation = sqlerr.Must(Collation(name))
	marked := *retyped(e, t)
	marked.strength = builtin.FromCollate
	return &marked
}

// Collation returns the named collation.
func Collation(name string) (value.Collation, error) {
	collation, ok := value.CollationNamed(name)
	if !ok {
		return 0, sqlerr.UnknownCollation.New("there is no collation '%s'; use a name that ends in _ci, _cs_as or _bin", name)
	}
	return collation, nil
}

func (b *binder) bindCase(e *ast.Case, s *scope) *Expr {
	if e.Operand == nil {
		return b.bindBranches(e, s, func(condition ast.Expr) *Expr { return b.bindPredicate(condition, s) })
	}
	return b.let(b.bindExpr(e.Operand, s), func(operand *Expr) *Expr {
		return b.bindBranches(e, s, func(candidate ast.Expr) *Expr {
			return b.compare(ast.Equal, operand, b.bindExpr(candidate, s))
		})
	})
}

func (b *binder) bindBranches(e *ast.Case, s *scope, bindCondition func(ast.Expr) *Expr) *Expr {
	var conditions, results []*Expr
	for _, when := range e.Whens {
		conditions = append(conditions, bindCondition(when.Condition))
		results = append(results, b.bindExpr(when.Result, s))
	}
	otherwise := constant(value.NullType, value.Null)
	if e.Else != nil {
		otherwise = b.bindExpr(e.Else, s)
	}
	t := sqlerr.Must(b.rules.Unify(argsOf(append(results, otherwise))))
	var args []*Expr
	for i, condition := range conditions {
		args = append(args, condition, b.convert(results[i], t))
	}
	return compound(OpCase, t, append(args, b.convert(otherwise, t))...)
}

// let returns body's expression, in which operand may appear many times but is
// evaluated once.
func (b *binder) let(operand *Expr, body func(operand *Expr) *Expr) *Expr {
	if operand.simple() {
		return body(operand)
	}
	stored := columnExpr(b.columnFor(operand.String(), operand))
	stored.strength = operand.strength
	result := body(stored)
	e := compound(OpLet, result.Type, operand, result)
	e.Column, e.strength = stored.Column, result.strength
	return e
}

func (b *binder) bindInsertedValue(e *ast.InsertedValue, s *scope) *Expr {
	for ; s != nil; s = s.parent {
		if s.proposed != nil {
			column := s.proposed.columns[columnOrdinal(s.proposed.Def, e.Column)]
			b.referenced = append(b.referenced, column)
			return b.inZone(columnExpr(column), +1)
		}
	}
	sqlerr.Syntax.Raise("VALUES(%s) belongs in ON DUPLICATE KEY UPDATE", e.Column)
	return nil
}
