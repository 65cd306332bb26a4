package builtin

import (
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/jsondoc"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// JSONType is that of a JSON document, which is kept as the text that it was given in.
var JSONType = value.Type{Kind: value.KindJSON, Length: value.Unlimited}

// Given a document or path that is malformed, these warn and are NULL.
var mysqlJSONFunctions = map[string]function{
	"json_valid": {1, 1, func(c *call) *Operator {
		c.take(asText)
		return c.strict(value.BoolType, func(f *frame) value.Value { return value.Bool(jsondoc.Parse(f.text(0)) != nil) })
	}},
	"json_quote": {1, 1, func(c *call) *Operator {
		c.take(asText)
		return c.strict(c.anyText(), func(f *frame) value.Value { return f.json(&jsondoc.Node{Kind: jsondoc.String, Text: f.text(0)}) })
	}},
	"json_unquote": {1, 1, func(c *call) *Operator {
		c.take(asText)
		return c.strict(c.anyText(), func(f *frame) value.Value {
			if n := jsondoc.Parse(f.text(0)); n != nil && n.Kind == jsondoc.String {
				return value.Text(n.Text)
			}
			return f.args[0]
		})
	}},
	"json_extract": {2, many, jsonExtract},
	"json_value": {2, 2, func(c *call) *Operator {
		return c.atPath(c.anyText(), 1, func(_ *frame, n *jsondoc.Node) value.Value {
			if !n.IsScalar() || n.Kind == jsondoc.Null {
				return value.Null
			}
			return value.Text(n.Text)
		})
	}},
	"json_type": {1, 1, func(c *call) *Operator { return c.atPath(c.anyText(), 1, jsonType) }},
	"json_length": {1, 2, func(c *call) *Operator {
		return c.atPath(value.BigIntType, 1, func(_ *frame, n *jsondoc.Node) value.Value {
			if n.IsScalar() {
				return value.Int(1)
			}
			return value.Int(int64(len(n.Items)))
		})
	}},
	"json_keys": {1, 2, func(c *call) *Operator { return c.atPath(JSONType, 1, jsonKeys) }},
	"json_contains": {2, 3, func(c *call) *Operator {
		return c.atPath(value.BoolType, 2, func(f *frame, n *jsondoc.Node) value.Value {
			if part := f.document(1); part != nil {
				return value.Bool(n.Contains(part))
			}
			return value.Null
		})
	}},
	"json_array":   {0, many, jsonArray},
	"json_object":  {0, many, jsonObject},
	"json_set":     {3, many, jsonEdit(2, func(p jsondoc.Path, root, v *jsondoc.Node) { p.Put(root, v, true, true) })},
	"json_insert":  {3, many, jsonEdit(2, func(p jsondoc.Path, root, v *jsondoc.Node) { p.Put(root, v, false, true) })},
	"json_replace": {3, many, jsonEdit(2, func(p jsondoc.Path, root, v *jsondoc.Node) { p.Put(root, v, true, false) })},
	"json_remove":  {2, many, jsonEdit(1, func(p jsondoc.Path, root, _ *jsondoc.Node) { p.Remove(root) })},
	"json_array_append": {3, many, jsonEdit(2, func(p jsondoc.Path, root, v *jsondoc.Node) {
		for _, n := range p.Find(root) {
			n.Push(v)
		}
	})},
}

func (c *call) anyText() value.Type { return value.VarCharType(value.Unlimited, c.Collation) }

func (f *frame) document(i int) *jsondoc.Node {
	n := jsondoc.Parse(f.text(i))
	if n == nil {
		f.Warn(sqlerr.BadJSON.New("argument %d of %s is not JSON: %s", i+1, f.call, value.Excerpt(f.text(i))))
	}
	return n
}

func (f *frame) path(i int, mayBeWild bool) (jsondoc.Path, bool) {
	path, ok := jsondoc.ParsePath(f.text(i))
	if ok = ok && (mayBeWild || !path.HasWildcard()); !ok {
		f.Warn(sqlerr.BadJSON.New("argument %d of %s is not a path that it can follow: %s", i+1, f.call, value.Excerpt(f.text(i))))
	}
	return path, ok
}

func (f *frame) json(n *jsondoc.Node) value.Value {
	text := n.Append(f.scratch())
	f.call.checkSize(len(text))
	return f.keep(text)
}

// node returns an SQL value as a JSON one.
func (f *frame) node(i int) *jsondoc.Node {
	t, v := f.call.typeOf(i), f.args[i]
	switch {
	case v.IsNull():
		return &jsondoc.Node{Text: "null"}
	case t.Kind == value.KindBool:
		return &jsondoc.Node{Kind: jsondoc.Boolean, Text: map[bool]string{true: "true", false: "false"}[v.IsTrue()]}
	case t.Kind == value.KindYear:
		t = value.IntType // JSON allows no leading zeroes
	case t.Kind == value.KindJSON:
		if n := jsondoc.Parse(v.Text()); n != nil {
			return n
		}
	}
	if t.IsNumeric() {
		return &jsondoc.Node{Kind: jsondoc.Number, Text: value.Format(t, v)}
	}
	return &jsondoc.Node{Kind: jsondoc.String, Text: value.Format(t, v)}
}

// atPath finishes a function of the value that an optional path argument leads to.
func (c *call) atPath(result value.Type, pathArgument int, compute func(*frame, *jsondoc.Node) value.Value) *Operator {
	c.take(asText)
	return c.strict(result, func(f *frame) value.Value {
		n := f.document(0)
		if n == nil {
			return value.Null
		}
		if f.has(pathArgument) {
			path, ok := f.path(pathArgument, false)
			found := path.Find(n)
			if !ok || found == nil {
				return value.Null
			}
			n = found[0]
		}
		return compute(f, n)
	})
}

func jsonExtract(c *call) *Operator {
	c.take(asText)
	return c.strict(JSONType, func(f *frame) value.Value {
		root, all, several := f.document(0), &jsondoc.Node{Kind: jsondoc.Array}, len(f.args) > 2
		for i := 1; root != nil && f.has(i); i++ {
			path, ok := f.path(i, true)
			if !ok {
				return value.Null
			}
			all.Items, several = append(all.Items, path.Find(root)...), several || path.HasWildcard()
		}
		switch {
		case all.Items == nil:
			return value.Null
		case several:
			return f.json(all)
		}
		return f.json(all.Items[0])
	})
}

func jsonType(_ *frame, n *jsondoc.Node) value.Value {
	if n.Kind == jsondoc.Number && strings.ContainsAny(n.Text, ".eE") {
		return value.Text("DOUBLE")
	}
	return value.Text([]string{"NULL", "BOOLEAN", "INTEGER", "STRING", "ARRAY", "OBJECT"}[n.Kind])
}

func jsonKeys(f *frame, n *jsondoc.Node) value.Value {
	if n.Kind != jsondoc.Object {
		return value.Null
	}
	keys := &jsondoc.Node{Kind: jsondoc.Array}
	for _, key := range n.Keys {
		keys.Push(&jsondoc.Node{Kind: jsondoc.String, Text: key})
	}
	return f.json(keys)
}

func jsonArray(c *call) *Operator {
	return c.lenient(JSONType, func(f *frame) value.Value {
		array := &jsondoc.Node{Kind: jsondoc.Array}
		for i := range f.args {
			array.Push(f.node(i))
		}
		return f.json(array)
	})
}

func jsonObject(c *call) *Operator {
	if len(c.args)%2 != 0 {
		sqlerr.ArgumentCount.Raise("%s takes a value after each key", c)
	}
	for i := 0; c.has(i); i += 2 {
		asText(c, i)
	}
	return c.lenient(JSONType, func(f *frame) value.Value {
		object := &jsondoc.Node{Kind: jsondoc.Object}
		for i := 0; f.has(i); i += 2 {
			if f.args[i].IsNull() {
				sqlerr.BadJSON.Raise("a key of %s cannot be NULL", f.call)
			}
			object.Keys, object.Items = append(object.Keys, f.text(i)), append(object.Items, f.node(i+1))
		}
		return f.json(object)
	})
}

// jsonEdit resolves a function of a document and paths, each followed by a value if stride is 2.
func jsonEdit(stride int, edit func(path jsondoc.Path, root, v *jsondoc.Node)) resolver {
	return func(c *call) *Operator {
		if (len(c.args)-1)%stride != 0 {
			sqlerr.ArgumentCount.Raise("%s takes a value after each path", c)
		}
		asText(c, 0)
		for i := 1; c.has(i); i += stride {
			asText(c, i)
		}
		return c.lenient(JSONType, func(f *frame) value.Value {
			if f.args[0].IsNull() {
				return value.Null
			}
			root := f.document(0)
			for i := 1; f.has(i); i += stride {
				if root == nil || f.args[i].IsNull() {
					return value.Null
				}
				path, ok := f.path(i, false)
				if !ok || stride == 1 && len(path) == 0 {
					return value.Null
				}
				edit(path, root, f.node(i+stride-1))
			}
			return f.json(root)
		})
	}
}

// CheckedJSON returns the operator that lets only JSON text through to target.
func CheckedJSON(target string) *Operator {
	return &Operator{Name: "json", Result: JSONType, Build: func(_ *Env, args []Expr) Expr {
		return func() value.Value {
			v := args[0]()
			if !v.IsNull() && jsondoc.Parse(v.Text()) == nil {
				sqlerr.BadJSON.Raise("%s takes JSON, and this is not: %s", target, value.Excerpt(v.Text()))
			}
			return v
		}
	}}
}
