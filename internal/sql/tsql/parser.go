package tsql

import (
	"slices"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/sql/fingerprint"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// parser stands on one token. Its methods raise their errors.
type parser struct {
	lexer
	token
	// consumed is where the token before the current one ends.
	consumed int
	markers  int
	// stored is set within text that the catalog will keep, where markers mean nothing.
	stored bool
	// conditionStart is where the latest predicate began. Only a parenthesis there
	// can hold a condition.
	conditionStart int

	// nesting counts the open scopes. height is that of the tallest tree finished
	// in the innermost.
	nesting, height int
}

// maxNesting bounds the parser's own stack. A level of the tree takes a few scopes,
// and so does a redundant parenthesis, which leaves no node.
const maxNesting = 8 * ast.MaxDepth

// enter opens a scope in which a tree's height is measured. It has to be measured
// from the leaves, as each link of a chain such as a+b+c pushes the earlier ones down.
func (p *parser) enter() (outer int) {
	if p.nesting++; p.nesting > maxNesting {
		p.tooDeep()
	}
	outer, p.height = p.height, 0
	return outer
}

// grow accounts for a node above all that the scope has parsed so far.
func (p *parser) grow() {
	if p.height++; p.height > ast.MaxDepth {
		p.tooDeep()
	}
}

func (p *parser) leave(outer int) { p.nesting, p.height = p.nesting-1, max(outer, p.height) }

// node parses, in a scope of its own, one node and all below it.
func node[T any](p *parser, parse func() T) T {
	outer := p.enter()
	parsed := parse()
	p.grow()
	p.leave(outer)
	return parsed
}

func (p *parser) tooDeep() {
	p.raise(sqlerr.TooComplex, "the statement is nested, or chained, more than %d deep; split it up", ast.MaxDepth)
}

func (p *parser) raise(code *sqlerr.Code, format string, args ...any) {
	p.raiseAt(p.token, code, format, args...)
}

func (p *parser) expected(what string) {
	found := "the end of the text"
	if p.kind != endToken {
		found = "'" + value.Excerpt(p.source[p.start:p.end]) + "'"
	}
	if p.kind != endToken && p.kind != symbolToken && fingerprint.HoldsPassword(p.source, value.TSQL) {
		found = "other text, which is not quoted since it may be a password"
	}
	if reserved[p.key] {
		found = "the keyword " + p.key
	}
	p.raise(sqlerr.Syntax, "expected %s, but found %s", what, found)
}

func (p *parser) unsupported(feature string) {
	p.raise(sqlerr.Unsupported, "%s is not supported", feature)
}

// refuse raises an error for a feature if the text goes on with the given keys.
func (p *parser) refuse(feature string, keys ...string) {
	if p.sees(keys...) {
		p.unsupported(feature)
	}
}

// advance moves on, and returns the token that it leaves.
func (p *parser) advance() token {
	left := p.token
	p.consumed, p.token = left.end, p.scan()
	return left
}

func (p *parser) peek() token {
	ahead := p.lexer
	return ahead.scan()
}

// at reports whether the current token is any of keys.
func (p *parser) at(keys ...string) bool { return slices.Contains(keys, p.key) }

// sees reports whether the text goes on with all of keys, in order.
func (p *parser) sees(keys ...string) bool {
	if p.key != keys[0] {
		return false
	}
	ahead := p.lexer
	for _, key := range keys[1:] {
		if ahead.scan().key != key {
			return false
		}
	}
	return true
}

// accept consumes keys if the text goes on with all of them.
func (p *parser) accept(keys ...string) bool {
	if !p.sees(keys...) {
		return false
	}
	for range keys {
		p.advance()
	}
	return true
}

// acceptAny consumes the current token if it is any of keys.
func (p *parser) acceptAny(keys ...string) bool { return p.at(keys...) && p.accept(p.key) }

func (p *parser) expect(keys ...string) {
	for _, key := range keys {
		if !p.accept(key) {
			p.expected(describe(key))
		}
	}
}

// oneOf consumes one of keys and returns it.
func (p *parser) oneOf(keys ...string) string {
	if !p.at(keys...) {
		names := make([]string, len(keys))
		for i, key := range keys {
			names[i] = describe(key)
		}
		p.expected(strings.Join(names[:len(keys)-1], ", ") + " or " + names[len(keys)-1])
	}
	return p.advance().key
}

func describe(key string) string {
	if startsWord(rune(key[0])) {
		return key
	}
	return "'" + key + "'"
}

func (p *parser) onOrOff() bool { return p.oneOf("ON", "OFF") == "ON" }

// each parses items separated by commas.
func (p *parser) each(item func()) {
	for item(); p.accept(","); {
		item()
	}
}

// eachInParentheses parses a list between parentheses.
func (p *parser) eachInParentheses(item func()) {
	p.expect("(")
	p.each(item)
	if !p.accept(")") {
		p.expected("',' or ')'")
	}
}

func list[T any](p *parser, item func() T) (items []T) {
	p.each(func() { items = append(items, item()) })
	return items
}

func listInParentheses[T any](p *parser, item func() T) (items []T) {
	p.eachInParentheses(func() { items = append(items, item()) })
	return items
}

func inParentheses[T any](p *parser, parse func() T) T {
	p.expect("(")
	parsed := parse()
	p.expect(")")
	return parsed
}

// textFrom returns the text from an offset to the end of the last token consumed.
func (p *parser) textFrom(start int) string { return p.source[start:p.consumed] }

func (t token) isName() bool   { return t.kind == quotedToken || t.kind == wordToken && !reserved[t.key] }
func (t token) isString() bool { return t.kind == stringToken || t.kind == nationalToken }

func (p *parser) name(what string) string {
	if !p.isName() || p.text == "" {
		p.expected(what)
	}
	return p.advance().text
}

func (p *parser) nameOrString(what string) string {
	if p.isString() {
		return p.advance().text
	}
	return p.name(what)
}

// word consumes any bare word, reserved or not, and returns it in upper case.
func (p *parser) word(what string) string {
	if p.kind != wordToken || p.key == "" {
		p.expected(what)
	}
	return p.advance().key
}

func (p *parser) variableName() string {
	if p.kind != variableToken {
		p.expected("a variable")
	}
	return p.advance().text
}

func (p *parser) columnName() string { return p.name("a column's name") }

// columnNames parses a list in parentheses, if there is one.
func (p *parser) columnNames() []string {
	if !p.at("(") || p.atQuery() {
		return nil
	}
	return listInParentheses(p, p.columnName)
}

// nameParts parses names joined by dots. Inner ones may be empty, and the last may
// be left as the * that is the current token.
func (p *parser) nameParts(what string) []string {
	parts := append(make([]string, 0, 2), p.name(what))
	for p.accept(".") {
		switch {
		case p.at("."):
			parts = append(parts, "")
		case p.at("*"):
			return append(parts, "")
		default:
			parts = append(parts, p.name("a name after the dot"))
		}
	}
	return parts
}

func (p *parser) nameOf(parts []string) ast.Name {
	var padded [3]string
	if len(parts) > len(padded) {
		p.unsupported("a name on a linked server")
	}
	if len(parts) > 0 && parts[len(parts)-1] == "" {
		p.expected("a name after the dot")
	}
	copy(padded[len(padded)-len(parts):], parts)
	return ast.Name{Database: padded[0], Schema: padded[1], Object: padded[2]}
}

func (p *parser) objectName(what string) ast.Name { return p.nameOf(p.nameParts(what)) }

func (p *parser) tableName() ast.Name { return p.objectName("a table's name") }

// integer parses a whole number with an optional sign.
func (p *parser) integer() int64 {
	sign := ""
	if p.at("-", "+") {
		sign = p.advance().key
	}
	n, err := strconv.ParseInt(sign+p.text, 10, 64)
	if p.kind != numberToken || err != nil {
		p.expected("a whole number that fits in 64 bits")
	}
	p.advance()
	return n
}

func (p *parser) integerBetween(least, greatest int64, code *sqlerr.Code, what string) int {
	at, n := p.token, p.integer()
	if n < least || n > greatest {
		p.raiseAt(at, code, "%s must be from %d to %d, not %d", what, least, greatest, n)
	}
	return int(n)
}

func wordSet(words string) map[string]bool {
	set := map[string]bool{}
	for word := range strings.FieldsSeq(words) {
		set[word] = true
	}
	return set
}

// reserved words can be names only when quoted. As semicolons are optional, they
// are also what tells the next statement from an alias.
var reserved = wordSet(`
	ADD ALL ALTER AND ANY AS ASC AUTHORIZATION BACKUP BEGIN BETWEEN BREAK BROWSE BULK BY CASCADE CASE CHECK CHECKPOINT
	CLOSE CLUSTERED COALESCE COLLATE COLUMN COMMIT COMPUTE CONSTRAINT CONTAINS CONTAINSTABLE CONTINUE CONVERT CREATE
	CROSS CURRENT CURRENT_DATE CURRENT_TIME CURRENT_TIMESTAMP CURRENT_USER CURSOR DATABASE DBCC DEALLOCATE DECLARE
	DEFAULT DELETE DENY DESC DISTINCT DISTRIBUTED DOUBLE DROP ELSE END ERRLVL ESCAPE EXCEPT EXEC EXECUTE EXISTS EXIT
	EXTERNAL FETCH FILE FILLFACTOR FOR FOREIGN FREETEXT FREETEXTTABLE FROM FULL FUNCTION GOTO GRANT GROUP HAVING
	HOLDLOCK IDENTITY IDENTITY_INSERT IDENTITYCOL IF IN INDEX INNER INSERT INTERSECT INTO IS JOIN KEY KILL LEFT LIKE
	LINENO MERGE NATIONAL NOCHECK NONCLUSTERED NOT NULL NULLIF OF OFF OFFSETS ON OPEN OPENDATASOURCE OPENQUERY
	OPENROWSET OPENXML OPTION OR ORDER OUTER OVER PERCENT PIVOT PLAN PRIMARY PRINT PROC PROCEDURE PUBLIC RAISERROR READ
	READTEXT RECONFIGURE REFERENCES REPLICATION RESTORE RESTRICT RETURN REVERT REVOKE RIGHT ROLLBACK ROWCOUNT
	ROWGUIDCOL RULE SAVE SCHEMA SELECT SESSION_USER SET SETUSER SHUTDOWN SOME STATISTICS SYSTEM_USER TABLE TABLESAMPLE
	TEXTSIZE THEN TO TOP TRAN TRANSACTION TRIGGER TRUNCATE TRY_CONVERT TSEQUAL UNION UNIQUE UNPIVOT UPDATE UPDATETEXT
	USE USER VALUES VARYING VIEW WAITFOR WHEN WHERE WHILE WITH WRITETEXT`)
