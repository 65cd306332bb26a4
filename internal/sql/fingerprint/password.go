package fingerprint

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/value"
)

// HoldsPassword reports whether text, which need not parse, may give a login's password.
// Such text must be neither kept nor quoted.
func HoldsPassword(text string, dialect value.Dialect) bool {
	return passwordFrom(text, dialect == value.MySQL, true) >= 0
}

// passwordFrom returns the offset from which text may hold a password, or -1. inStrings
// also looks into strings, which may be dynamic SQL.
func passwordFrom(text string, mysql, inStrings bool) int {
	earlier, previous := ";", ";"
	for at := 0; at < len(text); {
		kind, n := next(text[at:], mysql)
		token := text[at : at+n]
		switch {
		case mysql && isRunComment(token):
			n = len(token) - len(strings.TrimLeft(token, "/*T!0123456789"))
		case kind == space:
		case kind == literal && inStrings && passwordFrom(strings.TrimLeft(token, `Nn'"`), mysql, false) >= 0:
			return at
		case kind == kept && leadsToPassword(earlier, previous, token):
			return at + n
		default:
			earlier, previous = previous, token
		}
		at += n
	}
	return -1
}

// leadsToPassword reports whether three tokens end with words that a password follows.
// Most statements have two such pairs, so that one mistyped word does not hide them.
func leadsToPassword(earlier, previous, token string) bool {
	is := func(token string, words ...string) bool {
		for _, word := range words {
			if len(token) == len(word) && strings.EqualFold(token, word) {
				return true
			}
		}
		return false
	}
	return is(token, "USER", "LOGIN") && is(previous, "CREATE", "ALTER", "REPLACE") ||
		is(previous, "IDENTIFIED") && is(token, "BY", "WITH", "VIA") ||
		is(token, "PASSWORD") && (is(previous, "WITH") || is(previous, "SET") && earlier == ";")
}
