package builtin

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/hybridsql/hybridsql/internal/sql/builtin/internal/decimal"
	"github.com/hybridsql/hybridsql/internal/sqlerr"
	"github.com/hybridsql/hybridsql/internal/value"
)

// maxMessage is the most characters in a message.
const maxMessage = 2047

// FormatMessage fills in the format of RAISERROR or FORMATMESSAGE, whose fields
// are %[flags][width][.precision][h|l|I64] and one of d, i, o, s, u, x and X. A
// missing or NULL argument reads "(null)". A message too long ends in "...".
func FormatMessage(format string, types []value.Type, args []value.Value) (message string, err error) {
	defer sqlerr.Catch(&err)
	m := messageWriter{rest: format, types: types, args: args}
	for m.rest != "" {
		var literal string
		var found bool
		literal, m.rest, found = strings.Cut(m.rest, "%")
		if m.text = append(m.text, literal...); found {
			m.writeField()
		}
		if len(m.text) > 4*maxMessage {
			break
		}
	}
	message = string(m.text)
	if inUTF16.count(message) > maxMessage {
		message = message[:inUTF16.offset(message, maxMessage-len("..."))] + "..."
	}
	return message, nil
}

type messageWriter struct {
	rest  string // of the format
	text  []byte
	types []value.Type
	args  []value.Value
	used  int
}

func (m *messageWriter) skip(prefix string) (found bool) {
	m.rest, found = strings.CutPrefix(m.rest, prefix)
	return found
}

// nextArgument returns an argument that is NULL or of the wanted sort.
func (m *messageWriter) nextArgument(is func(value.Type) bool, wanted string) (value.Type, value.Value) {
	m.used++
	if m.used > len(m.args) || m.args[m.used-1].IsNull() {
		return value.NullType, value.Null
	}
	t := m.types[m.used-1]
	if !is(t) {
		sqlerr.BadMessageArgument.Raise("argument %d of the message is of type %s, but its field takes %s", m.used, t, wanted)
	}
	return t, m.args[m.used-1]
}

// size reads a width or precision, which * takes from the arguments.
func (m *messageWriter) size() string {
	var digits string
	if m.skip("*") {
		_, v := m.nextArgument(value.Type.IsInteger, "an integer")
		digits = strconv.FormatInt(max(v.Int(), 0), 10)
	} else if digits, m.rest = decimal.Digits(m.rest); digits == "" {
		return ""
	}
	n, _ := strconv.Atoi(digits) // too many digits read as the greatest int
	return strconv.Itoa(min(n, maxMessage+1))
}

func (m *messageWriter) writeField() {
	if m.skip("%") {
		m.text = append(m.text, '%')
		return
	}
	field := m.rest
	m.rest = strings.TrimLeft(field, "-+0# ")
	flags := field[:len(field)-len(m.rest)]
	size := m.size()
	if m.skip(".") {
		size += "." + m.size()
	}
	_ = m.skip("I64") || m.skip("h") || m.skip("l")
	if m.rest == "" || strings.IndexByte("diosuxX", m.rest[0]) < 0 {
		sqlerr.BadMessageFormat.Raise("the message has an invalid field at '%%%s'; write %%%% for a percent sign", value.Excerpt(field))
	}
	verb := m.rest[:1]
	m.rest = m.rest[1:]

	is, wanted := value.Type.IsInteger, "an integer"
	switch verb {
	case "s":
		is, wanted = isText, "a string"
	case "o", "x", "X":
		is = func(t value.Type) bool { return t.IsInteger() || isBinary(t) }
	}
	switch t, v := m.nextArgument(is, wanted); {
	case v.IsNull():
		m.text = append(m.text, "(null)"...)
	case verb == "s":
		m.text = fmt.Appendf(m.text, "%"+flags+size+"s", v.Text())
	case verb == "d" || verb == "i":
		m.text = fmt.Appendf(m.text, "%"+flags+size+"d", v.Int())
	default:
		n := v.Uint()
		if isBinary(t) {
			n = lastBytes(v.Bytes(), 8)
		} else if t.Kind != value.KindBigInt {
			n = uint64(uint32(n))
		}
		m.text = fmt.Appendf(m.text, "%"+flags+size+strings.Replace(verb, "u", "d", 1), n)
	}
}
