// Package invariants switches on costly self-checks under the race detector or
// the invariants build tag. Ordinary builds compile them away.
package invariants
