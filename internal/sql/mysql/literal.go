package mysql

import (
	"encoding/hex"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"
	"strings"
	"unicode/utf8"

	tidb "github.com/pingcap/tidb/pkg/parser/ast"
	"github.com/pingcap/tidb/pkg/parser/format"

	"github.com/hybridsql/hybridsql/internal/sql/ast"
	"github.com/hybridsql/hybridsql/internal/value"
)

// TiDB's parser leaves it to its user to say what a literal is.
func init() {
	tidb.NewValueExpr = newLiteral
	tidb.NewParamMarkerExpr = func(offset int) tidb.ParamMarkerExpr { return &marker{offset: offset} }
	tidb.NewDecimal = func(text string) (any, error) { return parseDecimal(text) }
	tidb.NewHexLiteral = func(text string) (any, error) { return parseBits(text, 4) }
	tidb.NewBitLiteral = func(text string) (any, error) { return parseBits(text, 1) }
}

// literal is a constant in TiDB's tree.
type literal struct {
	tidb.TexprNode
	constant ast.Literal
	// raw is the value as the parser gave it, which it sometimes asks for again.
	raw              any
	projectionOffset int
}

// binaryString is a hexadecimal or bit literal.
type binaryString []byte

func (b binaryString) ToString() string { return string(b) }

func newLiteral(raw any, charset, _ string) tidb.ValueExpr {
	if existing, ok := raw.(*literal); ok {
		return existing
	}
	l := &literal{projectionOffset: -1}
	l.SetValue(raw)
	if charset == "binary" && l.constant.Type.Class() == value.ClassText {
		l.constant.Type = value.VarBinaryType(len(l.GetString()))
	}
	return l
}

func (l *literal) SetValue(raw any) {
	l.raw, l.constant = raw, ast.Literal{}
	integer := func(n int64) { l.constant = ast.Literal{Type: value.BigIntType, Value: value.Int(n)} }
	switch v := raw.(type) {
	case bool:
		l.constant = ast.Literal{Type: value.BoolType, Value: value.Bool(v)}
	case int:
		integer(int64(v))
	case int64:
		integer(v)
	case uint64:
		if integer(int64(v)); v > math.MaxInt64 {
			l.constant.Type = value.UintType
		}
	case float64:
		l.constant = ast.Literal{Type: value.DoubleType, Value: value.Float(v)}
	case ast.Literal:
		l.constant = v
	case binaryString:
		l.constant = ast.Literal{Type: value.VarBinaryType(len(v)), Value: value.Bytes(v), Hexadecimal: true}
	case string:
		// Drivers write blobs as ordinary strings.
		if l.constant = (ast.Literal{Type: value.VarBinaryType(len(v)), Value: value.Text(v)}); utf8.ValidString(v) {
			l.constant.Type = value.VarCharType(utf8.RuneCountInString(v), value.CodePoint)
		}
	}
}

func (l *literal) GetValue() any                  { return l.raw }
func (l *literal) GetDatumString() string         { return l.GetString() }
func (l *literal) GetProjectionOffset() int       { return l.projectionOffset }
func (l *literal) SetProjectionOffset(offset int) { l.projectionOffset = offset }
func (l *literal) Format(w io.Writer)             { _, _ = io.WriteString(w, restore(l)) }

func (l *literal) GetString() string {
	if text, ok := l.raw.(string); ok {
		return text
	}
	return value.Format(l.constant.Type, l.constant.Value)
}

func (l *literal) Accept(v tidb.Visitor) (tidb.Node, bool) {
	node, _ := v.Enter(l)
	return v.Leave(node)
}

func (l *literal) Restore(ctx *format.RestoreCtx) error {
	switch c := l.constant; c.Type.Class() {
	case value.ClassText:
		ctx.WriteString(c.Value.Text())
	case value.ClassBytes:
		ctx.WritePlain("x'" + hex.EncodeToString(c.Value.Bytes()) + "'")
	case value.ClassFloat:
		ctx.WritePlain(strconv.FormatFloat(c.Value.Float(), 'e', -1, 64))
	default:
		ctx.WritePlain(value.Format(c.Type, c.Value))
	}
	return nil
}

// marker is a ? in TiDB's tree.
type marker struct {
	literal
	offset int
}

func (*marker) SetOrder(int) {}

func (m *marker) Accept(v tidb.Visitor) (tidb.Node, bool) {
	node, _ := v.Enter(m)
	return v.Leave(node)
}

func (*marker) Restore(ctx *format.RestoreCtx) error {
	ctx.WritePlain("?")
	return nil
}

// maxScale is the most digits after the point that a MySQL decimal keeps.
const maxScale = 38

func parseDecimal(text string) (ast.Literal, error) {
	whole, fraction, _ := strings.Cut(text, ".")
	whole = strings.TrimLeft(whole, "0")
	if len(fraction) > maxScale {
		fraction = strings.TrimRight(fraction, "0")
	}
	precision := max(len(whole), 1) + len(fraction)
	if precision > value.MaxPrecision || len(fraction) > maxScale {
		return ast.Literal{}, fmt.Errorf("a number can have %d digits, %d of them after the point; write longer ones with an exponent", value.MaxPrecision, maxScale)
	}
	coefficient, ok := new(big.Int).SetString("0"+whole+fraction, 10)
	if !ok {
		return ast.Literal{}, fmt.Errorf("%s is not a number", text)
	}
	return ast.Literal{Type: value.DecimalType(precision, len(fraction)), Value: value.Big(coefficient)}, nil
}

// parseBits reads x'1f' or 0x1f, or the like in binary digits.
func parseBits(text string, bitsPerDigit int) (binaryString, error) {
	digits := strings.Trim(strings.TrimPrefix(text, "0")[1:], "'")
	if bitsPerDigit == 4 {
		if len(digits)%2 == 1 && text[0] == '0' {
			digits = "0" + digits
		}
		return hex.DecodeString(digits)
	}
	packed := make([]byte, (len(digits)+7)/8)
	for i := range len(digits) {
		packed[len(packed)-1-i/8] |= (digits[len(digits)-1-i] & 1) << (i % 8)
	}
	return packed, nil
}
