package jsondoc

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Path leads from a document to values in it, as $.a[0] and $[*].b do.
type Path []step

type step struct {
	member, wild bool
	key          string
	index        int
}

var stepSyntax = regexp.MustCompile(`^\s*(?:\.\s*(\*|"(?:[^"\\]|\\.)*"|[^.\[\s*"]+)|\[\s*(\*|\d{1,9})\s*\])`)

// maxSteps is the deepest that Parse accepts. A longer path could only serve to put one
// document below another until the recursion over them overflowed the stack.
const maxSteps = 10_000

// ParsePath reads a path of members, positions and * wildcards.
func ParsePath(text string) (path Path, ok bool) {
	text, ok = strings.CutPrefix(strings.TrimSpace(text), "$")
	for ok && text != "" {
		match := stepSyntax.FindStringSubmatch(text)
		if match == nil || len(path) == maxSteps {
			return nil, false
		}
		s := step{member: match[1] != "", wild: match[1] == "*" || match[2] == "*", key: match[1]}
		if s.index, _ = strconv.Atoi(match[2]); strings.HasPrefix(s.key, `"`) {
			quoted := Parse(s.key)
			if quoted == nil {
				return nil, false
			}
			s.key = quoted.Text
		}
		path, text = append(path, s), text[len(match[0]):]
	}
	return path, ok
}

// HasWildcard reports whether the path can lead to several values.
func (p Path) HasWildcard() bool { return slices.ContainsFunc(p, func(s step) bool { return s.wild }) }

// position returns which of n's items the step names, or -1.
func (s step) position(n *Node) int {
	switch {
	case s.member:
		return slices.Index(n.Keys, s.key)
	case n.Kind == Array && s.index < len(n.Items):
		return s.index
	}
	return -1
}

// Find returns the values that the path leads to.
func (p Path) Find(root *Node) []*Node {
	found := []*Node{root}
	for _, s := range p {
		var next []*Node
		for _, n := range found {
			switch at := s.position(n); {
			case s.wild && (n.Kind == Object) == s.member:
				next = append(next, n.Items...)
			case s.wild:
			case at >= 0:
				next = append(next, n.Items[at])
			case !s.member && s.index == 0 && n.Kind != Array: // a value is its own first item
				next = append(next, n)
			}
		}
		found = next
	}
	return found
}

// Put stores v where a path without wildcards leads, if it may replace what is there or
// insert what is not.
func (p Path) Put(root, v *Node, replace, insert bool) {
	if found := p.Find(root); found != nil {
		if replace {
			*found[0] = *v
		}
		return
	}
	last := p[len(p)-1]
	for _, parent := range p[:len(p)-1].Find(root) {
		switch {
		case !insert:
		case last.member && parent.Kind == Object:
			parent.Keys, parent.Items = append(parent.Keys, last.key), append(parent.Items, v)
		case !last.member:
			parent.Push(v)
		}
	}
}

// Push adds an item to an array, first making n the only item of one if it is not.
func (n *Node) Push(item *Node) {
	if n.Kind != Array {
		only := *n
		*n = Node{Kind: Array, Items: []*Node{&only}}
	}
	n.Items = append(n.Items, item)
}

// Remove deletes what a path of at least one step, without wildcards, leads to.
func (p Path) Remove(root *Node) {
	for _, parent := range p[:len(p)-1].Find(root) {
		if at := p[len(p)-1].position(parent); at >= 0 {
			if parent.Items = slices.Delete(parent.Items, at, at+1); parent.Kind == Object {
				parent.Keys = slices.Delete(parent.Keys, at, at+1)
			}
		}
	}
}
