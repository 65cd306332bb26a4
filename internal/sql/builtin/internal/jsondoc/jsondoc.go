// Package jsondoc is JSON as SQL's functions need it: members keep their order and
// numbers their spelling, which encoding/json's own trees do not.
package jsondoc

import (
	"bytes"
	"encoding/json"
	"math/big"
	"slices"
	"strconv"
	"strings"
)

// Kind is a kind of JSON value.
type Kind uint8

// The kinds.
const (
	Null Kind = iota
	Boolean
	Number
	String
	Array
	Object
)

// Node is a JSON value.
type Node struct {
	Kind Kind
	// Text is a string's content, or any other scalar as it is written.
	Text string
	// Items are an array's, or an object's values, which pair off with Keys.
	Items []*Node
	Keys  []string
}

// Parse returns the value in text, or nil if that is not JSON.
func Parse(text string) *Node {
	// Valid also bounds the nesting, and with it the recursion here.
	if !json.Valid([]byte(text)) {
		return nil
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	return read(decoder)
}

// read ignores errors, since the text is valid.
func read(decoder *json.Decoder) *Node {
	token, _ := decoder.Token()
	switch token := token.(type) {
	case string:
		return &Node{Kind: String, Text: token}
	case json.Number:
		return &Node{Kind: Number, Text: token.String()}
	case bool:
		return &Node{Kind: Boolean, Text: strconv.FormatBool(token)}
	case json.Delim:
		n := &Node{Kind: Array}
		if token == '{' {
			n.Kind = Object
		}
		for decoder.More() {
			if n.Kind == Object {
				n.Keys = append(n.Keys, read(decoder).Text)
			}
			n.Items = append(n.Items, read(decoder))
		}
		_, _ = decoder.Token()
		return n
	}
	return &Node{Kind: Null, Text: "null"}
}

// IsScalar reports whether n is neither an array nor an object.
func (n *Node) IsScalar() bool { return n.Kind < Array }

// Append writes n with a space after each comma and colon, as MySQL does.
func (n *Node) Append(dst []byte) []byte {
	switch {
	case n.Kind == String:
		return appendQuoted(dst, n.Text)
	case n.IsScalar():
		return append(dst, n.Text...)
	}
	brackets := map[Kind]string{Array: "[]", Object: "{}"}[n.Kind]
	dst = append(dst, brackets[0])
	for i, item := range n.Items {
		if i > 0 {
			dst = append(dst, ", "...)
		}
		if n.Kind == Object {
			dst = append(appendQuoted(dst, n.Keys[i]), ": "...)
		}
		dst = item.Append(dst)
	}
	return append(dst, brackets[1])
}

func appendQuoted(dst []byte, text string) []byte {
	buffer := bytes.NewBuffer(dst)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(text) // a string into a buffer cannot fail
	return bytes.TrimSuffix(buffer.Bytes(), []byte("\n"))
}

// Contains reports whether part is n, or is within it as MySQL's JSON_CONTAINS means.
func (n *Node) Contains(part *Node) bool {
	switch {
	case n.Kind == Array && part.Kind == Array:
		return !slices.ContainsFunc(part.Items, func(item *Node) bool { return !n.Contains(item) })
	case n.Kind == Array:
		return slices.ContainsFunc(n.Items, func(item *Node) bool { return item.Contains(part) })
	case n.Kind != part.Kind:
		return false
	case n.Kind == Number:
		a, _, errA := big.ParseFloat(n.Text, 10, 256, big.ToNearestEven)
		b, _, errB := big.ParseFloat(part.Text, 10, 256, big.ToNearestEven)
		return errA == nil && errB == nil && a.Cmp(b) == 0
	}
	for i, key := range part.Keys {
		if at := slices.Index(n.Keys, key); at < 0 || !n.Items[at].Contains(part.Items[i]) {
			return false
		}
	}
	return n.Text == part.Text
}
