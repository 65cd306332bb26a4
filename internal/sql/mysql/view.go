package mysql

import "strings"

// ViewQuery returns the query of a CREATE VIEW statement without its comments, so that a
// dump can put it inside one.
func ViewQuery(create string) string {
	var query strings.Builder
	for found := false; create != ""; {
		length, significant := firstToken(create)
		switch token := create[:length]; {
		case !found:
			found = strings.EqualFold(token, "AS")
		case significant || token[0] <= ' ':
			query.WriteString(token)
		default:
			query.WriteByte(' ')
		}
		create = create[length:]
	}
	return strings.Trim(query.String(), " \t\r\n;")
}
