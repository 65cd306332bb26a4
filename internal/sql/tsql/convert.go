package tsql

import "github.com/hybridsql/hybridsql/internal/sql/ast"

// AsNative returns the statement that makes an interpreted procedure a native one. It keeps
// the definition's comments, its EXECUTE AS and the numbers of its lines.
func AsNative(definition string) (string, error) {
	return parseAll(definition, func(p *parser) string {
		for p.at(";") {
			p.advance()
		}
		preamble := definition[:p.start]
		p.createMode()
		heading, stmt := p.start, &ast.CreateRoutine{}
		p.advance()
		p.procedureHeading(stmt)
		options := "NATIVE_COMPILATION, SCHEMABINDING"
		if p.at("WITH") {
			options = definition[heading:p.end] + " " + options + ","
			heading = p.end
			p.routineOptions(stmt)
			options += definition[heading:p.start]
		} else {
			options = definition[heading:p.start] + "WITH " + options + " "
		}
		body := definition[p.end:]
		for p.kind != endToken {
			p.advance()
		}
		const block = "AS BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = N'us_english')"
		return preamble + "ALTER " + options + block + body + "\nEND"
	})
}
