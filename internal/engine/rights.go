package engine

import "strings"

// IsAdministrator reports whether a login may do everything.
func (e *Engine) IsAdministrator(user string) bool {
	return strings.EqualFold(user, Administrator) || strings.EqualFold(user, "sa")
}
