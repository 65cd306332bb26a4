package mysql

import "strings"

// ViewQuery returns the query of a CREATE VIEW statement without its comments, so that a
// dump can put it inside one.
func ViewQuery(create string) string {
	var query strings.Builder
	found := false
	for token, significant := range pieces(create) {
		switch {
		case !found:
			found = strings.EqualFold(token, "AS")
		case significant || token[0] <= ' ':
			query.WriteString(token)
		default:
			query.WriteByte(' ')
		}
	}
	return strings.Trim(query.String(), " \t\r\n;")
}
