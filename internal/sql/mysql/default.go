package mysql

import (
	"strings"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/opcode"
)

// TiDB's grammar takes a call as a column's default, but not any expression in parentheses.
// So DEFAULT (1 + 2) is parsed as a call of defaultWrapper, which defaultText takes off again.
const (
	defaultWrapper = "$default$"
	wrapperText    = " `" + defaultWrapper + "`"
)

// wrapDefaults puts wrapperText into each DEFAULT (...) of a column's definition.
func wrapDefaults(sql string) string {
	var out strings.Builder
	var verb, earlier, previous string
	for token, significant := range pieces(sql) {
		if significant {
			word := strings.ToUpper(token)
			if verb == "" || previous == ";" {
				verb = word
			}
			if word == "(" && previous == "DEFAULT" && earlier != "SET" && (verb == "CREATE" || verb == "ALTER") {
				out.WriteString(wrapperText)
			}
			earlier, previous = previous, word
		}
		out.WriteString(token)
	}
	return out.String()
}

// defaultText writes a default so that it can follow DEFAULT in a column's definition.
func defaultText(e tidb.ExprNode) string {
	if call, ok := e.(*tidb.FuncCallExpr); ok && call.FnName.L == defaultWrapper {
		refuseIf(len(call.Args) != 1, "a DEFAULT that is not one expression")
		return enclosed(call.Args[0])
	}
	return restore(e)
}

// enclosed writes anything but a constant in parentheses.
func enclosed(e tidb.ExprNode) string {
	operand := e
	if signed, ok := e.(*tidb.UnaryOperationExpr); ok && (signed.Op == opcode.Minus || signed.Op == opcode.Plus) {
		operand = signed.V
	}
	if _, constant := operand.(*literal); constant {
		return restore(e)
	}
	return "(" + restore(e) + ")"
}
