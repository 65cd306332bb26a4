//go:build !invariants && !race

package invariants

// Enabled reports whether costly self-checks are compiled in.
const Enabled = false
